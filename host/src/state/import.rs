//! Taking over a session from another library, once.
//!
//! The old cookie stays valid whatever happens here, so a receipt remembers the import for as long. The receipt is
//! written before the state, and a window stays open in between, so that a parallel import helps to create the state and
//! does not take it for one that has ended.

use std::time::Duration;

use sha1::{Digest, Sha1};
use starch_plugin_api::{Expires, Reply, StoreCall};

use super::State;
use super::draft::Draft;
use super::status::{Owner, Prior, Status};
use super::step::{Closure, Step};
use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::manager::context::Context;
use crate::manager::id::StateId;
use crate::manager::window::{Window, record_name};

/// How long an unfinished import can be taken up again, if no marker guards against a logout meanwhile.
const UNGUARDED_WINDOW: Duration = Duration::from_secs(10);

impl Manager {
    /// Takes over a session of another library, and returns the id of its state.
    ///
    /// `source` names the old session, such as by its cookie; only a hash of it is stored. The id is derived from it,
    /// unless `id` is given. The first call creates the state, with the keys that `fill` sets. For `remember` seconds
    /// (0: for ever) other calls create nothing, so the state stays ended after a logout. Give the old session's whole life.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// let import = || manager.import("old:4711", None, 86_400, |data| data.insert("user_id", 42));
    /// let mut state = manager.state_with_id(import().await?).await?;
    /// assert_eq!(state.get("user_id").await?, Some(42));
    ///
    /// state.delete().await?;
    /// assert!(!manager.state_with_id(import().await?).await?.meta().await?.stored);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] for a malformed id, whatever `fill` returns, and those of [`State::update`].
    pub async fn import(
        &self,
        source: &str,
        id: Option<&str>,
        remember: impl Into<Expires>,
        fill: impl FnMut(&mut Draft<'_>) -> Result<()>,
    ) -> Result<StateId> {
        self.import_with(source, id, remember.into(), Closure(fill), Context::default()).await
    }

    pub(crate) async fn import_with(
        &self,
        source: &str,
        id: Option<&str>,
        remember: Expires,
        mut fill: impl Step,
        context: Context,
    ) -> Result<StateId> {
        let id = self.parse_id(id.unwrap_or(&hex::encode(Sha1::digest(format!("id~{source}")))))?;
        let receipt = self.pipeline().namespace.key(&record_name("import", source));
        let is_first = matches!(self.pipeline().call_strictly(StoreCall::get(receipt.as_key())).await?, Reply::Missing);
        let mut under_way = Window::new(self, "importing", source);
        if !is_first && !under_way.is_open().await? {
            return Ok(id);
        }

        let mut state = State::new(self, id.clone(), Owner::Request, Status::Unread(Prior::Named));
        state.context = context;
        state.set_note("imported", "true");
        state.open().await?;
        state.load_strictly().await?;
        if state.is_vacant() {
            fill.apply(&mut state).await?;
            // A state that cannot be written must leave no receipt.
            state.record_text(state.known_expires())?;
        }
        if is_first {
            under_way.open(self.options().revoke_for.duration().unwrap_or(UNGUARDED_WINDOW)).await?;
            let seconds = remember.capped(Expires::MAX).as_secs();
            self.pipeline().call_strictly(StoreCall::revoke(receipt.as_key(), None, seconds)).await?;
        }
        match state.create().await {
            Ok(()) | Err(Error::Conflict) => under_way.close().await.map(|()| id),
            Err(error) => Err(error),
        }
    }
}
