//! An answer other than 200.

use std::fmt::Display;

use crate::error::Error;

pub struct Failure {
    pub status: u16,
    pub message: String,
}

impl Failure {
    pub fn new(status: u16, message: impl Display) -> Self {
        Self { status, message: message.to_string() }
    }

    /// The request is JSON, but not of the route's shape.
    pub fn misshapen(problem: impl Display) -> Self {
        Self::new(400, format_args!("incorrectly structured JSON: {problem}"))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::new(error.status(), error)
    }
}
