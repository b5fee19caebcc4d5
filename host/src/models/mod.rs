//! Models: objects of the embedding program that the config names, builds and gives a lifetime.

pub mod constructor;
pub mod context;
pub mod per_session;

use std::any::{Any, TypeId, type_name};
use std::fmt;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use serde_json::Value;

use crate::config::Lifetime;
use crate::error::{Error, Result, one_line, quoted};
use crate::pipeline::environment::Environment;
use constructor::{Constructor, Object};
use context::{ModelContext, ModelRequest};

/// A model of the config, paired with its constructor.
#[derive(Clone)]
pub struct Definition {
    pub name: String,
    pub lifetime: Lifetime,
    pub constructor: Constructor,
    pub args: Option<Value>,
    /// The object, if its lifetime is the application's.
    pub shared: Option<Object>,
    pub environment: Arc<Environment>,
}

impl Definition {
    fn make(&self, context: ModelContext<'_>) -> Result<Object> {
        (self.constructor.make)(self.args.as_ref(), context).map_err(|problem| {
            let problem = one_line(&self.environment.secrets.scrub(&problem));
            Error::Plugin(format!("the model {:?} cannot be made: {problem}", self.name))
        })
    }

    fn typed<T: Send + Sync + 'static>(&self, object: Object) -> Result<Model<T>> {
        object.downcast().map(Model).map_err(|_| {
            let (name, actual) = (&self.name, self.constructor.type_name);
            Error::Invalid(format!("the model {name:?} is of the type {actual}, not {}", type_name::<T>()))
        })
    }
}

/// The models of one request, by name. Handlers take it as an argument, and clones share its objects.
#[derive(Clone)]
pub struct Models {
    definitions: Arc<[Definition]>,
    /// In the order of the definitions.
    made: Arc<[OnceLock<Result<Object>>]>,
    request: Option<Arc<ModelRequest>>,
}

type Entry<'a> = (&'a Definition, &'a OnceLock<Result<Object>>);

/// A model's object. As a handler's argument, it is the one model of the config whose type is `T`.
#[derive(Debug)]
pub struct Model<T>(pub Arc<T>);

impl Models {
    pub(crate) fn new(definitions: &Arc<[Definition]>) -> Self {
        Self {
            definitions: definitions.clone(),
            made: definitions.iter().map(|_| OnceLock::new()).collect(),
            request: None,
        }
    }

    /// Lets the constructors see the request, which is copied only if one of them looks.
    #[cfg(any(feature = "tower", feature = "actix"))]
    pub(crate) fn of_request(self, request: impl FnOnce() -> ModelRequest) -> Self {
        let is_wanted = self.definitions.iter().any(|entry| entry.constructor.takes_context);
        Self { request: is_wanted.then(|| Arc::new(request())), ..self }
    }

    /// The model called `name`. Its constructor runs now, unless an object of its lifetime exists.
    pub fn get<T: Send + Sync + 'static>(&self, name: &str) -> Result<Model<T>> {
        self.object_of(self.named(name)?)
    }

    /// A new object of the model called `name`, whose constructor gets `argument`.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] unless the model is a `T` with the lifetime `call` and a constructor of
    /// [`Builder::model_with`](crate::Builder::model_with), and [`Error::Plugin`] if that fails.
    pub fn get_with<T: Send + Sync + 'static>(&self, name: &str, argument: impl Any) -> Result<Model<T>> {
        let (entry, _) = self.named(name)?;
        if entry.lifetime != Lifetime::Call || !entry.constructor.takes_context {
            let remedy = "register its class with `model_with`, and give it the lifetime \"call\"";
            return Err(Error::Invalid(format!("the model {name:?} takes no argument from a call; {remedy}")));
        }
        entry.typed(entry.make(ModelContext { request: self.request.as_deref(), argument: Some(&argument) })?)
    }

    /// The one model whose type is `T`.
    pub fn only<T: Send + Sync + 'static>(&self) -> Result<Model<T>> {
        let mut fitting = self.entries().filter(|(entry, _)| entry.constructor.type_id == TypeId::of::<T>());
        match (fitting.next(), fitting.next(), type_name::<T>()) {
            (Some(found), None, _) => self.object_of(found),
            (None, _, wanted) => Err(Error::Invalid(format!("the config has no model of the type {wanted}"))),
            (Some((one, _)), Some((other, _)), wanted) => Err(Error::Invalid(format!(
                "the models {:?} and {:?} are both of the type {wanted}; take `Models`, and get one by name",
                one.name, other.name
            ))),
        }
    }

    fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        self.definitions.iter().zip(&*self.made)
    }

    fn named(&self, name: &str) -> Result<Entry<'_>> {
        let found = self.entries().find(|(entry, _)| entry.name == name);
        found.ok_or_else(|| Error::Invalid(format!("the config has no model {}", quoted(name))))
    }

    fn object_of<T: Send + Sync + 'static>(&self, (entry, made): Entry<'_>) -> Result<Model<T>> {
        let make = || entry.make(ModelContext { request: self.request.as_deref(), argument: None });
        entry.typed(match (&entry.shared, entry.lifetime) {
            (Some(object), _) => object.clone(),
            (None, Lifetime::Request) => made.get_or_init(make).clone()?,
            (None, _) => make()?,
        })
    }
}

impl fmt::Debug for Models {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_set().entries(self.entries().map(|(entry, _)| &entry.name)).finish()
    }
}

impl<T> Clone for Model<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Deref for Model<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}
