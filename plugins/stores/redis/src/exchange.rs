//! Sends commands on a connection, and reads the server's errors.

use redis::aio::ConnectionLike;
use redis::{Cmd, Pipeline, RedisError, RedisResult, Value};
use starch_plugin_api::Error;

pub const NOT_PRIMARY: &str = "this is a read-only replica or a Sentinel, not a primary";

/// A command, with room for a few short arguments more.
pub fn command(words: &[&str]) -> Cmd {
    let mut command = Cmd::with_capacity(words.len() + 3, words.iter().map(|word| word.len()).sum::<usize>() + 16);
    for word in words {
        command.arg(word);
    }
    command
}

pub async fn send_one(connection: &mut impl ConnectionLike, command: &Cmd, asking: bool) -> RedisResult<Value> {
    if asking {
        return Ok(Box::pin(send_asking(connection, [command].into_iter())).await?.pop().unwrap_or(Value::Nil));
    }
    connection.req_packed_command(command).await?.extract_error()
}

/// `ASKING` counts for the next command only, so each pair travels together on the shared connection.
pub async fn send_asking(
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

/// Whether the server refused a command because it is a replica.
pub fn is_read_only(error: &RedisError) -> bool {
    has_code(error, "READONLY")
}

/// Before version 7, Redis reports every failure within a script as `ERR`, and the real code only as a word of the reply.
pub fn has_code(error: &RedisError, wanted: &str) -> bool {
    match error.code() {
        Some("ERR") => {
            error.detail().is_some_and(|reply| reply.split(' ').any(|word| word.strip_prefix('-') == Some(wanted)))
        }
        code => code == Some(wanted),
    }
}

/// Whether `text` quotes the name of a command that runs a script, as the refusal of that command does.
fn names_scripts(text: &str) -> bool {
    text.split(['\'', '`']).any(|word| ["EVAL", "EVALSHA"].iter().any(|name| name.eq_ignore_ascii_case(word)))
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
        Some("NOPERM" | "ERR") if names_scripts(text) => {
            Error::new(format_args!("the server allows no scripts, and every change needs EVAL and EVALSHA: {text}"))
        }
        _ if is_read_only(&error) => Error::new(NOT_PRIMARY),
        _ if error.is_connection_dropped() => Error::new(format_args!("the connection was lost: {text}")),
        _ => Error::new(text),
    }
}
