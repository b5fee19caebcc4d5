//! Ending sessions. One that is listed ends when its handle leaves the list. Under `user_key` a session may be older than
//! the option, or not yet imported, so a second record says which of those have ended.

use serde::{Deserialize, Serialize};
use starch_plugin_api::{Result, Value, json};

use super::PerUser;
use crate::record::Contents;
use crate::user::{Identity, User};

/// It never expires: the sessions that it ends may have any duration, and may be imported at any time.
#[derive(Default, Deserialize, Serialize)]
pub struct Revocations {
    /// The last epoch second at which all sessions were ended.
    at: Option<u64>,
    /// The adopted sessions that were spared then.
    except: Vec<String>,
    /// The adopted sessions that were ended singly since. The write that gave them their handle may never have happened.
    handles: Vec<String>,
}

impl Contents for Revocations {
    const SPACE: &str = "ended";
}

/// The sessions of a user that are to end.
pub enum Scope {
    One(String),
    AllBut(Vec<String>),
}

impl Scope {
    fn covers(&self, handle: &str) -> bool {
        match self {
            Self::One(only) => only == handle,
            Self::AllBut(spared) => !spared.iter().any(|spared| spared == handle),
        }
    }
}

/// The detail of the event `revoked`.
pub fn with_count(mut subject: Value, count: usize) -> Value {
    subject["count"] = json!(count);
    subject
}

/// Shorter than the name of the user's record, so that the key is no longer than that one's.
fn short(record: &str) -> &str {
    record.get(..32).unwrap_or(record)
}

impl PerUser {
    /// Whether a revocation has ended a session that is not listed, whose login was at the epoch second `since` or later.
    pub async fn has_ended(&self, record: &str, handle: &str, since: u64) -> Result<bool> {
        let Revocations { at, except, handles } = self.revocations.read(short(record)).await?;
        let is_among = |handles: Vec<String>| handles.iter().any(|known| known == handle);
        Ok(is_among(handles) || (at.is_some_and(|at| since <= at) && !is_among(except)))
    }

    /// Ends sessions of `user`, and says how many were listed. A session that asks for this gives its handle as `by`.
    pub async fn revoke(&self, user: &Identity, scope: &Scope, by: Option<&str>) -> Result<usize> {
        let has_unlisted = matches!((user, scope), (Identity::Keyed(_), Scope::AllBut(_)));
        self.revoke_in(&user.record(), scope, by, has_unlisted).await
    }

    pub async fn revoke_in(&self, record: &str, scope: &Scope, by: Option<&str>, has_unlisted: bool) -> Result<usize> {
        // A call that runs again finds that it has revoked its own session.
        let check = |user: &mut User| match by.filter(|_| user.sessions.iter().next().is_some()) {
            Some(handle) => user.require_listed(handle).map(drop),
            None => Ok(()),
        };
        let mut user = self.users.read(record).await?;
        check(&mut user)?;
        let adopted = user.sessions.iter().filter(|(handle, listing)| listing.origin == *handle);
        let (ended, spared): (Vec<_>, Vec<_>) =
            adopted.map(|(handle, _)| handle.to_owned()).partition(|handle| scope.covers(handle));
        if has_unlisted || !ended.is_empty() {
            let note = |noted: &mut Revocations| {
                if has_unlisted {
                    (noted.at, noted.except) = (noted.at.max(Some(self.now())), spared.clone());
                    noted.handles.retain(|handle| !scope.covers(handle));
                } else {
                    noted.handles.extend_from_slice(&ended);
                }
                Ok(())
            };
            self.revocations.update(short(record), note).await?;
        }
        let unlist = |user: &mut User| {
            check(user)?;
            let count = user.sessions.iter().filter(|(handle, _)| scope.covers(handle)).count();
            user.sessions.retain(|handle, _| !scope.covers(handle));
            Ok(count)
        };
        self.users.update(record, unlist).await
    }

    /// Ends all sessions of `user` and drops their data, even if the records cannot be read. Says how many were listed.
    pub async fn forget(&self, user: &Identity) -> Result<usize> {
        let record = user.record();
        if matches!(user, Identity::Keyed(_)) {
            let all = || Revocations { at: Some(self.now()), ..Revocations::default() };
            self.revocations.replace(short(&record), all).await?;
        }
        Ok(self.users.replace(&record, User::default).await?.map_or(0, |user| user.sessions.iter().count()))
    }
}
