//! Opening a state, and reading it from the store.

use starch_plugin_api::wire::code::hook;
use starch_plugin_api::wire::{Message, Port};
use starch_plugin_api::{Operation, Reply};

use super::State;
use super::snapshot::Snapshot;
use super::status::{Found, Owner, Prior, Status};
use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::manager::id::StateId;

impl Manager {
    /// A new state under a new id. It is not in the store until it is changed and saved.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// let state = manager.state()?;
    /// assert_eq!(state.id().as_str().len(), 40);
    /// assert!(!state.in_store());
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Plugin`] or [`Error::Config`] if a plugin that makes or watches ids fails.
    pub fn state(&self) -> Result<State> {
        self.new_state(Owner::Program)
    }

    pub(crate) fn new_state(&self, owner: Owner) -> Result<State> {
        let id = self.generate_id()?;
        self.notify_opened(&id, true).map(|()| State::new(self, id, owner, Status::New))
    }

    /// The state under `id`, which is read when its data is first needed. If the store has none, it starts empty.
    ///
    /// This is for ids that code chose or kept. One from a visitor goes through [`visit`](Self::visit), which never
    /// adopts an id that the store lacks.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// let mut job = manager.state_with_id("nightly-report").await?;
    /// job.insert("last_row", 1200).await?;
    /// job.save().await?;
    ///
    /// assert_eq!(manager.state_with_id("nightly-report").await?.get("last_row").await?, Some(1200));
    /// assert!(manager.state_with_id("no spaces").await.is_err());
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] for a malformed id, and whatever a plugin that hooks the opening raises.
    pub async fn state_with_id(&self, id: impl AsRef<str>) -> Result<State> {
        let mut state = State::new(self, self.parse_id(id.as_ref())?, Owner::Program, Status::Unread(Prior::Named));
        state.open().await.map(|()| state)
    }

    fn notify_opened(&self, id: &StateId, is_new: bool) -> Result<()> {
        let message = || Message::new(hook::OPENED).with_name(id.as_str()).with_number(is_new.into());
        self.hooks().manager.iter().try_for_each(|plugin| plugin.ask(message(), Port::none()).map(drop))
    }
}

/// Undoes a load that failed or was dropped midway, since a hook may not yet have had its say on the record.
struct LoadGuard<'a> {
    state: &'a mut State,
    prior: Prior,
}

impl Drop for LoadGuard<'_> {
    fn drop(&mut self) {
        self.state.status = Status::Unread(self.prior);
        self.state.edits.discard();
    }
}

impl State {
    /// Tells the plugins that it was opened by its id.
    pub(crate) async fn open(&mut self) -> Result<()> {
        self.manager.notify_opened(&self.id, false)?;
        self.before(Operation::Open).await?;
        self.after(Operation::Open).await
    }

    /// Reads it from the store, unless it is loaded. Everything that needs the data does this by itself.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// let mut state = manager.state_with_id("unknown").await?;
    /// state.load().await?;
    /// assert!(state.is_loaded() && !state.in_store());
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Store`] if the store fails and no plugin swallows that, and whatever a plugin's hook raises.
    pub async fn load(&mut self) -> Result<()> {
        let Status::Unread(prior) = self.status else { return Ok(()) };
        self.status = Status::Reading;
        let guard = LoadGuard { state: self, prior };
        guard.state.before(Operation::Load).await?;
        guard.state.status = Status::after_load(guard.state.fetch().await?, prior, guard.state.owner);
        guard.state.after_load(prior).await?;
        std::mem::forget(guard);
        Ok(())
    }

    /// Runs the hooks after a read. If one revokes a state that was stored before, the state is gone.
    pub(super) async fn after_load(&mut self, prior: Prior) -> Result<()> {
        self.after(Operation::Load).await?;
        if prior == Prior::Stored && matches!(self.status, Status::Absent(_)) {
            self.status.end();
        }
        Ok(())
    }

    /// Loads it, and raises the error that made it degraded.
    pub(crate) async fn load_strictly(&mut self) -> Result<()> {
        self.load().await?;
        self.require_read()
    }

    pub(super) fn require_read(&self) -> Result<()> {
        match &self.status {
            Status::Degraded(_, reason) => Err(Error::Store(reason.clone())),
            _ => Ok(()),
        }
    }

    pub(super) async fn fetch(&self) -> Result<Found> {
        let key = self.manager.key(self.stored_id());
        let pipeline = self.manager.pipeline();
        Ok(match pipeline.call(pipeline.read_call(key.as_key())).await? {
            Reply::Found(record) => match Snapshot::read(record) {
                Ok(snapshot) if self.is_too_old(&snapshot) => Found::Revoked(snapshot.into_record()),
                Ok(snapshot) => Found::Live(snapshot),
                Err(record) => {
                    let bytes = record.stored().len();
                    tracing::warn!("a record of {bytes} bytes cannot be read as a JSON object, and counts as missing");
                    Found::Unreadable(record)
                }
            },
            Reply::Missing => Found::Missing,
            Reply::Revoked(marker) => Found::Revoked(marker),
            Reply::Unavailable(reason) => Found::Unavailable(reason),
            other => return Err(Error::Store(format!("the store answered a read with {other:?}"))),
        })
    }
}
