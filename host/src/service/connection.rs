//! One client's connection, from accept to close.

use std::convert::Infallible;
use std::future::poll_fn;
use std::io;
use std::net::IpAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::Service;
use super::access_log::Entry;
use super::activity::{Activity, Connection, Phase, Verdict};
use super::route::Route;

const MAX_HEAD_BYTES: usize = 64 << 10;

/// How long a closing connection reads on. Closing with unread input would make the client lose our last response.
const LINGER: Duration = Duration::from_secs(2);

/// Ends with its connection, even one that panics.
struct Watchdog(JoinHandle<()>);

impl Drop for Watchdog {
    fn drop(&mut self) {
        self.0.abort();
    }
}

pub fn spawn(
    stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    peer: Option<IpAddr>,
    service: &Arc<Service>,
) {
    let connection = Arc::new(Connection { peer, service: service.clone(), activity: Activity::new() });
    let watched = connection.clone();
    let under_way = service.stopping.subscribe();
    let watchdog = Watchdog(tokio::spawn(async move { watched.activity.watch(&watched.service).await }));
    tokio::spawn(async move {
        let (mut stream, is_overdue) = answer_requests(stream, &connection).await;
        drop((watchdog, under_way));
        let _client_may_be_gone = timeout(LINGER, async {
            if is_overdue && connection.activity.is(Phase::Receiving) {
                let text = report_overdue(&connection.service);
                let head = "HTTP/1.1 408 Request Timeout\r\nconnection: close\r\ncontent-type: text/plain";
                stream.write_all(format!("{head}\r\ncontent-length: {}\r\n\r\n{text}", text.len()).as_bytes()).await?;
            }
            stream.shutdown().await?;
            tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
        })
        .await;
    });
}

/// Counts a request that took too long to arrive, and gives the text of its answer.
fn report_overdue(service: &Service) -> String {
    let manager = service.current.get();
    let options = &manager.options().service;
    service.metrics.count_request(Route::Other, 408);
    if service.access_log || options.access_log {
        Entry::start(None).write(Route::Other, 408);
    }
    format!("a request must be sent within read_timeout, {}\n", options.read_timeout)
}

/// Answers requests until the client leaves or the watchdog ends it. Says whether it was overdue.
async fn answer_requests<S: AsyncRead + AsyncWrite + Unpin>(stream: S, connection: &Arc<Connection>) -> (S, bool) {
    let answer = service_fn(|request| {
        let connection = connection.clone();
        Box::pin(async move { Ok::<_, Infallible>(super::router::answer(connection, request).await) })
    });
    let mut builder = http1::Builder::new();
    builder
        .half_close(true)
        .max_buf_size(MAX_HEAD_BYTES)
        .max_header_size(MAX_HEAD_BYTES)
        .writev(false)
        .auto_date_header(false);
    let mut http = builder.serve_connection(TokioIo::new(Watched { stream, activity: &connection.activity }), answer);
    let is_overdue = poll_fn(|context| {
        match connection.activity.verdict(context.waker()) {
            Verdict::GoOn => {}
            Verdict::Stop => Pin::new(&mut http).graceful_shutdown(),
            Verdict::Overdue => return Poll::Ready(true),
        }
        http.poll_without_shutdown(context).map(|_client_may_be_at_fault| false)
    })
    .await;
    (http.into_parts().io.into_inner().stream, is_overdue)
}

/// A stream that notes when the first byte of a request arrives.
struct Watched<'a, S> {
    stream: S,
    activity: &'a Activity,
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<'_, S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        if self.activity.is(Phase::Idle) {
            self.activity.enter(Phase::Receiving);
        }
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Watched<'_, S> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
