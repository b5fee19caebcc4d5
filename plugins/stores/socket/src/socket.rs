//! One type for TCP, TLS and Unix streams.

use tokio::io::{AsyncRead, AsyncWrite};

/// An open connection of any kind.
pub trait Socket: AsyncRead + AsyncWrite + Send + Sync + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Socket for T {}
