//! What the flows are built on: something that can call a plugin's method.

use serde::Serialize;
use serde::de::DeserializeOwned;
use starch::{Result, State};

/// No other crate can name this, which seals [`Flows`](crate::Flows).
pub trait Caller: Sized + Send {
    /// Calls a plugin's method.
    fn invoke<T: DeserializeOwned>(
        self,
        method: &str,
        args: impl Serialize + Send,
    ) -> impl Future<Output = Result<T>> + Send;
}

impl Caller for &mut State {
    async fn invoke<T: DeserializeOwned>(self, method: &str, args: impl Serialize + Send) -> Result<T> {
        self.call(method, args).await
    }
}

#[cfg(feature = "session")]
impl Caller for &starch::Session {
    async fn invoke<T: DeserializeOwned>(self, method: &str, args: impl Serialize + Send) -> Result<T> {
        self.call(method, args).await
    }
}

/// The arguments of `flash.set` and `user.set`.
#[derive(Serialize)]
pub struct Pair<'a, T> {
    pub key: &'a str,
    pub value: T,
}
