//! A store for [tower-sessions](https://docs.rs/tower-sessions), and so for axum-login.
//!
//! The app keeps its `SessionManagerLayer`, with its cookie and expiry. Parallel requests then merge, and a logout is final.
//!
//! ```
//! use starch::tower_sessions::StarchStore;
//! # use tower_sessions_core::Session;
//!
//! # pollster::block_on(async {
//! let manager = starch::Manager::from_file("examples/starch.toml").await?;
//! let store = std::sync::Arc::new(StarchStore::new(manager));
//!
//! // `SessionManagerLayer::new(store)` makes such a session for each request.
//! let session = Session::new(None, store.clone(), None);
//! session.insert("user_id", 42).await?;
//! session.save().await?;
//! assert_eq!(Session::new(session.id(), store, None).get("user_id").await?, Some(42));
//! # Ok::<_, Box<dyn std::error::Error>>(()) }).unwrap();
//! ```

mod baseline;
mod ended;

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use starch_plugin_api::Expires;
use time::{Duration, OffsetDateTime};
use tower_sessions_core::session::{Id, Record};
use tower_sessions_core::{SessionStore, session_store};

use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::pipeline::losses::LostWrite;
use crate::state::State;
use crate::state::draft::Draft;
use crate::state::status::{Owner, Prior, Status};
use baseline::{Baseline, Data};
use ended::EndedSessions;

/// A `SessionStore` that keeps each session as a state, under the same id. Clones are one store.
///
/// # Errors
///
/// Each [`Error`] becomes a `session_store::Error::Backend` with its message. Saving a session that was logged out or
/// replaced meanwhile is an error too: after a success, tower-sessions would send the dead id in place of a live cookie.
#[derive(Clone)]
pub struct StarchStore {
    manager: Manager,
    old_store: Option<Arc<dyn SessionStore>>,
    ended: Arc<EndedSessions>,
}

/// The seconds until `record` expires, rounded up, or `None` if it has.
fn time_left(record: &Record) -> Option<Expires> {
    let left = record.expiry_date - OffsetDateTime::now_utc();
    left.is_positive().then(|| Expires::from_secs(left.as_seconds_f64().ceil() as u64).capped(Expires::MAX))
}

fn of_old_store(error: session_store::Error) -> Error {
    Error::Store(format!("the store that is being taken over failed: {error}"))
}

fn for_tower(error: Error) -> session_store::Error {
    session_store::Error::Backend(error.to_string())
}

impl StarchStore {
    /// A store over `manager`. Its config needs no plugin that carries the id, since tower-sessions does that.
    pub fn new(manager: Manager) -> Self {
        Self { manager, old_store: None, ended: Arc::default() }
    }

    /// Moves each session here from `old_store` when its visitor next comes, so that the switch logs nobody out.
    #[must_use]
    pub fn taking_over(self, old_store: impl SessionStore) -> Self {
        Self { old_store: Some(Arc::new(old_store)), ..self }
    }

    async fn open(&self, id: &Id) -> Result<State> {
        let id = self.manager.parse_id(&id.to_string())?;
        let mut state = State::new(&self.manager, id, Owner::Request, Status::Unread(Prior::Named));
        // The id is tower-sessions' own, and its cookie would not follow a plugin's change of it.
        state.set_note("fixed_id", "true");
        state.open().await?;
        state.load().await.map(|()| state)
    }

    async fn load_record(&self, id: &Id) -> Result<Option<Record>> {
        let mut state = self.open(id).await?;
        if let Some(old_store) = self.old_store.as_deref().filter(|_| state.is_vacant()) {
            self.import(old_store, id).await?;
            // Even if the old store had nothing: a parallel request may just have moved it.
            state = self.open(id).await?;
        }
        // For `None`, tower-sessions removes or replaces the cookie, which in these cases may well be good.
        if !(state.in_store() || state.is_degraded() || state.is_in_grace().await) {
            return Ok(None);
        }
        let data = if state.in_store() { state.data().await? } else { Data::new() };
        let written = state.modified().await?.unwrap_or_else(|| self.manager.now());
        let seconds = written.saturating_add(state.expires().await?.capped(Expires::MAX).as_secs());
        let expiry_date =
            OffsetDateTime::UNIX_EPOCH.saturating_add(Duration::seconds(seconds.try_into().unwrap_or(i64::MAX)));
        let mut record = Record { id: *id, data, expiry_date };
        Baseline::attach(&mut record, state.is_degraded());
        Ok(Some(record))
    }

