//! An answer other than 200.

use std::fmt::Display;

use starch_plugin_api::Refusal;

use crate::error::Error;

pub struct Failure {
    pub status: u16,
    pub message: String,
    /// What a plugin wants the visitor to be answered.
    pub refusal: Option<Box<Refusal>>,
}

impl Failure {
    pub fn new(status: u16, message: impl Display) -> Self {
        Self { status, message: message.to_string(), refusal: None }
    }

    /// The request is JSON, but not of the route's shape.
    pub fn misshapen(problem: impl Display) -> Self {
        Self::new(400, format_args!("incorrectly structured JSON: {problem}"))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            // The client's HTTP library would follow a redirect, with the service's token.
            Error::Refusal(refusal) => Self {
                status: if refusal.location().is_some() { 403 } else { refusal.status() },
                message: String::new(),
                refusal: Some(refusal),
            },
            error => Self::new(error.status(), error),
        }
    }
}
