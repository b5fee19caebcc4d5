//! The library's own tokio runtime, started on first use. Each shared library has its own copy of tokio's statics, so
//! it cannot use the host's.

use std::pin::{Pin, pin};
use std::sync::OnceLock;
use std::task::{Context, Poll};
use std::time::Duration;

use pin_project_lite::pin_project;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::time::Sleep;

use crate::error::{Error, ErrorKind, Result};
use crate::options::Seconds;

const MAX_THREADS: usize = 256;

/// A runtime, and the larger one that has taken over from it. A runtime cannot grow, and its tasks must run on.
struct Slot(OnceLock<(Runtime, Box<Slot>)>);

static FIRST: Slot = Slot(OnceLock::new());

/// The newest runtime, and the empty slot after it.
#[inline]
fn newest() -> (Option<&'static Handle>, &'static Slot) {
    let (mut handle, mut slot) = (None, &FIRST);
    while let Some((runtime, next)) = slot.0.get() {
        (handle, slot) = (Some(runtime.handle()), next);
    }
    (handle, slot)
}

#[inline]
pub(crate) fn handle() -> Result<&'static Handle> {
    newest().0.map_or_else(|| start(1), Ok)
}

/// One thread needs no runtime yet, since the first use starts that.
pub(crate) fn require_threads(threads: usize) -> Result<()> {
    match threads {
        1 => Ok(()),
        2..=MAX_THREADS => start(threads).map(drop),
        _ => Err(Error::of_kind(
            ErrorKind::Config,
            format_args!("a runtime has 1 to {MAX_THREADS} threads, not {threads}"),
        )),
    }
}

/// The newest runtime, once it has at least that many `threads`.
#[cold]
fn start(threads: usize) -> Result<&'static Handle> {
    loop {
        let (handle, slot) = newest();
        if let Some(handle) = handle.filter(|handle| handle.metrics().num_workers() >= threads) {
            return Ok(handle);
        }
        let built =
            Builder::new_multi_thread().worker_threads(threads).thread_name("starch-plugin").enable_all().build();
        let built = built.map_err(|error| Error::from(error).context("cannot start a runtime"))?;
        if let Err((spare, _)) = slot.0.set((built, Box::new(Slot(OnceLock::new())))) {
            spare.shutdown_background();
        }
    }
}

/// Polls `future` inside the runtime, on the caller's thread.
pub(crate) async fn entered<T>(future: impl Future<Output = Result<T>>) -> Result<T> {
    let handle = handle()?;
    let mut future = pin!(future);
    std::future::poll_fn(|context| {
        let _runtime = handle.enter();
        future.as_mut().poll(context)
    })
    .await
}

fn timer(duration: Duration) -> Result<Sleep> {
    let _runtime = handle()?.enter();
    Ok(tokio::time::sleep(duration))
}

/// Waits for `duration`, under any executor.
///
/// # Errors
///
/// The library's runtime cannot be started.
pub async fn sleep(duration: Duration) -> Result<()> {
    timer(duration)?.await;
    Ok(())
}

/// Runs `future`, and drops it with an error once it has taken longer than `limit`. Zero means no limit.
///
/// ```
/// use std::time::Duration;
///
/// use starch_plugin_api::{sleep, within};
///
/// # starch_plugin_api::testing::block_on(async {
/// let limit = Duration::from_millis(10).into();
/// assert_eq!(within(limit, async { Ok(7) }).await?, 7);
/// assert!(within(limit, sleep(Duration::from_secs(600))).await.is_err());
/// # Ok::<_, starch_plugin_api::Error>(()) }).unwrap();
/// ```
///
/// # Errors
///
/// `future` failed, or took too long.
pub fn within<T>(limit: Seconds, future: impl Future<Output = Result<T>>) -> impl Future<Output = Result<T>> {
    Within { future, timer: None, limit }
}

pin_project! {
    struct Within<F> {
        #[pin]
        future: F,
        // Started when the future first waits, so that one that is ready at once needs none.
        #[pin]
        timer: Option<Sleep>,
        limit: Seconds,
    }
}

impl<T, F: Future<Output = Result<T>>> Future for Within<F> {
    type Output = Result<T>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<T>> {
        let mut this = self.project();
        let polled = this.future.poll(context);
        let limit = *this.limit;
        if polled.is_ready() || limit.is_zero() {
            return polled;
        }
        if this.timer.is_none() {
            this.timer.set(Some(timer(limit.into())?));
        }
        let timed_out = |()| Err(Error::new(format_args!("timed out after {limit}")));
        this.timer.as_pin_mut().map_or(Poll::Pending, |timer| timer.poll(context).map(timed_out))
    }
}

/// Runs `task` in the background. Libraries are never unloaded, so it should end when its owner is dropped.
///
/// # Errors
///
/// The library's runtime cannot be started.
pub fn spawn(task: impl Future<Output = ()> + Send + 'static) -> Result<()> {
    handle()?.spawn(task);
    Ok(())
}

/// Runs blocking or slow `work` off the async threads.
///
/// # Errors
///
/// `work` failed, or the library's runtime cannot be started. A panic in `work` goes on in the caller.
pub async fn run_blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    match handle()?.spawn_blocking(work).await {
        Ok(result) => result,
        Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
        Err(error) => Err(error.into()),
    }
}
