//! Models: objects of the embedding program that the config names, builds and gives a lifetime.

mod catalog;
mod constructor;

use std::any::{Any, TypeId, type_name};
use std::fmt;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use serde::Deserialize;
use serde_json::Value;
use starch_plugin_api::{Options, Secret};

pub(crate) use catalog::{Catalog, OwnStores};
pub(crate) use constructor::Constructor;

use crate::error::quoted;
use crate::{Error, Manager, Result};
use catalog::Entry;

type Object = Arc<dyn Any + Send + Sync>;

/// A `[models.NAME]` table.
#[derive(Deserialize, Options)]
pub(crate) struct ModelOptions {
    /// The class, as the program registered it.
    class: String,
    /// Which of the class's constructors to call.
    #[option(default = "new")]
    constructor: String,
    /// The constructor's argument.
    args: Option<Secret<Value>>,
    /// Whether one object serves the whole program, each request has its own, or each use does.
    #[option(default = "application")]
    lifetime: Lifetime,
}

#[derive(Clone, Copy, Deserialize, Eq, Options, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Lifetime {
    Application,
    Request,
    Call,
}

/// The models of one request, by name. Handlers take it as an argument, and clones share its objects.
#[derive(Clone)]
pub struct Models {
    manager: Manager,
    /// By position in the catalog.
    made: Arc<[OnceLock<Result<Object>>]>,
}

/// A model's object. As a handler's argument, it is the one model of the config whose type is `T`.
#[derive(Debug)]
pub struct Model<T>(pub Arc<T>);

impl Manager {
    /// The models for one unit of work, such as a job. Middleware calls this for each request.
    pub fn models(&self) -> Models {
        Models { manager: self.clone(), made: self.product().models.0.iter().map(|_| OnceLock::new()).collect() }
    }

    #[cfg(any(feature = "tower", feature = "actix"))]
    #[inline]
    pub(crate) fn has_models(&self) -> bool {
        !self.product().models.0.is_empty()
    }
}

impl Models {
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

    fn entries(&self) -> impl Iterator<Item = (&Entry, &OnceLock<Result<Object>>)> {
        self.manager.product().models.0.iter().zip(&*self.made)
    }
}

fn object_of<T: Send + Sync + 'static>((entry, made): (&Entry, &OnceLock<Result<Object>>)) -> Result<Model<T>> {
    let object = match (&entry.shared, entry.lifetime) {
        (Some(object), _) => object.clone(),
        (None, Lifetime::Request) => made.get_or_init(|| entry.make()).clone()?,
        (None, _) => entry.make()?,
    };
    object.downcast().map(Model).map_err(|_| {
        let (name, actual) = (&entry.name, entry.constructor.type_name);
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
