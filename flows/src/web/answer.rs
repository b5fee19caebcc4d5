//! The responses that flows make.

use starch::{Result, Session};

use super::address::{escaped, local};
use crate::flows::Flows;
use crate::status::Status;
use crate::wizard::{Move, StepKind};

pub const EXPIRED: &str = "this page has expired\n";
pub const NO_DISPATCHER: &str = "this step needs a Dispatcher around the router\n";

/// The answer to a wizard or continuation that is unknown, used up or purged: a 410, or the page of
/// `Dispatcher::on_expired`.
#[derive(Clone, Copy, Debug)]
pub struct Expired;

/// A response, for a framework to make.
pub enum Answer {
    /// A 303 to this address, which is within the app and escaped.
    SeeOther(String),
    /// A 410 with [`Expired`] in its extensions.
    Expired,
    /// A 500 with the move in its extensions, which the dispatcher replaces.
    Dispatch(Box<Move>),
}

impl Answer {
    pub fn see_other(address: &str) -> Self {
        Self::SeeOther(escaped(address))
    }

    /// The answer for a move that may not exist. Past the end, it leads to `/`.
    pub fn of_move(to: Option<Move>) -> Self {
        match to {
            None => Self::Expired,
            Some(to) if matches!(to.kind, Some(StepKind::Forward | StepKind::Detach)) => Self::Dispatch(to.into()),
            Some(to) => Self::see_other(to.uri.as_deref().unwrap_or("/")),
        }
    }
}

/// Keeps `status`, and returns the escaped address of `path` that gets it.
pub async fn with_status(session: &Session, path: &str, status: &Status) -> Result<String> {
    let path = local(path)?;
    Ok(escaped(&path.with_param("mid", &session.status().set(status).await?)))
}
