//! The host's error, and its passage to and from plugins.

use starch_plugin_api::{self as api, ErrorKind, Refusal};

/// The result of a Starch operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed. No message holds a session id or a secret.
#[derive(Clone, Debug, Eq, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The config, or a library that it names, is wrong.
    #[error("{0}")]
    Config(String),
    /// The store failed.
    #[error("{0}")]
    Store(String),
    /// A plugin failed, or a plugin or store panicked.
    #[error("{0}")]
    Plugin(String),
    /// An id, key, value, method or argument is wrong.
    #[error("{0}")]
    Invalid(String),
    /// Something is past a limit. The store is unchanged.
    #[error("{0}")]
    TooLarge(String),
    /// A plugin vetoed the operation.
    #[error("{0}")]
    Refused(String),
    /// Another writer changed the state, and that could not be settled. Nothing was written.
    #[error("another writer changed the state first, so nothing was written; load it and try again")]
    Conflict,
    /// The state was logged out, or has expired.
    #[error("the state is gone: it was deleted, replaced or has expired")]
    Gone,
    /// A plugin turned the request away, and chose the visitor's answer.
    #[error("a plugin refused the request with {}: {}", .0.status(), one_line(.0.text()))]
    Refusal(Box<Refusal>),
}

impl Error {
    /// The HTTP status that stands for this error in the service. That of a [`Refusal`] is the visitor's.
    pub fn status(&self) -> u16 {
        match self {
            Self::Invalid(_) => 400,
            Self::Refused(_) => 403,
            Self::Refusal(refusal) => refusal.status(),
            Self::Conflict => 409,
            Self::Gone => 410,
            Self::TooLarge(_) => 413,
            Self::Config(_) | Self::Plugin(_) => 500,
            Self::Store(_) => 503,
        }
    }

    /// An error that came up through the store's wrappers.
    pub(crate) fn of_store(error: api::Error) -> Self {
        Self::of_refusal(&error).unwrap_or_else(|| Self::classify(error.kind(), error.to_string(), Self::Store))
    }

    pub(crate) fn of_refusal(error: &api::Error) -> Option<Self> {
        error.refusal().map(Box::new).map(Self::Refusal)
    }

    /// The error for a plugin's `kind`. `otherwise` makes the one for a plain failure.
    pub(crate) fn classify(kind: ErrorKind, message: String, otherwise: fn(String) -> Self) -> Self {
        match kind {
            ErrorKind::Panicked => Self::Plugin(message),
            ErrorKind::Invalid => Self::Invalid(message),
            ErrorKind::TooLarge => Self::TooLarge(message),
            ErrorKind::Refused => Self::Refused(message),
            ErrorKind::Config => Self::Config(message),
            ErrorKind::Store => Self::Store(message),
            ErrorKind::Conflict => Self::Conflict,
            ErrorKind::Revoked => Self::Gone,
            _ => otherwise(message),
        }
    }

    /// This error as a plugin is given it. The plugin may hand it back.
    pub(crate) fn for_plugin(self) -> api::Error {
        let kind = match self {
            Self::Refusal(refusal) => return (*refusal).into(),
            Self::Config(_) => ErrorKind::Config,
            Self::Store(_) => ErrorKind::Store,
            Self::Plugin(_) => ErrorKind::Failed,
            Self::Invalid(_) => ErrorKind::Invalid,
            Self::TooLarge(_) => ErrorKind::TooLarge,
            Self::Refused(_) => ErrorKind::Refused,
            Self::Conflict => ErrorKind::Conflict,
            Self::Gone => ErrorKind::Revoked,
        };
        api::Error::of_kind(kind, self)
    }
}

/// `text` with its control characters escaped, so that it stays one line of a log.
pub(crate) fn one_line(text: &str) -> String {
    let mut line = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() || matches!(letter, '\u{2028}' | '\u{2029}') {
            line.extend(letter.escape_default());
        } else {
            line.push(letter);
        }
    }
    line
}

/// Outside text for a message: quoted, escaped, and cut short.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
