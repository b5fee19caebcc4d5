//! The request cycle, for any framework: the parts of a request in, a state out; the state in, response headers out.
//!
//! An adapter implements [`RequestParts`] and [`ResponseParts`] for its framework's types, starts a [`Visit`] with
//! [`Manager::visit`], lends [`Visit::state`] to the handler, and calls [`Visit::finish`] before the response leaves.

mod request;
mod response;

use starch_plugin_api::{Capabilities, Operation, StoreCall};

pub use request::RequestParts;
pub use response::ResponseParts;

use crate::{Manager, Result, Saved, State};
use request::Arrival;

/// One request's dealings with its visitor's state.
pub struct Visit {
    manager: Manager,
    arrival: Arrival,
    /// `None` until the request first uses it. Boxed, so that one that does not has little to allocate and move.
    state: Option<Box<State>>,
    /// Whether the request deleted a state, and went on with a new one.
    started_over: bool,
    /// How `finish` ended.
    saved: Saved,
    /// A bit for each plugin that asked for the response's body.
    wants_body: u64,
}

impl Manager {
    /// Starts the cycle for a request: the plugins look for ids in it. The store is not called.
    #[inline]
    pub fn visit(&self, request: &impl RequestParts) -> Result<Visit> {
        let mut visit = Visit::new(self);
        visit.arrival.search(self, request).map(|()| visit)
    }

    /// Whether a plugin looks for ids in form bodies, so that an adapter must provide [`RequestParts::form`].
    #[inline]
    pub fn reads_forms(&self) -> bool {
        self.hooks().reads_form
    }

    /// Whether a plugin wants every request's state opened, used or not. An adapter then calls [`Visit::state`] before
    /// the handler.
    #[inline]
    pub fn opens_eagerly(&self) -> bool {
        !self.hooks().of(Operation::Open).is_empty()
    }

    #[inline]
    pub(crate) fn flushes_each_request(&self) -> bool {
        self.product().store.capabilities().has(Capabilities::FLUSH_EACH_REQUEST)
    }

    /// Fails unless a listed plugin carries ids. Call it at start-up.
    #[inline]
    pub fn require_carrier(&self) -> Result<()> {
        if self.hooks().http.is_empty() {
            let remedy = "add one to plugins; `starch plugins` shows them as carrying the id";
            return Err(crate::Error::Config(format!(
                "no plugin carries the id in requests and responses\n  {remedy}"
            )));
        }
        Ok(())
    }
}

impl Visit {
    #[inline]
    fn new(manager: &Manager) -> Self {
        Self {
            manager: manager.clone(),
            arrival: Arrival::default(),
            state: None,
            started_over: false,
            saved: Saved::Unchanged,
            wants_body: 0,
        }
    }

    /// Like [`Manager::visit`], trying `id` before those in the request.
    #[cfg(feature = "service")]
    pub(crate) fn preferring(manager: &Manager, id: Option<&str>, request: &impl RequestParts) -> Result<Self> {
        let mut visit = Self::new(manager);
        id.and_then(|id| manager.id_of(id)).into_iter().for_each(|id| visit.arrival.offer(id));
        visit.arrival.search(manager, request).map(|()| visit)
    }

    /// The second half of a cycle, for a trusted caller that names the id. It need not be in the store.
    #[cfg(feature = "service")]
    pub(crate) fn resume(manager: &Manager, id: crate::StateId) -> Self {
        Self { state: Some(State::of_request(manager, id)), ..Self::new(manager) }
    }

    /// The URI that the app should see instead of the request's, if a plugin took an id out of it.
    #[inline]
    pub fn uri(&self) -> Option<&str> {
        self.arrival.uri()
    }

    /// The state, if the request has used it.
    pub fn used_state(&mut self) -> Option<&mut State> {
        self.state.as_deref_mut()
    }

    /// The visitor's state: that of the first id in the request that the store has, or else a new one under a fresh id.
    pub async fn state(&mut self) -> Result<&mut State> {
        if self.state.is_none() {
            for id in self.arrival.ids() {
                let mut state = State::of_request(&self.manager, id.clone());
                state.open().await?;
                state.load().await?;
                if state.in_store() || state.is_degraded() {
                    return Ok(self.state.insert(state));
                }
            }
        }
        match &mut self.state {
            Some(state) => Ok(state),
            none => Ok(none.insert(self.manager.state()?.for_request())),
        }
    }

    /// The keys of [`live_state`](Self::live_state).
    #[cfg(feature = "middleware")]
    pub(crate) async fn live_draft(&mut self) -> Result<crate::Draft<'_>> {
        self.live_state().await?.draft().await
    }

    /// The same, if they are at hand.
    #[cfg(feature = "middleware")]
    #[inline]
    pub(crate) fn loaded_draft(&mut self) -> Option<crate::Draft<'_>> {
        self.state.as_deref_mut().filter(|state| !state.is_deleted())?.loaded_draft()
    }

    /// Like [`state`](Self::state), but a state that the request deleted gives way to a new one.
    pub async fn live_state(&mut self) -> Result<&mut State> {
        if self.state.as_deref().is_some_and(State::is_deleted) {
            (self.state, self.started_over) = (Some(self.manager.state()?.for_request()), true);
        }
        self.state().await
    }

    /// Saves the state if the request used it, and lets the plugins add to the response.
    ///
    /// The id is sent if the state was written, renamed or deleted. The state stays usable afterwards.
    pub async fn finish(&mut self, response: &mut impl ResponseParts) -> Result<Saved> {
        self.save().await?;
        self.conclude(response)?;
        Ok(self.saved)
    }

    /// The second half of [`finish`](Self::finish) alone, for a request that failed or has nothing to save. The visitor
    /// still learns of what was written or deleted earlier in the request.
    #[inline]
    pub fn conclude(&mut self, response: &mut impl ResponseParts) -> Result<()> {
        self.respond(self.state.as_deref().is_some_and(State::was_written), response)
    }

    /// Whether [`finish`](Self::finish) might call the store or a state's hooks.
    #[inline]
    pub fn may_save(&self) -> bool {
        self.state.as_deref().is_some_and(|state| {
            state.is_dirty()
                || (self.manager.options().save_empty && !state.in_store())
                || !self.manager.hooks().of(Operation::Save).is_empty()
                || self.manager.flushes_each_request()
        })
    }

    pub(crate) async fn save(&mut self) -> Result<Saved> {
        if let Some(state) = &mut self.state {
            self.saved = state.save().await?;
            self.flush().await?;
        }
        Ok(self.saved)
    }

    /// Ends a request without saving what it has not saved yet.
    #[cfg(feature = "middleware")]
    pub(crate) async fn abandon(&mut self) -> Result<()> {
        let Some(state) = &mut self.state else { return Ok(()) };
        state.rollback().await?;
        self.flush().await
    }

    /// The flush that is due if the request ends without a response.
    #[cfg(feature = "middleware")]
    pub(crate) fn last_flush(&self) -> Option<futures_util::future::BoxFuture<'static, Result<()>>> {
        let manager = (self.state.is_some() && self.manager.flushes_each_request()).then(|| self.manager.clone())?;
        Some(Box::pin(async move { manager.run(StoreCall::flush()).await.map(drop) }))
    }

    pub(crate) async fn flush(&self) -> Result<()> {
        if self.manager.flushes_each_request() {
            let reply = Box::pin(self.manager.run(StoreCall::flush())).await?;
            // A logout that is only in the store's buffer has not happened.
            if self.started_over || self.state.as_deref().is_some_and(State::is_deleted) {
                reply.available().map_err(crate::Error::of_store)?;
            }
        }
        Ok(())
    }
}
