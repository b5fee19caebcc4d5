//! A constructor that the program registered, with its types erased.

use std::any::{Any, TypeId, type_name};
use std::fmt::Display;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use starch_plugin_api::{self as api, Capabilities, Expires, Key, Page, Record, Store, StoreHandle};

use super::context::ModelContext;

pub type Object = Arc<dyn Any + Send + Sync>;

type Make = dyn Fn(Option<&Value>, ModelContext<'_>) -> Result<Object, String> + Send + Sync;

#[derive(Clone)]
pub struct Constructor {
    /// `CLASS::CONSTRUCTOR`.
    pub name: String,
    pub type_id: TypeId,
    pub type_name: &'static str,
    /// Whether arguments fit, without making anything.
    pub check: fn(Option<&Value>) -> Result<(), String>,
    pub make: Arc<Make>,
    /// Whether it looks at the request or the call.
    pub takes_context: bool,
    pub as_store: Option<fn(Object) -> Option<StoreHandle>>,
}

/// No `args` fit `()`, an `Option`, and a struct whose fields all have defaults.
fn parse<A: DeserializeOwned>(args: Option<&Value>) -> Result<A, String> {
    let absent = || A::deserialize(Value::Null).or_else(|_| A::deserialize(Value::Object(Map::new())));
    args.map_or_else(absent, A::deserialize).map_err(|error| error.to_string())
}

impl Constructor {
    pub fn new<A: DeserializeOwned, T: Send + Sync + 'static, E: Display>(
        name: &str,
        make: impl Fn(A) -> Result<T, E> + Send + Sync + 'static,
    ) -> Self {
        Self { takes_context: false, ..Self::with_context(name, move |args, _| make(args)) }
    }

    pub fn with_context<A: DeserializeOwned, T: Send + Sync + 'static, E: Display>(
        name: &str,
        make: impl Fn(A, ModelContext<'_>) -> Result<T, E> + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: name.to_owned(),
            type_id: TypeId::of::<T>(),
            type_name: type_name::<T>(),
            check: |args| parse::<A>(args).map(drop),
            make: Arc::new(move |args, context| {
                Ok(Arc::new(make(parse(args)?, context).map_err(|error| error.to_string())?))
            }),
            takes_context: true,
            as_store: None,
        }
    }

    /// Lets its objects, which are `T`s, serve as stores too.
    pub fn of_store<T: Store>(self) -> Self {
        Self { as_store: Some(|object| Some(StoreHandle::new(Shared::<T>(object.downcast().ok()?)))), ..self }
    }

    /// A bare class stands for its `new`.
    pub fn is(&self, class: &str, constructor: &str) -> bool {
        let rest = self.name.strip_prefix(class);
        rest.is_some_and(|rest| rest.strip_prefix("::").or(rest.is_empty().then_some("new")) == Some(constructor))
    }
}

/// A store that handlers hold too.
struct Shared<T>(Arc<T>);

macro_rules! forward {
    ($($method:ident($($argument:ident: $type:ty),*) -> $output:ty;)*) => {$(
        fn $method(&self, $($argument: $type),*) -> impl Future<Output = api::Result<$output>> + Send {
            self.0.$method($($argument),*)
        }
    )*};
}

impl<T: Store> Store for Shared<T> {
    fn capabilities(&self) -> Capabilities {
        self.0.capabilities()
    }

    forward! {
        get(key: Key<'_>) -> Option<Record>;
        get_without_life(key: Key<'_>) -> Option<Record>;
        set(key: Key<'_>, data: &str, expires: Expires) -> ();
        remove(key: Key<'_>) -> ();
        swap(key: Key<'_>, expected: Option<&str>, data: &str, expires: Expires) -> bool;
        scan(prefix: &str, cursor: Option<&str>) -> Page;
        reap_expired() -> u64;
        flush() -> ();
        call(method: &str, args: &str) -> String;
    }
}
