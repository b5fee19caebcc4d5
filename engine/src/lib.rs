//! What the `starch-engine` packages for Node and Python share: the service of each config, started on first use and
//! reached by a function call. A Rust program needs none of it, and uses `starch-host`.

mod siblings;

use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;
use std::{env, thread};

use futures_util::FutureExt;
use starch::cli::embedded::{self, Local};
pub use starch::cli::embedded::{Reply, Request};
use starch::plugin_api::{self, within};
use tokio::sync::{oneshot, watch};

/// How long the end of a process waits for the requests that are under way, and then for each flush.
const GRACE: Duration = Duration::from_secs(30);

/// As much as the main thread usually has, on which `starch serve` reads its config.
const START_STACK_BYTES: usize = 8 << 20;

/// They last as long as the process, so that all its clients of one config see one store.
static ENGINES: Mutex<Vec<&Engine>> = Mutex::new(Vec::new());

/// Each request holds a receiver until its work has ended.
static UNDER_WAY: LazyLock<watch::Sender<bool>> = LazyLock::new(watch::Sender::default);

/// The service, or the status and the text of why there is none.
type Started = Result<&'static Local, (u16, String)>;

/// The service of one config in this process.
pub struct Engine {
    config: Option<PathBuf>,
    libraries: PathBuf,
    service: OnceLock<Local>,
    /// The requests that wait for the start. The first of them has set it going.
    waiting: Mutex<Vec<oneshot::Sender<Started>>>,
}

/// Nothing that is guarded here is left half-changed by a panic.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Engine {
    /// The engine of the file `config`, or of the config that `starch serve` would find. `libraries` is the package's
    /// own folder of stores.
    pub fn of(config: Option<&Path>, libraries: &Path) -> &'static Self {
        let mut engines = lock(&ENGINES);
        if let Some(known) = engines.iter().find(|engine| engine.config.as_deref() == config) {
            return known;
        }
        let (config, libraries) = (config.map(Path::to_owned), libraries.to_owned());
        let engine =
            &*Box::leak(Box::new(Self { config, libraries, service: OnceLock::new(), waiting: Mutex::default() }));
        engines.push(engine);
        engine
    }

    /// Answers on this thread, or gives `None` after `limit`. A write that has begun then goes on to its end.
    pub fn send(&'static self, request: Request, limit: Duration) -> Option<Reply> {
        let _under_way = UNDER_WAY.subscribe();
        pollster::block_on(within(limit.into(), self.answer(request).map(Ok))).ok()
    }

    /// Returns at once, and calls `deliver` from the engine's own thread.
    ///
    /// # Errors
    ///
    /// That thread cannot be started.
    pub fn submit(
        &'static self,
        request: Request,
        deliver: impl FnOnce(Reply) + Send + 'static,
    ) -> plugin_api::Result<()> {
        let under_way = UNDER_WAY.subscribe();
        plugin_api::spawn(async move {
            deliver(self.answer(request).await);
            drop(under_way);
        })
    }

    async fn answer(&'static self, request: Request) -> Reply {
        let service = match self.started().await {
            Ok(service) => service,
            Err((status, cause)) => return embedded::failure(status, format!("cannot start: {cause}")),
        };
        let answered = AssertUnwindSafe(service.answer(request)).catch_unwind().await;
        answered.unwrap_or_else(|_| embedded::failure(500, "the request panicked".into()))
    }

    /// A start that fails is tried again by the next request, since the store may be up by then.
    async fn started(&'static self) -> Started {
        if let Some(service) = self.service.get() {
            return Ok(service);
        }
        let (sender, outcome) = oneshot::channel();
        {
            let mut waiting = lock(&self.waiting);
            if let Some(service) = self.service.get() {
                return Ok(service);
            }
            if waiting.is_empty() {
                // Loading libraries blocks, and must outlast a request that gives up.
                let starter = thread::Builder::new().name("starch-start".into()).stack_size(START_STACK_BYTES);
                starter.spawn(move || self.start_and_tell()).map_err(|error| (500, error.to_string()))?;
            }
            waiting.push(sender);
        }
        outcome.await.unwrap_or_else(|error| Err((500, error.to_string())))
    }

    fn start_and_tell(&'static self) {
        let started = match pollster::block_on(AssertUnwindSafe(self.start()).catch_unwind()) {
            Ok(Ok(service)) => Ok(self.service.get_or_init(|| service)),
            Ok(Err(error)) => Err((error.status(), error.to_string().replace("\n  ", "; "))),
            Err(_) => Err((500, "it panicked".into())),
        };
        for request in lock(&self.waiting).drain(..) {
            let _may_have_given_up = request.send(started.clone());
        }
    }

    async fn start(&self) -> starch::Result<Local> {
        // As for the command, the operator's folders come before the package's.
        let listed = env::var_os("STARCH_PLUGINS_DIR").unwrap_or_default();
        let folders = env::split_paths(&listed).filter(|folder| !folder.as_os_str().is_empty());
        let folders = folders.chain([self.libraries.clone()]).collect();
        let service = embedded::start(self.config.clone(), folders, UNDER_WAY.clone()).await?;
        if let Some(store) = service.private_store()
            && siblings::run_too(self.config.as_deref())
        {
            tracing::warn!(
                "several workers run Starch, but the store {store} is private to each: a visitor has a session only \
                 in the worker that made it; name a shared store under [store] (STARCH_STORE if there is no config \
                 file), such as sqlite:sessions.db"
            );
        }
        Ok(service)
    }
}

/// Waits for the requests that are under way, and has the stores write out what they buffer. It is for the end of the
/// process, but the engines stay fit for use. Failures are logged.
pub fn settle() {
    pollster::block_on(async {
        if within(GRACE.into(), UNDER_WAY.closed().map(Ok)).await.is_err() {
            tracing::warn!("gave up on requests that were still under way after {} s", GRACE.as_secs());
        }
        let engines = lock(&ENGINES).clone();
        for service in engines.into_iter().filter_map(|engine| engine.service.get()) {
            if let Err(error) = within(GRACE.into(), async { Ok(service.flush().await?) }).await {
                tracing::error!("cannot flush the store: {error}");
            }
        }
    });
}
