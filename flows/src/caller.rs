//! What the flows are built on: something that can call a plugin's method.

use serde::Serialize;
use serde::de::DeserializeOwned;
use starch::{Result, State};

/// No other crate can name this, which seals [`Flows`](crate::Flows).
pub trait Caller: Sized + Send {
    /// Calls a plugin's method.
    fn invoke<T: DeserializeOwned>(
        mut self,
        method: &str,
        args: impl Serialize + Send,
    ) -> impl Future<Output = Result<T>> + Send {
        async move { self.invoke_in_place(method, args).await }
    }

    /// Calls a plugin's method, and leaves the caller for further calls.
    fn invoke_in_place<T: DeserializeOwned>(
        &mut self,
        method: &str,
        args: impl Serialize + Send,
    ) -> impl Future<Output = Result<T>> + Send;

    /// Drops the changes, and reads the store again.
    fn read_again(&mut self) -> impl Future<Output = Result<()>> + Send;
}

impl Caller for &mut State {
    async fn invoke_in_place<T: DeserializeOwned>(&mut self, method: &str, args: impl Serialize + Send) -> Result<T> {
        self.call(method, args).await
    }

    async fn read_again(&mut self) -> Result<()> {
        self.reload().await
    }
}

#[cfg(feature = "session")]
impl Caller for &starch::Session {
    async fn invoke_in_place<T: DeserializeOwned>(&mut self, method: &str, args: impl Serialize + Send) -> Result<T> {
        self.call(method, args).await
    }

    async fn read_again(&mut self) -> Result<()> {
        self.reload().await
    }
}

/// The arguments of `flash.set` and `user.set`.
#[derive(Serialize)]
pub struct Pair<'a, T> {
    pub key: &'a str,
    pub value: T,
}
