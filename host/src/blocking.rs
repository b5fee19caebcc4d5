//! The manager and its states for programs with no async runtime. Each call blocks its thread until it is done.
//!
//! ```
//! let starch = starch::blocking::Manager::from_file("examples/starch.toml")?;
//!
//! let mut state = starch.state()?;
//! state.insert("user_id", 42)?;
//! state.save()?;
//!
//! assert_eq!(starch.state_with_id(state.id())?.get("user_id")?, Some(42));
//! # Ok::<_, starch::Error>(())
//! ```

use std::ops::Deref;
use std::path::Path;

use pollster::block_on;
use serde::Serialize;
use serde::de::DeserializeOwned;
use starch_plugin_api::Expires;

use crate::error::Result;
use crate::factory::builder::Builder;
use crate::manager;
use crate::state::{self, draft::Draft, lifetime::Meta, status::Saved};

/// The blocking twin of [`crate::Manager`].
#[derive(Clone, Debug)]
pub struct Manager(manager::Manager);

impl From<manager::Manager> for Manager {
    fn from(manager: manager::Manager) -> Self {
        Self(manager)
    }
}

impl Manager {
    /// See [`crate::Manager::from_file`].
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::build(manager::Manager::builder().file(path))
    }

    /// See [`Builder::build`].
    pub fn build(builder: Builder) -> Result<Self> {
        block_on(builder.build()).map(Self)
    }

    /// See [`crate::Manager::state`].
    pub fn state(&self) -> Result<State> {
        self.0.state().map(State)
    }

    /// See [`crate::Manager::state_with_id`].
    pub fn state_with_id(&self, id: impl AsRef<str>) -> Result<State> {
        block_on(self.0.state_with_id(id)).map(State)
    }

    /// See [`crate::Manager::call`].
    pub fn call<T: DeserializeOwned>(&self, method: &str, args: impl Serialize) -> Result<T> {
        block_on(self.0.call(method, args))
    }

    /// See [`crate::Manager::reap`].
    pub fn reap(&self) -> Result<u64> {
        block_on(self.0.reap(drop))
    }

    /// See [`crate::Manager::flush`].
    pub fn flush(&self) -> Result<()> {
        block_on(self.0.flush())
    }
}

/// The blocking twin of [`crate::State`], which it derefs to for `id`, `is_dirty` and the like.
#[derive(Debug)]
pub struct State(state::State);

impl Deref for State {
    type Target = state::State;

    fn deref(&self) -> &state::State {
        &self.0
    }
}

macro_rules! twins {
    ($($name:ident $(<$generic:ident $(: $bound:ident)?>)? ($($argument:ident: $type:ty),*) -> $output:ty;)*) => {$(
        #[doc = concat!("See [`crate::State::", stringify!($name), "`].")]
        pub fn $name$(<$generic $(: $bound)?>)?(&mut self, $($argument: $type),*) -> Result<$output> {
            block_on(self.0.$name($($argument),*))
        }
    )*};
}

impl State {
    twins! {
        load() -> ();
        draft() -> Draft<'_>;
        get<T: DeserializeOwned>(key: &str) -> Option<T>;
        insert(key: &str, value: impl Serialize) -> ();
        remove(key: &str) -> bool;
        data<T: DeserializeOwned>() -> T;
        original_data<T: DeserializeOwned>() -> T;
        expires() -> Expires;
        created() -> Option<u64>;
        modified() -> Option<u64>;
        save() -> Saved;
        delete() -> ();
        reload() -> ();
        rollback() -> ();
        clear() -> ();
        mark_clean() -> ();
        mark_dirty() -> ();
        set_expires(expires: impl Into<Expires>) -> ();
        reset_expires() -> ();
        reset_id() -> ();
        regenerate() -> ();
        meta() -> Meta;
        set_persistent(persistent: bool) -> ();
        touch() -> ();
        create() -> ();
        add(key: &str, amount: i64) -> i64;
        save_expecting(expected: impl Serialize) -> ();
        update<T>(change: impl FnMut(&mut Draft<'_>) -> Result<T>) -> T;
        call<T: DeserializeOwned>(method: &str, args: impl Serialize) -> T;
    }
}
