//! A refusal that says what the visitor is to be answered.

use std::fmt::Write;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorKind};

/// What a visitor is answered when a plugin turns the request away. Return it as an [`Error`].
///
/// Middleware and the service's clients all send this same answer. [`Error::refused`] leaves the answer to them.
///
/// ```
/// use std::time::Duration;
///
/// use starch_plugin_api::{Error, Refusal};
///
/// let error = Error::from(Refusal::new(429, "too many requests").retry_after(Duration::from_millis(1500)));
/// let refusal = error.refusal().unwrap();
/// assert_eq!((refusal.status(), refusal.retry_after_secs()), (429, Some(2)));
///
/// assert_eq!(Refusal::redirect(303, "/login?for=Zoë").location(), Some("/login?for=Zo%C3%AB"));
/// assert_eq!(Error::from(Refusal::new(200, "fine")).refusal(), None);
/// ```
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub struct Refusal {
    status: u16,
    text: String,
    retry_after: Option<u64>,
    location: Option<String>,
}

impl Refusal {
    /// An answer of plain `text` with a `status` from 400 to 599. Any other status fails the request with a 500.
    pub fn new(status: u16, text: impl Into<String>) -> Self {
        Self { status, text: text.into(), retry_after: None, location: None }
    }

    /// Sends the visitor to `location`, with the `status` 301, 302, 303, 307 or 308. Bytes that a URL cannot hold are
    /// percent-encoded.
    pub fn redirect(status: u16, location: &str) -> Self {
        let mut encoded = String::new();
        for byte in location.bytes() {
            if byte.is_ascii_graphic() { encoded.push(byte.into()) } else { _ = write!(encoded, "%{byte:02X}") }
        }
        Self { location: Some(encoded), ..Self::new(status, "") }
    }

    /// Adds `Retry-After`, rounded up to whole seconds.
    #[must_use]
    pub fn retry_after(self, wait: Duration) -> Self {
        Self { retry_after: Some(wait.as_secs().saturating_add((wait.subsec_nanos() > 0).into())), ..self }
    }

    /// The HTTP status.
    pub fn status(&self) -> u16 {
        self.status
    }

    /// The body, which is plain text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The value of `Retry-After`.
    pub fn retry_after_secs(&self) -> Option<u64> {
        self.retry_after
    }

    /// The value of `Location`.
    pub fn location(&self) -> Option<&str> {
        self.location.as_deref()
    }

    /// The headers of the answer, apart from its content type. No cache may keep it, since it is for one visitor.
    pub fn headers(&self) -> impl Iterator<Item = (&'static str, String)> + use<> {
        let retry_after = self.retry_after.map(|seconds| ("retry-after", seconds.to_string()));
        let location = self.location.clone().map(|location| ("location", location));
        [Some(("cache-control", "no-store".to_owned())), retry_after, location].into_iter().flatten()
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        let Refusal { status, text, location, .. } = &refusal;
        match (status, location) {
            (400..=599, None) | (301..=303 | 307 | 308, Some(_)) => {
                let error = Self::of_kind(ErrorKind::Refused, format_args!("refused with {status}: {text}"));
                error.with_detail(serde_json::to_string(&refusal).ok())
            }
            (_, None) => Self::new(format_args!("a refusal's status must be from 400 to 599, and not {status}")),
            (_, Some(_)) => Self::new(format_args!("{status} is not the status of a redirect")),
        }
    }
}

impl Error {
    /// The answer for the visitor, if this error was made from a [`Refusal`].
    pub fn refusal(&self) -> Option<Refusal> {
        serde_json::from_str(self.detail().filter(|_| self.kind() == ErrorKind::Refused)?).ok()
    }
}
