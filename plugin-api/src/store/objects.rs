//! The store traits as objects that can cross the boundary.

use super::call::{StoreCall, StoreOp};
use super::contract::{Page, Store};
use super::handle::StoreHandle;
use super::layers::{CompositeStore, StoreHook};
use super::reply::Reply;
use crate::configure::Configure;
use crate::error::{Error, Result};
use crate::wire::{Handle, Object};

impl StoreHandle {
    /// A handle to `store`. Its calls run in the caller's runtime.
    pub fn new<T: Store>(store: T) -> Self {
        Leaf::<T, false>::handle(store)
    }
}

pub struct Leaf<T, const USES_TOKIO: bool>(T);

impl<T: Store, const USES_TOKIO: bool> Leaf<T, USES_TOKIO> {
    pub fn handle(store: T) -> StoreHandle {
        let capabilities = store.capabilities();
        StoreHandle::from_parts(Handle::new(Self(store)), capabilities)
    }

    /// The rare calls, boxed so that they don't enlarge the future of every get.
    async fn maintain(&self, call: StoreCall<'_>) -> Result<Reply> {
        match call.op() {
            StoreOp::Scan => {
                let page = self.0.scan(call.key().as_str(), call.expected()).await?;
                let ids = page.keys.iter().filter_map(|key| key.strip_prefix(call.key().prefix()));
                Ok(Page::new(ids.map(str::to_owned).collect(), page.cursor).into())
            }
            StoreOp::Reap => self.0.reap_expired().await.map(Reply::Count),
            StoreOp::Flush => self.0.flush().await.map(|()| Reply::Done),
            StoreOp::Method => self.0.call(call.expected().unwrap_or_default(), call.data()).await.map(Reply::Json),
            _ => Err(Error::unsupported("this call")),
        }
    }
}

impl<T: Store, const USES_TOKIO: bool> Object for Leaf<T, USES_TOKIO> {
    const USES_TOKIO: bool = USES_TOKIO;

    async fn store<'a>(&'a self, call: StoreCall<'a>) -> Result<Reply> {
        let store = &self.0;
        let key = call.key();
        match call.op() {
            StoreOp::Get if call.is_without_ttl() => {
                Ok(store.get_without_life(key).await?.map_or(Reply::Missing, Reply::Found))
            }
            StoreOp::Get => Ok(store.get(key).await?.map_or(Reply::Missing, Reply::Found)),
            StoreOp::Set => store.set(key, call.data(), call.expires()).await.map(|()| Reply::Done),
            StoreOp::Swap => {
                let swapped = store.swap(key, call.expected(), call.data(), call.expires()).await?;
                Ok(if swapped { Reply::Done } else { Reply::Conflict })
            }
            // The host turns conditional removals and revocations into writes before they get here.
            StoreOp::Remove if call.expected().is_none() => store.remove(key).await.map(|()| Reply::Done),
            _ => Box::pin(self.maintain(call)).await,
        }
    }
}

pub struct Composite<T>(T);

impl<T: CompositeStore + Configure> Composite<T> {
    pub fn handle(store: T) -> StoreHandle {
        let capabilities = store.capabilities();
        StoreHandle::from_parts(Handle::new(Self(store)), capabilities)
    }
}

impl<T: CompositeStore + Configure> Object for Composite<T> {
    const USES_TOKIO: bool = T::USES_TOKIO;

    fn store<'a>(&'a self, call: StoreCall<'a>) -> impl Future<Output = Result<Reply>> + Send {
        self.0.run(call)
    }
}

pub struct Wrapper<T> {
    hook: T,
    next: StoreHandle,
}

impl<T: StoreHook + Configure> Wrapper<T> {
    pub fn handle(hook: T, next: StoreHandle) -> StoreHandle {
        if !hook.applies() {
            return next;
        }
        let capabilities = hook.capabilities(next.capabilities());
        StoreHandle::from_parts(Handle::new(Self { hook, next }), capabilities)
    }
}

impl<T: StoreHook + Configure> Object for Wrapper<T> {
    const USES_TOKIO: bool = T::USES_TOKIO;

    fn store<'a>(&'a self, call: StoreCall<'a>) -> impl Future<Output = Result<Reply>> + Send {
        self.hook.around(call, &self.next)
    }
}
