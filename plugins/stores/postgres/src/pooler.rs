//! Tells a connection to PostgreSQL itself from one to a pooler.
//!
//! A pooler may run each statement on another session of the server, where a prepared statement's name can stand for
//! another client's SQL. It gives itself away by the process id that it announces for cancelling, which it makes up.

use std::future::{Ready, ready};
use std::io;
use std::pin::Pin;
use std::sync::mpsc::{self, Sender};
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::error::SqlState;
use tokio_postgres::tls::{ChannelBinding, TlsConnect, TlsStream};
use tokio_postgres::{Client, Error, SimpleQueryMessage};

/// Whether the process that runs `client`'s statements is the one that greeted it. In doubt, it is not.
pub async fn is_direct(client: &Client) -> Result<bool, Error> {
    let replies = match client.simple_query("SELECT pg_backend_pid()").await {
        // Some servers that speak the protocol have no such function.
        Err(error) if error.code() == Some(&SqlState::UNDEFINED_FUNCTION) => return Ok(false),
        replies => replies?,
    };
    let running = replies.iter().find_map(|reply| match reply {
        SimpleQueryMessage::Row(row) => row.try_get(0).ok()??.parse::<i32>().ok(),
        _ => None,
    });
    Ok(running.is_some() && running == announced_id(client).await)
}

/// The driver shows the id only in a request to cancel, so it writes one, to memory.
async fn announced_id(client: &Client) -> Option<i32> {
    let (sender, messages) = mpsc::channel();
    client.cancel_token().cancel_query_raw(Memory(sender), Unencrypted).await.ok()?;
    let request = messages.try_iter().last()?;
    // The request's length and its code come before the id.
    Some(i32::from_be_bytes(request.get(8..12)?.try_into().ok()?))
}

/// A stream that collects what is written to it, and agrees to TLS if it is asked.
struct Memory(Sender<Vec<u8>>);

impl AsyncRead for Memory {
    fn poll_read(self: Pin<&mut Self>, _: &mut Context<'_>, answer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        answer.initialize_unfilled().fill(b'S');
        answer.advance(answer.remaining());
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Memory {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context<'_>, message: &[u8]) -> Poll<io::Result<usize>> {
        let _ = self.0.send(message.to_vec());
        Poll::Ready(Ok(message.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

impl TlsStream for Memory {
    fn channel_binding(&self) -> ChannelBinding {
        ChannelBinding::none()
    }
}

/// Hands [`Memory`] back as it is where the connection's settings demand TLS.
struct Unencrypted;

impl TlsConnect<Memory> for Unencrypted {
    type Stream = Memory;
    type Error = io::Error;
    type Future = Ready<io::Result<Memory>>;

    fn connect(self, stream: Memory) -> Self::Future {
        ready(Ok(stream))
    }
}
