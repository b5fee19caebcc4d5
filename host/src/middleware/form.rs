//! Reads a form for the plugins, and leaves the body for the app to read again.

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};

use super::parts::Headers;

/// How far into a form an id is looked for.
const MAX_FORM_BYTES: usize = 2 << 20;

/// Whether a request with these headers has a URL-encoded form.
pub fn is_form(headers: &impl Headers) -> bool {
    let media_type = headers.nth("content-type", 0).and_then(|value| value.split(|byte| *byte == b';').next());
    media_type.is_some_and(|name| name.trim_ascii().eq_ignore_ascii_case(b"application/x-www-form-urlencoded"))
}

/// The whole fields at the start of `body`, and a stream that yields all that `body` would have, errors too.
pub async fn peek_form<E>(
    body: impl Stream<Item = Result<Bytes, E>> + Unpin,
) -> (Bytes, impl Stream<Item = Result<Bytes, E>>) {
    let mut body = body.fuse();
    let mut start = Vec::new();
    let mut failure = None;
    while start.len() <= MAX_FORM_BYTES && failure.is_none() {
        match body.next().await {
            Some(Ok(chunk)) => start.extend_from_slice(&chunk),
            Some(Err(error)) => failure = Some(Err(error)),
            None => break,
        }
    }
    let whole = if body.is_done() { start.len() } else { start.iter().rposition(|byte| *byte == b'&').unwrap_or(0) };
    let start = Bytes::from(start);
    (start.slice(..whole), stream::iter([Ok(start)].into_iter().chain(failure)).chain(body))
}
