//! Reads a record in a way that a replica refuses.
//!
//! A primary that becomes a replica keeps its connections, and would go on serving records that may be older than a
//! logout. Asking for its role would slow every read. But a replica refuses any command that could write, even one that
//! writes nothing.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use redis::aio::ConnectionLike;
use redis::{Pipeline, RedisResult, Value};

use crate::exchange::{command, is_read_only, send_asking, send_one};

/// Whether a connection has found that its server lacks `GETEX`, or forbids it.
#[derive(Default)]
pub struct ReplicaCheck {
    lacks_getex: AtomicBool,
}

impl ReplicaCheck {
    pub fn avoid_getex(&self) {
        self.lacks_getex.store(true, Relaxed);
    }
}

pub struct Read<'a> {
    pub key: &'a str,
    /// Makes the reply an array of the text and its milliseconds.
    pub with_ttl: bool,
}

impl Read<'_> {
    /// Reads from whichever server `connection` leads to.
    pub async fn send(&self, connection: &mut impl ConnectionLike, asking: bool) -> RedisResult<Value> {
        self.send_as("GET", connection, asking).await
    }

    /// Fails with `READONLY` on a replica.
    pub async fn send_to_primary(
        &self,
        connection: &mut impl ConnectionLike,
        check: &ReplicaCheck,
    ) -> RedisResult<Value> {
        if !check.lacks_getex.load(Relaxed) {
            // With no option, `GETEX` is `GET`.
            match self.send_as("GETEX", connection, false).await {
                Err(error) if matches!(error.code(), Some("ERR" | "NOPERM")) => check.avoid_getex(),
                // A primary that takes no writes for now still has the newest records.
                Err(error) if matches!(error.code(), Some("MISCONF" | "NOREPLICAS")) => {}
                reply => return reply,
            }
        }
        Box::pin(self.send_with_empty_write(connection)).await
    }

    async fn send_as(&self, get: &str, connection: &mut impl ConnectionLike, asking: bool) -> RedisResult<Value> {
        if !self.with_ttl {
            return send_one(connection, &command(&[get, self.key]), asking).await;
        }
        let both = self.commands(get);
        if asking {
            return Ok(Value::Array(Box::pin(send_asking(connection, both.cmd_iter())).await?));
        }
        Value::Array(connection.req_packed_commands(&both, 0, both.len()).await?).extract_error()
    }

    /// Adds, in the same round trip, the removal of a key that cannot exist: no key of Starch's has a NUL.
    async fn send_with_empty_write(&self, connection: &mut impl ConnectionLike) -> RedisResult<Value> {
        let mut commands = self.commands("GET");
        commands.add_command(command(&["DEL", &format!("{}\0", self.key)]));
        let mut replies = connection.req_packed_commands(&commands, 0, commands.len()).await?;
        match replies.pop().map(Value::extract_error) {
            Some(Err(error)) if is_read_only(&error) => Err(error),
            _ if self.with_ttl => Value::Array(replies).extract_error(),
            _ => replies.pop().unwrap_or(Value::Nil).extract_error(),
        }
    }

    fn commands(&self, get: &str) -> Pipeline {
        let mut commands = Pipeline::with_capacity(2);
        commands.add_command(command(&[get, self.key]));
        if self.with_ttl {
            commands.add_command(command(&["PTTL", self.key]));
        }
        commands
    }
}
