//! The commands of one call, and their exchange with one server.

use redis::aio::ConnectionLike;
use redis::{Arg, Cmd, ErrorKind, Pipeline, RedisError, RedisResult, ServerErrorKind, Value};
use starch_plugin_api::Error;

/// Takes the key; the expected text, the new text and its seconds; and the bytes that the expected text stands for, if
/// it is that of a binary value.
pub const SWAP: &str = "\
local old = redis.call('GET', KEYS[1])
if old ~= ARGV[1] and old ~= ARGV[4] then return false end
if ARGV[3] == '0' then return redis.call('SET', KEYS[1], ARGV[2]) end
return redis.call('SET', KEYS[1], ARGV[2], 'EX', ARGV[3])";

pub enum Request {
    Read(Cmd),
    /// Their replies come as an array.
    Reads(Pipeline),
    Write(Cmd),
}

/// A command, with room for a few short arguments more.
pub fn command(words: &[&str]) -> Cmd {
    let mut command = Cmd::with_capacity(words.len() + 3, words.iter().map(|word| word.len()).sum::<usize>() + 16);
    for word in words {
        command.arg(word);
    }
    command
}

impl Request {
    pub fn get_with_ttl(key: &str) -> Self {
        let mut both = Pipeline::with_capacity(2);
        both.add_command(command(&["GET", key])).add_command(command(&["PTTL", key]));
        Self::Reads(both)
    }

    /// Sends it. `asking` follows a Cluster's redirection to the node that is taking a slot over.
    pub async fn send(&self, connection: &mut impl ConnectionLike, asking: bool) -> RedisResult<Value> {
        // The rare cases are boxed, to keep the future of each call small.
        match self {
            Self::Reads(commands) if asking => {
                Ok(Value::Array(Box::pin(send_asking(connection, commands.cmd_iter())).await?))
            }
            Self::Reads(commands) => {
                Value::Array(connection.req_packed_commands(commands, 0, commands.len()).await?).extract_error()
            }
            Self::Read(command) | Self::Write(command) => match send_one(connection, command, asking).await {
                // Nothing ran. The script's text also teaches it to the server.
                Err(error) if error.kind() == ErrorKind::Server(ServerErrorKind::NoScript) => {
                    Box::pin(async { send_one(connection, &with_script(command), asking).await }).await
                }
                reply => reply,
            },
        }
    }
}

async fn send_one(connection: &mut impl ConnectionLike, command: &Cmd, asking: bool) -> RedisResult<Value> {
    if asking {
        return Ok(Box::pin(send_asking(connection, [command].into_iter())).await?.pop().unwrap_or(Value::Nil));
    }
    connection.req_packed_command(command).await?.extract_error()
}

/// `ASKING` counts for the next command only, so each pair travels together on the shared connection.
async fn send_asking(
    connection: &mut impl ConnectionLike,
    commands: impl Iterator<Item = &Cmd>,
) -> RedisResult<Vec<Value>> {
    let mut pairs = Pipeline::new();
    for next in commands {
        pairs.add_command(command(&["ASKING"])).add_command(next.clone());
    }
    let replies = connection.req_packed_commands(&pairs, 0, pairs.len()).await?;
    replies.into_iter().skip(1).step_by(2).map(Value::extract_error).collect()
}

fn with_script(by_digest: &Cmd) -> Cmd {
    let mut whole = command(&["EVAL", SWAP]);
    for argument in by_digest.args_iter().skip(2) {
        if let Arg::Simple(bytes) = argument {
            whole.arg(bytes);
        }
    }
    whole
}

/// Whether the server refused a write because it is a replica. Before version 7, Redis reports every failure within a
/// script as `ERR`, and the real code only as a word of the reply.
pub fn is_read_only(error: &RedisError) -> bool {
    match error.code() {
        Some("ERR") => error.detail().is_some_and(|reply| reply.split(' ').any(|word| word == "-READONLY")),
        code => code == Some("READONLY"),
    }
}

/// The driver's error as ours, without the arguments that a server may quote.
pub fn described(error: RedisError) -> Error {
    let text = error.to_string();
    let text = text.split(", with args").next().unwrap_or_default();
    match error.code() {
        Some("NOAUTH") => Error::new("the server requires a password"),
        Some("WRONGPASS") => Error::new("the user name or password is wrong"),
        // The protocol has no code for this but the general `ERR`.
        Some("ERR") if error.detail() == Some("Protocol error: invalid bulk length") => {
            Error::too_large("the record is over the server's `proto-max-bulk-len`")
        }
        _ if error.is_connection_dropped() => Error::new(format_args!("the connection was lost: {text}")),
        _ => Error::new(text),
    }
}
