//! The second half of a visit, which a client resumes with `/finish` or `/call`.

use starch_plugin_api::Operation;

use super::body::Object;
use super::changes::Changes;
use super::failure::Failure;
use super::visitor::{VisitorRequest, notes};
use crate::cycle::Visit;
use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::pipeline::losses::LostWrite;
use crate::state::State;
use crate::state::status::{Attempt, Prior, Saved};
use crate::state::step::Step;

/// The members that `"meta": true` adds to an answer.
pub fn meta(state: &State) -> String {
    let lifetime = state.lifetime_left().map(|left| format!(r#","lifetime_left":{left}"#));
    format!(r#","meta":{}{}"#, serde_json::json!(state.known_meta()), lifetime.unwrap_or_default())
}

async fn write_on_guess(state: &mut State, changes: &Changes<'_>) -> Result<Option<(Attempt, Option<String>)>> {
    if changes.is_plain() { state.write_on_guess(changes).await } else { Ok(None) }
}

/// A visit, and what its client says of the state that it read.
pub struct Resumed {
    pub visit: Visit,
    is_replaced: bool,
    /// Whether the client sent a key that only one which knows of the grace would.
    knows_grace: bool,
    with_meta: bool,
}

impl Resumed {
    pub fn of(body: &Object<'_>, manager: &Manager) -> Result<Self, Failure> {
        let id = body.id("id", manager)?;
        let is_replaced = body.flag("replaced")?;
        let prior = if body.flag("if_stored")? && !is_replaced { Prior::Stored } else { Prior::Named };
        Ok(Self {
            visit: Visit::resume(manager, id, prior, VisitorRequest::of(body, manager)?.1),
            is_replaced,
            knows_grace: is_replaced || prior == Prior::Stored,
            with_meta: body.flag("meta")?,
        })
    }

    pub async fn open(&mut self) -> Result<&mut State> {
        let state = self.visit.state().await?;
        state.open().await?;
        if self.is_replaced {
            state.load().await?;
            state.stand_in();
        }
        Ok(state)
    }

    pub async fn delete(&mut self, changes: &Changes<'_>) -> Result<Saved> {
        let expected = changes.expected();
        // Unless values are expected, the read only tells whether the id was revoked before. The removal must not
        // depend on it.
        let read = async { self.open().await?.load_strictly().await }.await;
        let state = self.visit.state().await?;
        if state.is_replaced() {
            return Ok(Saved::Gone);
        }
        // A plugin that turns the caller away has the last word.
        if expected.is_some() || matches!(read, Err(Error::Refusal(_))) {
            read?;
        }
        state.delete_expecting(expected.as_ref()).await?;
        if state.is_gone() { Ok(Saved::Gone) } else { self.visit.save_unless_renewal(|| false).await }
    }

    /// Saves in a transaction, and also returns the sums of `add`.
    pub async fn save_atomically(&mut self, changes: &Changes<'_>) -> Result<(Saved, Option<String>)> {
        let state = self.open().await?;
        let added = match write_on_guess(state, changes).await? {
            Some((Attempt::Unavailable(reason), _)) => Err(Error::Store(reason)),
            Some((_, added)) => Ok(added),
            None => state.transact(Operation::Update, changes).await,
        };
        let added = match added {
            Err(Error::Gone) if changes.create => return Err(Error::Conflict),
            Err(Error::Gone) => {
                self.visit.report(LostWrite::Gone);
                return Ok((Saved::Gone, None));
            }
            added => added?,
        };
        let saved = if state.was_written() { Saved::Saved } else { Saved::Unchanged };
        self.visit.flush().await.map(|()| (saved, added))
    }

    pub async fn save(&mut self, mut changes: &Changes<'_>) -> Result<Saved> {
        let state = self.open().await?;
        match write_on_guess(state, changes).await? {
            Some((Attempt::Unavailable(_), _)) => return Ok(Saved::Degraded),
            Some(_) => return self.visit.flush().await.map(|()| Saved::Saved),
            None => changes.apply(state).await?,
        };
        match self.visit.save_unless_renewal(|| false).await? {
            // Clearing a state may be a logout, which must not seem to succeed.
            Saved::Degraded if changes.clear => Err(Error::Store("the state was not cleared: the store failed".into())),
            saved => Ok(saved),
        }
    }

    /// Whether the grace kept the state from being saved. A reset that left nothing to save gives a new id to go on with,
    /// but only to a client that expects one.
    pub async fn is_held_back(&mut self, changes: &Changes<'_>) -> Result<bool> {
        let goes_on = changes.reset_id && (self.knows_grace || changes.clear);
        Ok(self.visit.state().await?.is_replaced() && !goes_on)
    }

    /// The members `id`, `meta` and `notes` of the answer.
    pub async fn id_and_meta(&mut self, is_gone: bool) -> Result<String> {
        let state = self.visit.state().await?;
        // A new id that was never written would only hide that the state is gone.
        let id = if is_gone { state.stored_id() } else { state.id() };
        let meta = if self.with_meta { meta(state) } else { String::new() };
        Ok([r#","id":""#, id.as_str(), "\"", &meta, &notes(&state.context)].concat())
    }
}
