//! What a visitor is told when a session fails. The cause goes to the log.

use crate::error::Error;

/// An answer in place of the app's: a status, and a line of text that shows nothing of the cause.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Rejection {
    pub(crate) status: u16,
    text: &'static str,
    pub(crate) cause: Error,
}

impl Rejection {
    /// The status and text for an error that a handler returned. A wrong key, type or method is the app's fault.
    pub(crate) fn answer_to(error: &Error) -> (u16, &'static str) {
        match error {
            Error::Store(_) => (503, "the session store is unavailable\n"),
            Error::Refused(_) => (403, "the session refused this request\n"),
            Error::Refusal(refusal) => (refusal.status(), ""),
            Error::Conflict => (409, "another request changed the session first; try again\n"),
            Error::Gone => (409, "the session has ended\n"),
            Error::TooLarge(_) => (500, "the session is too large to save\n"),
            _ => (500, "the request failed; the server's log has the cause\n"),
        }
    }

    /// The plain text of the answer, and its other headers.
    pub(crate) fn answer(&self) -> (String, Vec<(&'static str, String)>) {
        match &self.cause {
            Error::Refusal(refusal) => (refusal.text().to_owned(), refusal.headers().collect()),
            _ => (self.text.to_owned(), Vec::new()),
        }
    }

    fn logged((status, text): (u16, &'static str), cause: Error) -> Self {
        match status {
            500.. if !matches!(cause, Error::Refusal(_)) => tracing::error!("{cause}"),
            _ => tracing::debug!("{cause}"),
        }
        Self { status, text, cause }
    }

    /// For a failure before or after the handler, which is never the visitor's fault.
    #[cold]
    pub(crate) fn of_middleware(cause: Error) -> Self {
        let (status, text) = Self::answer_to(&cause);
        Self::logged((if status < 500 && !matches!(cause, Error::Refusal(_)) { 500 } else { status }, text), cause)
    }

    /// For a handler that no middleware stands in front of. The text is for the app's author.
    #[cfg(any(feature = "axum", feature = "actix"))]
    #[cold]
    pub(crate) fn of_setup(text: &'static str) -> Self {
        Self::logged((500, text), Error::Config(text.trim_end().to_owned()))
    }

    #[cfg(any(feature = "axum", feature = "actix"))]
    pub(crate) fn of_no_models() -> Self {
        Self::of_setup("this route takes a model, and the Starch config has no [models.NAME] table\n")
    }

    /// What went wrong.
    pub fn cause(&self) -> &Error {
        &self.cause
    }
}

impl From<Error> for Rejection {
    fn from(cause: Error) -> Self {
        Self::logged(Self::answer_to(&cause), cause)
    }
}
