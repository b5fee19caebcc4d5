//! Models: objects of the embedding program that the config names, builds and gives a lifetime.

pub mod constructor;

use std::any::{TypeId, type_name};
use std::fmt;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use serde_json::Value;

use crate::config::Lifetime;
use crate::error::{Error, Result, one_line, quoted};
use crate::pipeline::environment::Environment;
use constructor::{Constructor, Object};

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
    fn make(&self) -> Result<Object> {
        (self.constructor.make)(self.args.as_ref()).map_err(|problem| {
            let problem = one_line(&self.environment.secrets.scrub(&problem));
            Error::Plugin(format!("the model {:?} cannot be made: {problem}", self.name))
        })
    }
}

/// The models of one request, by name. Handlers take it as an argument, and clones share its objects.
#[derive(Clone)]
pub struct Models {
    definitions: Arc<[Definition]>,
    /// In the order of the definitions.
    made: Arc<[OnceLock<Result<Object>>]>,
}

/// A model's object. As a handler's argument, it is the one model of the config whose type is `T`.
#[derive(Debug)]
pub struct Model<T>(pub Arc<T>);

impl Models {
    pub(crate) fn new(definitions: &Arc<[Definition]>) -> Self {
        Self { definitions: definitions.clone(), made: definitions.iter().map(|_| OnceLock::new()).collect() }
    }

    /// The model called `name`. Its constructor runs now, unless an object of its lifetime exists.
    pub fn get<T: Send + Sync + 'static>(&self, name: &str) -> Result<Model<T>> {
        let found = self.entries().find(|(entry, _)| entry.name == name);
        object_of(found.ok_or_else(|| Error::Invalid(format!("the config has no model {}", quoted(name))))?)
    }

    /// The one model whose type is `T`.
    pub fn only<T: Send + Sync + 'static>(&self) -> Result<Model<T>> {
        let mut fitting = self.entries().filter(|(entry, _)| entry.constructor.type_id == TypeId::of::<T>());
        match (fitting.next(), fitting.next(), type_name::<T>()) {
            (Some(found), None, _) => object_of(found),
            (None, _, wanted) => Err(Error::Invalid(format!("the config has no model of the type {wanted}"))),
            (Some((one, _)), Some((other, _)), wanted) => Err(Error::Invalid(format!(
                "the models {:?} and {:?} are both of the type {wanted}; take `Models`, and get one by name",
                one.name, other.name
            ))),
        }
    }

    fn entries(&self) -> impl Iterator<Item = (&Definition, &OnceLock<Result<Object>>)> {
        self.definitions.iter().zip(&*self.made)
    }
}

fn object_of<T: Send + Sync + 'static>((entry, made): (&Definition, &OnceLock<Result<Object>>)) -> Result<Model<T>> {
    let object = match (&entry.shared, entry.lifetime) {
        (Some(object), _) => object.clone(),
        (None, Lifetime::Request) => made.get_or_init(|| entry.make()).clone()?,
        (None, _) => entry.make()?,
    };
    object.downcast().map(Model).map_err(|_| {
        let name = &entry.name;
        let actual = entry.constructor.type_name;
        Error::Invalid(format!("the model {name:?} is of the type {actual}, not {}", type_name::<T>()))
    })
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
