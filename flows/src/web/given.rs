//! What the handlers of pages and steps take.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use starch::{Error, Result};

use crate::continuation::Continuation;
use crate::object::Object;

/// What the dispatcher hands to the step or action that it runs. Each is an extension of the request.
pub type Given = (Stash, StepArgs, CalledFrom);

/// An extractor that only a step or action can take. A visitor who asks for the path directly gets `Expired`.
pub trait FromGiven: Sized {
    /// The extension that it is made from.
    type Source: Send + Sync + 'static;

    fn from_given(given: &Self::Source) -> Result<Self>;
}

/// Unlike the parser's own error, this shows nothing of the value.
fn mismatch<T>(what: &str) -> Error {
    Error::Invalid(format!("{what} no {}", std::any::type_name::<T>()))
}

/// The flash values, which extracting takes. Hand it to a template as it is.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct Flashed<T = Object>(pub T);

/// The stash of the continuation, or of the wizard's forward or detach, that the handler is run for.
/// A visitor who asks for the path directly gets `Expired`.
#[derive(Clone, Debug)]
pub struct Stash<T = Object>(pub T);

impl<T: DeserializeOwned> FromGiven for Stash<T> {
    type Source = Stash;

    fn from_given(Stash(stash): &Stash) -> Result<Self> {
        T::deserialize(stash).map(Self).map_err(|_| mismatch::<T>("the stash is"))
    }
}

/// The [arguments](crate::Step::args) of the wizard's forward or detach that the handler is run for.
/// A visitor who asks for the path directly gets `Expired`.
#[derive(Clone, Debug)]
pub struct StepArgs<T = Value>(pub T);

impl<T: DeserializeOwned> FromGiven for StepArgs<T> {
    type Source = StepArgs;

    fn from_given(StepArgs(args): &StepArgs) -> Result<Self> {
        T::deserialize(args).map(Self).map_err(|_| mismatch::<T>("the step's arguments are"))
    }
}

/// The address that led to this handler: the `caller` of its continuation, or else `/`; or the address whose handler
/// moved the wizard. A visitor who asks for the path directly gets `Expired`.
#[derive(Clone, Debug)]
pub struct CalledFrom(pub String);

impl CalledFrom {
    /// A continuation that runs the caller again.
    pub fn continuation(&self) -> Continuation {
        Continuation::new(&self.0)
    }
}

impl FromGiven for CalledFrom {
    type Source = Self;

    fn from_given(given: &Self) -> Result<Self> {
        Ok(given.clone())
    }
}
