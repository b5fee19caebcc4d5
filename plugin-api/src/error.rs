//! The error that stores and plugins return.

use std::fmt;

/// The result of a store or plugin call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, which decides how the host reports it.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
#[repr(u32)]
pub enum ErrorKind {
    /// The store or plugin could not do its work.
    Failed = 100,
    /// The store or plugin panicked.
    Panicked = 101,
    /// The caller's arguments are wrong.
    Invalid = 102,
    /// Something is past a size limit.
    TooLarge = 103,
    /// A hook vetoed the operation.
    Refused = 104,
    /// The config is wrong.
    Config = 105,
    /// A store that the plugin relies on failed.
    Store = 106,
    /// The call needs a capability that is lacking.
    Unsupported = 107,
    /// Parallel writers could not be reconciled.
    Conflict = 108,
    /// The state was logged out.
    Revoked = 109,
}

impl ErrorKind {
    pub(crate) fn from_code(code: u32) -> Self {
        use ErrorKind::*;
        let known = [Panicked, Invalid, TooLarge, Refused, Config, Store, Unsupported, Conflict, Revoked];
        known.into_iter().find(|kind| *kind as u32 == code).unwrap_or(Failed)
    }
}

/// A failure with a message for the operator. `?` converts any standard error into one.
///
/// ```
/// use starch_plugin_api::{Error, ErrorKind};
///
/// let error = Error::from("many".parse::<u32>().unwrap_err()).context("the reply's count");
/// assert_eq!(error.kind(), ErrorKind::Failed);
/// assert!(error.message().starts_with("the reply's count: "));
/// assert_eq!(Error::refused("read-only").kind(), ErrorKind::Refused);
/// ```
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    /// The option at fault, or a refusal as JSON. A 1.0 library passes either on.
    detail: Option<String>,
}

impl Error {
    /// The store or plugin could not do its work.
    pub fn new(message: impl fmt::Display) -> Self {
        Self::of_kind(ErrorKind::Failed, message)
    }

    /// An error of any kind.
    pub fn of_kind(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self(Box::new(Details { kind, message: message.to_string(), detail: None }))
    }

    /// The caller's arguments are wrong. The service answers 400.
    pub fn invalid(message: impl fmt::Display) -> Self {
        Self::of_kind(ErrorKind::Invalid, message)
    }

    /// Something is past a limit, which the message should give. The service answers 413.
    pub fn too_large(message: impl fmt::Display) -> Self {
        Self::of_kind(ErrorKind::TooLarge, message)
    }

    /// Vetoes an operation. The service answers 403. A [`Refusal`](crate::Refusal) chooses the answer.
    pub fn refused(message: impl fmt::Display) -> Self {
        Self::of_kind(ErrorKind::Refused, message)
    }

    /// The value of an option is wrong. The host adds the option's name, file and line.
    pub fn option(name: &str, message: impl fmt::Display) -> Self {
        Self::of_kind(ErrorKind::Config, message).with_detail(Some(name.to_owned()))
    }

    /// `what` needs a capability that is lacking.
    pub fn unsupported(what: impl fmt::Display) -> Self {
        Self::of_kind(ErrorKind::Unsupported, format_args!("{what} is not supported"))
    }

    pub(crate) fn with_detail(mut self, detail: Option<String>) -> Self {
        self.0.detail = detail;
        self
    }

    pub(crate) fn detail(&self) -> Option<&str> {
        self.0.detail.as_deref()
    }

    /// Puts `context` and a colon before the message.
    #[must_use]
    pub fn context(mut self, context: impl fmt::Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The message.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The option at fault, for an error made by [`Error::option`].
    pub fn option_name(&self) -> Option<&str> {
        self.detail().filter(|_| self.kind() != ErrorKind::Refused)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.message())
    }
}

impl<E: std::error::Error> From<E> for Error {
    fn from(error: E) -> Self {
        with_causes(&error)
    }
}

/// Drivers often keep the cause ("connection refused") in the source alone.
fn with_causes(error: &dyn std::error::Error) -> Error {
    let mut message = error.to_string();
    for cause in std::iter::successors(error.source(), |cause| cause.source()).map(ToString::to_string) {
        if !message.contains(&cause) {
            message = format!("{message}: {cause}");
        }
    }
    Error::new(message)
}

/// The message of `error`, whose position is one in JSON that the host made, and would only mislead.
pub(crate) fn without_position(error: &serde_json::Error) -> String {
    let text = error.to_string();
    let position = format!(" at line {} column {}", error.line(), error.column());
    text.strip_suffix(&position).unwrap_or(&text).to_owned()
}
