//! The request cycle, for any framework: the parts of a request in, a state out; the state in, response headers out.
//!
//! An adapter implements [`RequestParts`] and [`ResponseParts`] for its framework's types, starts a [`Visit`] with
//! [`Manager::visit`], lends [`Visit::state`] to the handler, and calls [`Visit::finish`] before the response leaves.
//!
//! ```
//! use starch::cycle::{RequestParts, ResponseParts};
//!
//! struct Request(String);
//!
//! impl RequestParts for Request {
//!     fn header(&self, name: &str, index: usize) -> Option<&[u8]> {
//!         (name == "cookie" && index == 0).then_some(self.0.as_bytes())
//!     }
//!     fn uri(&self) -> &str {
//!         "/"
//!     }
//! }
//!
//! struct Response(Vec<(String, String)>);
//!
//! impl ResponseParts for Response {
//!     fn status(&self) -> Option<u16> {
//!         Some(200)
//!     }
//!     fn header(&self, name: &str, index: usize) -> Option<&[u8]> {
//!         let mut named = self.0.iter().filter(|(known, _)| known.eq_ignore_ascii_case(name));
//!         named.nth(index).map(|(_, value)| value.as_bytes())
//!     }
//!     fn add_header(&mut self, name: &str, value: &str) {
//!         self.0.push((name.into(), value.into()));
//!     }
//!     fn set_header(&mut self, name: &str, value: &str) {
//!         self.0.retain(|(known, _)| !known.eq_ignore_ascii_case(name));
//!         self.add_header(name, value);
//!     }
//! }
//!
//! # pollster::block_on(async {
//! let manager = starch::Manager::from_file("examples/starch.toml").await?;
//!
//! let mut visit = manager.visit(&Request(String::new()))?;
//! visit.state().await?.insert("user_id", 42).await?;
//! let mut response = Response(Vec::new());
//! visit.finish(&mut response).await?;
//!
//! let cookie = String::from_utf8_lossy(response.header("set-cookie", 0).unwrap()).into_owned();
//! assert_eq!(manager.visit(&Request(cookie))?.state().await?.get("user_id").await?, Some(42));
//! # Ok::<_, starch::Error>(()) }).unwrap();
//! ```

pub(crate) mod caching;
mod cookie;
mod parts;
pub(crate) mod request;
mod response;

use starch_plugin_api::{Capabilities, Operation, StoreCall};

pub use parts::{RequestParts, ResponseParts};

use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::manager::context::Context;
use crate::manager::id::StateId;
use crate::pipeline::losses::LostWrite;
use crate::state::State;
use crate::state::status::{Owner, Prior, Saved, Status};
use request::{RequestIds, context_of};

/// One request's dealings with its visitor's state.
pub struct Visit {
    manager: Manager,
    ids: RequestIds,
    /// `None` until the request first uses it. Boxed, so that one that does not has little to allocate and move.
    state: Option<Box<State>>,
    /// Whether the request deleted a state, and went on with a new one.
    started_over: bool,
    /// Whether the visitor's id was replaced a moment before the request used it.
    is_replaced: bool,
    /// Whether an earlier visit has told the plugins that this request began.
    is_again: bool,
    /// How the last save ended.
    saved: Saved,
    /// A bit for each plugin that asked for the response's body.
    wants_body: u64,
}

impl Manager {
    /// Starts the cycle for a request: the plugins look for ids in it. The store is not called.
    ///
    /// # Errors
    ///
    /// [`Error::Plugin`] if a plugin fails.
    #[inline]
    pub fn visit(&self, request: &impl RequestParts) -> Result<Visit> {
        let mut visit = Visit::new(self);
        if self.reads_requests() {
            visit.ids.set_context(context_of(self, request));
        }
        visit.ids.search(self, request).map(|()| visit)
    }

    /// Whether a plugin looks for ids in form bodies, so that an adapter must provide [`RequestParts::form`].
    pub fn reads_forms(&self) -> bool {
        self.hooks().reads_form
    }

    /// Whether a plugin wants the request beside the state, so that an adapter must provide all of [`RequestParts`].
    pub fn reads_requests(&self) -> bool {
        self.hooks().reads_request
    }

    /// Whether a plugin wants every request's state opened, used or not. An adapter then calls [`Visit::state`] before
    /// the handler.
    pub fn opens_eagerly(&self) -> bool {
        !self.hooks().of(Operation::Open).is_empty() || !self.hooks().of(Operation::Request).is_empty()
    }

    fn flushes_each_request(&self) -> bool {
        self.pipeline().store.capabilities().has(Capabilities::FLUSH_EACH_REQUEST)
    }

    /// Checks that a listed plugin carries ids. Call it at start-up.
    ///
    /// # Errors
    ///
    /// [`Error::Config`] if no listed plugin does.
    pub fn require_carrier(&self) -> Result<()> {
        if !self.hooks().carries_id {
            let remedy = "add one to plugins; `starch plugins` shows them as carrying the id";
            return Err(Error::Config(format!("no plugin carries the id in requests and responses\n  {remedy}")));
        }
        Ok(())
    }
}

fn unread_state(manager: &Manager, id: StateId, prior: Prior) -> Box<State> {
    // Allocated first, so that it is built in place.
    Box::write(Box::new_uninit(), State::new(manager, id, Owner::Request, Status::Unread(prior)))
}

fn fresh_state(manager: &Manager, is_replaced: bool, context: Context) -> Result<Box<State>> {
    let mut state = Box::new(manager.new_state(Owner::Request)?);
    state.context = context;
    if is_replaced {
        state.stand_in();
    }
    Ok(state)
}

