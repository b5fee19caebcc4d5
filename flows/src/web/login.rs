//! The way to the login page and back.

use starch::{Result, Session};
use starch_ledger::LocalPath;

use super::address::{escaped, field, local};
use super::answer::Answer;
use crate::auth::User;
use crate::continuation::Continuation;
use crate::flows::Flows;

/// The login page's query parameter that names the way back.
const PARAM: &str = "cid";

pub const NO_USER: &str = "log in\n";

/// Kept in the request, so that guards and handlers ask the realm once between them.
#[derive(Clone)]
pub struct CachedUser(pub User);

/// Sends the visitor to the login `page`, and afterwards to the address `wanted`.
pub async fn to_login(page: &LocalPath, session: &Session, wanted: Option<LocalPath>) -> Result<Answer> {
    let Some(wanted) = wanted else { return Ok(Answer::see_other(page.as_str())) };
    // The visitor chose this address. Were it the action, the link would run any handler as if the app had led there.
    let link = session.continuations().save(&Continuation::new(page.as_str()).caller(wanted.as_str())).await?;
    Ok(Answer::see_other(&page.with_param(PARAM, &link.id)))
}

/// What the login page knows of where a guard stopped the visitor.
#[derive(Debug)]
pub struct WayBack {
    session: Session,
    id: Option<String>,
}

impl WayBack {
    pub fn new(session: Session, query: &str) -> Self {
        Self { session, id: field(query, PARAM) }
    }

    /// The escaped address of that page, or of `fallback`.
    pub async fn or(self, fallback: &str) -> Result<String> {
        let fallback = local(fallback)?;
        let caller = match &self.id {
            Some(id) => self.session.continuations().resume(id).await?.and_then(|saved| saved.caller),
            None => None,
        };
        Ok(escaped(caller.as_deref().unwrap_or(fallback.as_str())))
    }
}
