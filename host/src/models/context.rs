//! What a constructor can learn of the use that it runs for.

use std::any::Any;
use std::fmt;

/// The request and the call that a model is being made for. See [`Builder::model_with`](crate::Builder::model_with).
#[derive(Clone, Copy, Default)]
pub struct ModelContext<'a> {
    pub(super) request: Option<&'a ModelRequest>,
    pub(super) argument: Option<&'a dyn Any>,
}

impl<'a> ModelContext<'a> {
    /// The request, or `None` for the models of [`Manager::models`](crate::Manager::models).
    pub fn request(&self) -> Option<&'a ModelRequest> {
        self.request
    }

    /// What was given to [`Models::get_with`](crate::Models::get_with), or `None` if nothing was.
    ///
    /// # Errors
    ///
    /// The call gave something that is no `T`.
    pub fn argument<T: Any>(&self) -> Result<Option<&'a T>, String> {
        let mismatch = || format!("the call's argument is no {}", std::any::type_name::<T>());
        self.argument.map(|argument| argument.downcast_ref().ok_or_else(mismatch)).transpose()
    }
}

/// A request's head, as the session middleware passed it on.
pub struct ModelRequest {
    method: String,
    uri: String,
    headers: Vec<(String, String)>,
}

impl ModelRequest {
    #[cfg(feature = "middleware")]
    pub(crate) fn new<'a>(method: &str, uri: &str, headers: impl Iterator<Item = (&'a str, &'a [u8])>) -> Self {
        let headers = headers.map(|(name, value)| (name.to_owned(), String::from_utf8_lossy(value).into_owned()));
        Self { method: method.to_owned(), uri: uri.to_owned(), headers: headers.collect() }
    }

    /// The method, such as `GET`.
    pub fn method(&self) -> &str {
        &self.method
    }

    /// The path and query.
    pub fn uri(&self) -> &str {
        &self.uri
    }

    /// The first header called `name`, in any letter case. `host` is there under HTTP/2 as well.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }
}

/// The address and the headers may hold an id.
impl fmt::Debug for ModelRequest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("ModelRequest").field("method", &self.method).finish_non_exhaustive()
    }
}

impl fmt::Debug for ModelContext<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("ModelContext").field("request", &self.request).finish_non_exhaustive()
    }
}