    async fn import(&self, old_store: &dyn SessionStore, id: &Id) -> Result<()> {
        let Some(record) = old_store.load(id).await.map_err(of_old_store)? else { return Ok(()) };
        let Some(left) = time_left(&record) else { return Ok(()) };
        let name = id.to_string();
        let fill = |draft: &mut Draft<'_>| {
            draft.set_expires(left);
            baseline::replace(&record, draft)
        };
        self.manager.import(&format!("tower-sessions:{name}"), Some(&name), left, fill).await?;
        self.remove_from_old_store(id).await
    }

    async fn remove_from_old_store(&self, id: &Id) -> Result<()> {
        let Some(old_store) = &self.old_store else { return Ok(()) };
        old_store.delete(id).await.map_err(of_old_store)
    }

    async fn create_record(&self, record: &mut Record) -> Result<()> {
        // Only `cycle_id` brings a record here that was loaded or created before.
        if let Some(before) = Baseline::of(record) {
            let last_data = self.ended.take(&before.id);
            if last_data.is_some() {
                self.start_grace(&before.id).await;
            } else {
                tracing::warn!("cycle_id found its session ended, so only this request's own changes are kept");
            }
            record.data = before.with_changes(record, last_data.unwrap_or_default());
        }
        // After `flush`, the record still has the id that was logged out.
        match self.create_state(record).await {
            Err(Error::Conflict) => record.id = Id::default(),
            other => return other.map(|()| Baseline::attach(record, false)),
        }
        self.create_state(record).await.map(|()| Baseline::attach(record, false))
    }

    /// The old id has already ended, so a failure here must not keep the data from its new one.
    async fn start_grace(&self, old_id: &str) {
        if let Some(mut window) = self.manager.grace(old_id)
            && let Err(error) = window.open(self.manager.options().replace_grace.into()).await
        {
            tracing::warn!("could not note that an id was replaced: {error}");
        }
    }

    async fn create_state(&self, record: &Record) -> Result<()> {
        let Some(left) = time_left(record) else { return Ok(()) };
        let mut state = self.open(&record.id).await?;
        state.set_expires(left).await?;
        baseline::replace(record, &mut state.draft().await?)?;
        state.create().await
    }

    async fn save_record(&self, record: &Record) -> Result<()> {
        let baseline = Baseline::of(record);
        if baseline.as_ref().is_some_and(|baseline| baseline.is_degraded) {
            tracing::warn!("the changes to a session were not saved, since it could not be read");
            return Ok(());
        }
        let Some(left) = time_left(record) else { return self.end(&record.id).await };
        let mut state = self.open(&record.id).await?;
        if state.is_vacant() && baseline.is_none() {
            // `clear` needs no load, so this may be a visitor whose session has expired or is still in the old store.
            self.remove_from_old_store(&record.id).await?;
            match self.create_state(record).await {
                Err(Error::Conflict) => state = self.open(&record.id).await?,
                other => return other,
            }
        }
        state.load_strictly().await?;
        if !state.in_store() {
            return Err(Error::Gone);
        }
        state.set_expires(left).await?;
        state.mark_dirty().await?;
        let mode = self.manager.options().on_conflict;
        state
            .update(|newest| match &baseline {
                Some(baseline) => baseline.merge(record, mode, newest),
                None => baseline::replace(record, newest),
            })
            .await
    }

    async fn end(&self, id: &Id) -> Result<()> {
        let mut state = self.open(id).await?;
        let was_stored = state.in_store();
        state.delete().await?;
        let removed = if was_stored && !state.is_gone() { Some(state.data().await?) } else { None };
        self.ended.put(id.to_string(), removed, self.manager.now());
        self.remove_from_old_store(id).await
    }
}

#[async_trait]
impl SessionStore for StarchStore {
    async fn create(&self, record: &mut Record) -> session_store::Result<()> {
        self.create_record(record).await.map_err(for_tower)
    }

    async fn save(&self, record: &Record) -> session_store::Result<()> {
        let saved = self.save_record(record).await;
        if saved == Err(Error::Gone)
            && Baseline::of(record).is_none_or(|before| before.changed_keys(record).next().is_some())
        {
            self.manager.pipeline().environment.losses.report(LostWrite::Gone);
        }
        saved.map_err(for_tower)
    }

    async fn load(&self, id: &Id) -> session_store::Result<Option<Record>> {
        self.load_record(id).await.map_err(for_tower)
    }

    async fn delete(&self, id: &Id) -> session_store::Result<()> {
        self.end(id).await.map_err(for_tower)
    }
}

impl fmt::Debug for StarchStore {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("StarchStore").field("manager", &self.manager).finish_non_exhaustive()
    }
}
