//! Builds a new manager beside the one in use, and switches to it.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::Duration;

use starch_plugin_api::within;

use super::builder::Builder;
use super::kept::Kept;
use super::{Additions, Factory, lock};
use crate::config::{Document, defaults};
use crate::error::{Error, Result, one_line};
use crate::manager::Manager;
use crate::manager::current::Current;
use crate::pipeline::retirement::{Retired, Retirement, flush};

/// How long a reload waits for the store in use to flush. It goes on after that, since the reload may be the remedy.
const FLUSH_LIMIT: Duration = Duration::from_secs(10);

/// A manager that can be replaced while the program runs, as `starch serve` does on SIGHUP. It is cheap to clone.
///
/// ```
/// # pollster::block_on(async {
/// let starch = starch::Manager::builder().file("examples/starch.toml").reloadable().await?;
/// let mut state = starch.manager().state()?;
/// state.insert("user_id", 42).await?;
/// state.save().await?;
///
/// starch.reload().await?;
/// assert_eq!(starch.manager().state_with_id(state.id()).await?.get("user_id").await?, Some(42));
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
#[derive(Clone)]
pub struct Reloadable(Arc<Shared>);

/// Says whether a new manager may be used.
type Condition = Box<dyn Fn(&Manager) -> Result<()> + Send + Sync>;

struct Shared {
    current: Current,
    additions: Arc<Additions>,
    /// The config in use, and what was made of it. A reload holds the lock from start to end.
    last: futures_util::lock::Mutex<(Document, Kept)>,
    /// The root stores of earlier managers, while those are in use or being flushed.
    retired: Mutex<Vec<Weak<Retired>>>,
    condition: OnceLock<Condition>,
}

impl Builder {
    /// Like [`build`](Self::build), for a program that wants to [reload](Reloadable::reload) its config and libraries.
    ///
    /// # Errors
    ///
    /// Those of [`build`](Self::build).
    pub async fn reloadable(self) -> Result<Reloadable> {
        let factory = self.factory().await?;
        let current = Current::new(factory.build().await?);
        let last = (factory.document.clone(), lock(&factory.made).clone()).into();
        let additions = factory.additions.clone();
        Ok(Reloadable(Arc::new(Shared {
            current,
            additions,
            last,
            retired: Mutex::default(),
            condition: OnceLock::new(),
        })))
    }
}

impl Reloadable {
    /// The manager in use. It stays as it is, so ask again for each unit of work.
    pub fn manager(&self) -> Manager {
        Manager::clone(&self.0.current.get())
    }

    /// Like [`Manager::layer`]. Each request runs on the manager that is in use when it arrives.
    #[cfg(feature = "tower")]
    pub fn layer(&self) -> crate::tower::SessionLayer {
        crate::tower::SessionLayer(self.current().into())
    }

    /// Like [`Manager::middleware`]. Each request runs on the manager that is in use when it arrives.
    #[cfg(feature = "actix")]
    pub fn middleware(&self) -> crate::actix::SessionMiddleware {
        crate::actix::SessionMiddleware(self.current().into())
    }

    /// Reads the config's file, its proxies and its libraries again, and switches to the manager that they give.
    ///
    /// A store whose options and library are unchanged is kept, with its records and connections. The outcome is logged.
    /// Reading and loading files blocks the thread meanwhile.
    ///
    /// # Errors
    ///
    /// Those of [`Builder::build`], and [`Error::Store`] if a new store does not answer. The old manager stays in use.
    pub async fn reload(&self) -> Result<()> {
        let mut last = self.0.last.lock().await;
        let old = self.manager();
        let reloads = &old.pipeline().environment.reloads;
        let reloaded = self.replace(&old, &mut last).await;
        reloads.has_last_failed.store(reloaded.is_err(), Relaxed);
        if reloaded.is_ok() { &reloads.succeeded } else { &reloads.failed }.fetch_add(1, Relaxed);
        match &reloaded {
            Ok(started) if started.is_empty() => tracing::info!("reloaded; every store is kept"),
            Ok(started) => tracing::info!("reloaded; started {}", one_line(&started.join(", "))),
            Err(error) => {
                let cause = one_line(&error.to_string().replace("\n  ", "; "));
                tracing::error!("cannot reload, so the old config goes on serving: {cause}");
            }
        }
        reloaded.map(drop)
    }

    /// Gives the names of the stores that it started.
    async fn replace(&self, old: &Manager, last: &mut (Document, Kept)) -> Result<Vec<String>> {
        let document = defaults::read_again(&last.0)?;
        // A store that takes the place of this one must find what it has buffered.
        flush_for_successor(old).await;
        let environment = old.pipeline().environment.clone();
        let factory = Factory::start(document, self.0.additions.clone(), environment, last.1.clone()).await?;
        let new = factory.build().await?;
        self.0.condition.get().map_or(Ok(()), |condition| condition(&new))?;
        let (was, is) = (old.pipeline(), new.pipeline());
        for node in is.root.leaves().collect::<Vec<_>>() {
            if !was.root.leaves().any(|known| known.bare.object().is(node.bare.object())) {
                new.probe(&node.bare).await?;
            }
        }
        if !was.store.object().is(is.store.object()) {
            flush_for_successor(old).await;
            let Retirement(store) = was.retirement.get_or_init(|| Retirement::of(was.store.clone()));
            let mut retired = lock(&self.0.retired);
            retired.retain(|store| store.strong_count() > 0);
            retired.push(Arc::downgrade(store));
        }
        is.environment.root.set(&is.store);
        self.0.current.set(new);

        let made = lock(&factory.made).clone();
        for store in last.1.emptied_by(&made) {
            tracing::warn!(
                "the store {} has changed or is left out, and what it held in memory is gone",
                one_line(store)
            );
        }
        let started = made.started_since(&last.1).map(str::to_owned).collect();
        *last = (factory.document.clone(), made);
        Ok(started)
    }

    /// Like [`Manager::flush`], also for the stores of earlier managers that are still in use.
    ///
    /// # Errors
    ///
    /// Those of [`Manager::flush`]. Each store is flushed, though another fails.
    pub async fn flush(&self) -> Result<()> {
        let retired: Vec<_> = lock(&self.0.retired).iter().filter_map(Weak::upgrade).collect();
        let mut flushed = Ok(());
        for store in retired {
            flushed = flushed.and(store.flush().await.map_err(Error::of_store));
        }
        flushed.and(self.manager().flush().await)
    }

    #[cfg(any(feature = "service", feature = "tower", feature = "actix"))]
    pub(crate) fn current(&self) -> Current {
        self.0.current.clone()
    }

    /// Has each reload fail unless its manager passes `condition`.
    #[cfg(feature = "service")]
    pub(crate) fn require(&self, condition: impl Fn(&Manager) -> Result<()> + Send + Sync + 'static) {
        self.0.condition.get_or_init(|| Box::new(condition));
    }
}

async fn flush_for_successor(old: &Manager) {
    if let Err(error) = within(FLUSH_LIMIT.into(), flush(&old.pipeline().store)).await {
        tracing::warn!("cannot flush before a reload: {error}");
    }
}

impl fmt::Debug for Reloadable {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Reloadable").field(&self.manager()).finish()
    }
}
