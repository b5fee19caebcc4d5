//! The commands of one call to the store.

use std::borrow::Cow;
use std::sync::LazyLock;

use redis::aio::ConnectionLike;
use redis::{Arg, Cmd, ErrorKind, RedisResult, Script, ServerErrorKind, Value};
use starch_plugin_api::{Expires, REVOCATION_MARKER, Record};

use crate::exchange::{command, has_code, send_one};
use crate::read::{Read, ReplicaCheck};

/// Takes the key; the expected text, the new text and its seconds; and the bytes that the expected text stands for, if
/// it is that of a binary value.
const SWAP: &str = "\
local old = redis.call('GET', KEYS[1])
if old ~= ARGV[1] and old ~= ARGV[4] then return false end
if ARGV[3] == '0' then return redis.call('SET', KEYS[1], ARGV[2]) end
return redis.call('SET', KEYS[1], ARGV[2], 'EX', ARGV[3])";

static SWAP_SCRIPT: LazyLock<Script> = LazyLock::new(|| Script::new(SWAP));

/// Writes a marker on a server at `maxmemory`, which refuses a script only at its first write, and never a removal.
/// Takes the key; the marker and its seconds; and the [`Condition`], as a word and the expected bytes.
const WHEN_FULL: &str = "\
local old = redis.call('GET', KEYS[1])
if ARGV[3] == 'absent' and old or ARGV[3] == 'equal' and old ~= ARGV[4] then return false end
redis.call('DEL', KEYS[1])
if ARGV[2] == '0' then return redis.call('SET', KEYS[1], ARGV[1]) end
return redis.call('SET', KEYS[1], ARGV[1], 'EX', ARGV[2])";

/// What the host swaps in for a record before it removes that.
const TOMBSTONE: &str = r#"{"__STARCH_REMOVED__":1}"#;

/// What a write expects to replace.
#[derive(Clone, Copy)]
pub enum Condition<'a> {
    Anything,
    Absent,
    Equal(&'a str),
}

pub enum Request<'a> {
    Read(Read<'a>),
    Write(Cmd),
    /// A write that ends a session, and what to send in its place to a server at `maxmemory`.
    Logout(Cmd, Box<Cmd>),
}

impl Request<'_> {
    pub fn write(key: &str, condition: Condition<'_>, data: &str, expires: Expires) -> Self {
        let write = write_command(key, condition, data, expires);
        if data != REVOCATION_MARKER && data != TOMBSTONE {
            return Self::Write(write);
        }
        let mut when_full = command(&["EVAL", WHEN_FULL, "1", key, data]);
        when_full.arg(expires.as_secs());
        match condition {
            Condition::Anything => &mut when_full,
            Condition::Absent => when_full.arg("absent"),
            Condition::Equal(expected) => when_full.arg("equal").arg(&*Record::bytes_of(expected)),
        };
        Self::Logout(write, Box::new(when_full))
    }

    /// Sends it. `asking` follows a Cluster's redirection to the node that is taking a slot over. With a `check`, a
    /// replica refuses a read too.
    pub async fn send(
        &self,
        connection: &mut impl ConnectionLike,
        asking: bool,
        check: Option<&ReplicaCheck>,
    ) -> RedisResult<Value> {
        let command = match (self, check) {
            (Self::Read(read), Some(check)) => return read.send_to_primary(connection, check).await,
            (Self::Read(read), None) => return read.send(connection, asking).await,
            (Self::Write(command) | Self::Logout(command, _), _) => command,
        };
        // In both cases nothing ran. They are rare, and boxed to keep the future of each call small.
        let mut reply = send_one(connection, command, asking).await;
        if reply.as_ref().is_err_and(|error| error.kind() == ErrorKind::Server(ServerErrorKind::NoScript)) {
            // The script's text also teaches it to the server.
            reply = Box::pin(async { send_one(connection, &with_script(command), asking).await }).await;
        }
        match (self, &reply) {
            (Self::Logout(_, when_full), Err(error)) if has_code(error, "OOM") => {
                Box::pin(send_one(connection, when_full, asking)).await
            }
            _ => reply,
        }
    }
}

fn write_command(key: &str, condition: Condition<'_>, data: &str, expires: Expires) -> Cmd {
    if let Condition::Equal(expected) = condition {
        let mut swap = command(&["EVALSHA", SWAP_SCRIPT.get_hash(), "1", key, expected, data]);
        swap.arg(expires.as_secs());
        if let Cow::Owned(binary) = Record::bytes_of(expected) {
            swap.arg(binary);
        }
        return swap;
    }
    let mut set = command(&["SET", key, data]);
    if expires != Expires::NEVER {
        set.arg("EX").arg(expires.as_secs());
    }
    if let Condition::Absent = condition {
        set.arg("NX");
    }
    set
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
