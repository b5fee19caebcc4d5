//! Changing a password, and ending the sessions that began with the old one.

use serde::Deserialize;
use starch_ledger::Login;
use starch_plugin_api::{Args, Caller, Error, Operation, Result, State, StateHook, json};

use super::login::{admit, confirm, notify, report_failure, withdraw};
use super::{Authentication, check_length, parse_secretly};
use crate::account::Account;
use crate::realm::Realm;
use crate::stamp::Stamper;

/// The note that says whether this call has stored its password.
const HAS_SET: &str = "auth.has_set_password";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Change {
    current: String,
    password: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Reset {
    #[serde(alias = "user")]
    username: String,
    password: String,
    realm: Option<String>,
}

/// Refuses a change that cannot be made whole, before any of it is.
fn check_change(realm: &Realm, account: &Account, password: &str, are_sessions_listed: bool) -> Result<()> {
    if password.is_empty() {
        return Err(Error::invalid("the new password is empty"));
    }
    if !are_sessions_listed && !realm.would_notice_change(account) {
        let remedy = "list ::PerUser, or set end_on_password_change";
        return Err(Error::invalid(format_args!("nothing would end the user's other sessions: {remedy}")));
    }
    check_length(password)
}

impl Authentication {
    /// The user's own change. It counts as a login, so that a copy of this session's id ends with the others.
    pub async fn change_password(&self, args: Args<'_>, state: &mut State<'_>) -> Result<bool> {
        let Change { current, password } = parse_secretly(args, "current and password")?;
        let (realm, mut account) = self.account(state).await?.ok_or_else(|| Error::refused("nobody is logged in"))?;
        check_change(realm, &account, &password, state.has_method(Login::TRACK))?;
        check_length(&current)?;
        let name = account.username.clone();
        // A call that runs again may find the password that it has set. It must not try that one as a second guess.
        let may_have_set = state.is_retry() && state.note(HAS_SET)? == Some(true);
        if !(may_have_set && realm.accepts(state, &name, Some(&account), &password).await?) {
            state.set_note(HAS_SET, false)?;
            if !realm.accepts(state, &name, Some(&account), &current).await? {
                return report_failure(state, realm, &name, Some(&account)).await.map(|()| false);
            }
            realm.set_password(state, &mut account, &password).await?;
            state.set_note(HAS_SET, true)?;
            state.announce_now("password_changed", realm.login(&account).detail()).await?;
        }
        admit(state, realm, &account, None).await?;
        confirm(state, realm, &account, &password).await?;
        notify(state, "user.revoke_all", json!({"keep_current": true})).await.map(|()| true)
    }

    /// An operator's reset.
    pub async fn reset_password(&self, args: Args<'_>, caller: &mut Caller<'_>) -> Result<()> {
        let Reset { username, password, realm } = parse_secretly(args, "username, password and realm")?;
        let realm = self.realm(realm.as_deref())?;
        let unknown = || Error::invalid(format_args!("the realm {:?} has no such user", realm.name));
        let mut account = realm.account(caller, &username).await?.ok_or_else(unknown)?;
        let are_sessions_listed = caller.has_method("users.revoke");
        check_change(realm, &account, &password, are_sessions_listed)?;
        realm.set_password(caller, &mut account, &password).await?;
        let user = realm.login(&account).detail();
        caller.announce("password_changed", &user).await?;
        if are_sessions_listed {
            let revoked = caller.call("users.revoke", &user).await;
            revoked.map_err(|error| error.context("the password is set, but the user's sessions have not ended"))?;
        }
        Ok(())
    }
}

/// `end_on_password_change`.
impl StateHook for Authentication {
    const OPERATIONS: &'static [Operation] = &[Operation::Load];

    async fn after(&self, _: Operation, state: &mut State<'_>) -> Result<()> {
        if !self.realms.values().any(Realm::watches_passwords) {
            return Ok(());
        }
        let Some(login) = Login::of(state)? else { return Ok(()) };
        let Some(realm) = self.realms.get(&login.realm).filter(|realm| realm.watches_passwords()) else {
            return Ok(());
        };
        let Some(account) = realm.account_of(state, &login).await? else { return Ok(()) };
        match state.get::<String>(Stamper::KEY)? {
            // A login from before the option is held to the password that it is first seen with.
            None => realm.write_stamp(state, &account),
            stamp if stamp == realm.stamp(&account) => Ok(()),
            Some(_) => withdraw(state).await.and_then(|()| state.revoke()),
        }
    }
}