impl Visit {
    #[inline]
    pub(crate) fn new(manager: &Manager) -> Self {
        Self {
            manager: manager.clone(),
            ids: RequestIds::default(),
            state: None,
            started_over: false,
            is_replaced: false,
            is_again: false,
            saved: Saved::Unchanged,
            wants_body: 0,
        }
    }

    /// Like [`Manager::visit`], trying `id` before those in the request, or instead of them unless it `finds` ids.
    #[cfg(feature = "service")]
    pub(crate) fn preferring(
        manager: &Manager,
        id: Option<&str>,
        request: &impl RequestParts,
        context: Context,
        finds: bool,
    ) -> Result<Self> {
        let mut visit = Self::new(manager);
        visit.ids.set_context(context);
        let id = id.and_then(|id| manager.id_of(id));
        id.iter().for_each(|id| visit.ids.offer(id.clone()));
        visit.ids.search(manager, request)?;
        if !finds {
            visit.ids.keep_only(id);
        }
        Ok(visit)
    }

    /// The second half of a cycle, for a trusted caller that names the id. It need not be in the store.
    #[cfg(feature = "service")]
    pub(crate) fn resume(manager: &Manager, id: StateId, prior: Prior, context: Context) -> Self {
        let mut state = unread_state(manager, id, prior);
        state.context = context;
        Self { state: Some(state), ..Self::new(manager) }
    }

    /// Makes this a later part of a request whose beginning the plugins have seen.
    #[cfg(feature = "service")]
    pub(crate) fn again(self) -> Self {
        Self { is_again: true, ..self }
    }

    /// The URI that the app should see instead of the request's, if a plugin took an id out of it.
    pub fn uri(&self) -> Option<&str> {
        self.ids.uri()
    }

    /// The state, if the request has used it.
    pub fn used_state(&mut self) -> Option<&mut State> {
        self.state.as_deref_mut()
    }

    /// The visitor's state: that of the first id in the request that the store has, or else a new one under a fresh id.
    /// Within `replace_grace` of a change of the visitor's id, that new one is saved only if its id is reset.
    ///
    /// # Errors
    ///
    /// Those of [`State::load`].
    pub async fn state(&mut self) -> Result<&mut State> {
        if let Some(state) = self.state.take() {
            return Ok(self.state.insert(state));
        }
        let mut context = self.ids.context().cloned().unwrap_or_default();
        let mut state = 'chosen: {
            for id in self.ids.iter() {
                let mut state = unread_state(&self.manager, id.clone(), Prior::Named);
                state.context = context;
                state.open().await?;
                state.load().await?;
                if state.in_store() || state.is_degraded() {
                    self.is_replaced = false;
                    break 'chosen state;
                }
                self.is_replaced = self.is_replaced || state.is_in_grace().await;
                context = std::mem::take(&mut state.context);
            }
            fresh_state(&self.manager, self.is_replaced, context)?
        };
        if !self.manager.hooks().of(Operation::Request).is_empty() && !self.is_again {
            Box::pin(state.begin_request()).await?;
            // A hook has revoked it.
            if state.is_gone() {
                state = fresh_state(&self.manager, false, std::mem::take(&mut state.context))?;
            }
        }
        Ok(self.state.insert(state))
    }

    /// Like [`state`](Self::state), but a state that the request deleted gives way to a new one.
    ///
    /// # Errors
    ///
    /// Those of [`State::load`].
    pub async fn live_state(&mut self) -> Result<&mut State> {
        if let Some(deleted) = self.state.as_deref().filter(|state| state.is_deleted()) {
            self.state = Some(fresh_state(&self.manager, self.is_replaced, deleted.context.clone())?);
            self.started_over = !self.is_replaced;
        }
        self.state().await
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

    /// Saves the state, and reports changes that come too late for it.
    pub(crate) async fn save_unless_renewal(&mut self, holds_renewal: impl FnOnce() -> bool) -> Result<Saved> {
        if let Some(state) = &mut self.state {
            let before = self.saved;
            self.saved = state.save_unless_renewal(holds_renewal).await?;
            if before != Saved::Gone && self.has_lost_write() {
                self.report(LostWrite::Gone);
            }
            self.flush().await?;
        }
        Ok(self.saved)
    }

    /// Whether the state has changes that are not in the store.
    #[inline]
    pub(crate) fn has_changes(&self) -> bool {
        self.state.as_deref().is_some_and(State::has_changes)
    }

    /// Whether the last save had changes or a new id for a state that was gone.
    #[inline]
    pub(crate) fn has_lost_write(&self) -> bool {
        let has_new_id = || self.state.as_deref().is_some_and(|state| state.id() != state.stored_id());
        self.saved == Saved::Gone && (self.has_changes() || has_new_id())
    }

    pub(crate) fn report(&self, lost: LostWrite) {
        self.manager.pipeline().environment.losses.report(lost);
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
        Some(Box::pin(async move { manager.pipeline().call(StoreCall::flush()).await.map(drop) }))
    }

    pub(crate) async fn flush(&self) -> Result<()> {
        if self.manager.flushes_each_request() {
            let reply = Box::pin(self.manager.pipeline().call(StoreCall::flush())).await?;
            // A logout that is only in the store's buffer has not happened.
            if self.started_over || self.state.as_deref().is_some_and(State::is_deleted) {
                reply.available().map_err(Error::of_store)?;
            }
        }
        Ok(())
    }
}
