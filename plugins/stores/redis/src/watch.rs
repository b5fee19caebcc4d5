//! Keeps a view of which server holds what, fresh in the background.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use starch_plugin_api::Result;
use tokio::sync::Notify;
use tokio::task::JoinHandle;

/// Who can say where the data is.
pub trait Source: Send + Sync + 'static {
    type View: Send + Sync;

    /// How often to look when nothing has gone wrong.
    const INTERVAL: Duration;

    /// The present view, which keeps the connections of the `old` one where it can.
    fn discover(&self, old: Option<&Self::View>) -> impl Future<Output = Result<Self::View>> + Send;
}

pub struct Watched<S: Source> {
    state: Arc<State<S>>,
    task: JoinHandle<()>,
}

struct State<S: Source> {
    source: S,
    view: ArcSwap<S::View>,
    refresh: Notify,
}

impl<S: Source> Watched<S> {
    pub async fn start(source: S) -> Result<Self> {
        let view = ArcSwap::from_pointee(source.discover(None).await?);
        let state = Arc::new(State { source, view, refresh: Notify::new() });
        let watched = state.clone();
        let task = tokio::spawn(async move {
            loop {
                let _ = tokio::time::timeout(S::INTERVAL, watched.refresh.notified()).await;
                // While nobody answers, the last view is the best there is. Calls report what is wrong with it.
                if let Ok(view) = watched.source.discover(Some(&watched.view.load_full())).await {
                    watched.view.store(Arc::new(view));
                }
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        });
        Ok(Self { state, task })
    }

    pub fn source(&self) -> &S {
        &self.state.source
    }

    pub fn view(&self) -> Arc<S::View> {
        self.state.view.load_full()
    }

    /// Has the view renewed soon. Many failing calls cause one look.
    pub fn refresh_soon(&self) {
        self.state.refresh.notify_one();
    }
}

impl<S: Source> Drop for Watched<S> {
    fn drop(&mut self) {
        self.task.abort();
    }
}
