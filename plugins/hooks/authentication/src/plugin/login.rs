//! Logging in and out.

use serde::Deserialize;
use starch_ledger::Login;
use starch_plugin_api::{Args, Error, Result, State, Value, json};

use super::{Authentication, check_length, parse_secretly};
use crate::account::Account;
use crate::realm::Realm;

const MAX_REPORTED_CHARS: usize = 200;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Credentials {
    username: Option<String>,
    password: Option<String>,
    realm: Option<String>,
    label: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Verified {
    username: String,
    realm: Option<String>,
    label: Option<String>,
}

/// Calls another plugin's method, if that plugin is listed.
pub async fn notify(state: &mut State<'_>, method: &str, args: Value) -> Result<()> {
    if state.has_method(method) {
        state.call(method, &args).await?;
    }
    Ok(())
}

/// Takes the login out of the state, and the session off its user's list.
pub async fn withdraw(state: &mut State<'_>) -> Result<()> {
    state.remove(Login::KEY)?;
    notify(state, Login::TRACK, json!({})).await
}

/// Ends the login, and drops all that the state holds, down to how long its user wanted to be remembered.
async fn forget_user(state: &mut State<'_>) -> Result<()> {
    if let Some(login) = Login::of(state)? {
        state.announce("logout", login.detail())?;
    }
    withdraw(state).await?;
    state.restore_defaults()?;
    state.clear()
}

pub async fn log_out(state: &mut State<'_>) -> Result<()> {
    forget_user(state).await?;
    state.reset_id()
}

/// Announces a refusal. `known` says whether the name is a user's, since any other may be a mistyped password.
pub async fn report_failure(state: &mut State<'_>, realm: &Realm, name: &str, account: Option<&Account>) -> Result<()> {
    if state.is_retry() {
        return Ok(());
    }
    let name = account.map_or(name, |account| account.username.as_str());
    let name: String = name.chars().take(MAX_REPORTED_CHARS).collect();
    state.announce_now("login_failed", json!({"user": name, "realm": realm.name, "known": account.is_some()})).await
}

/// Makes the state that of `account`, under a new id.
pub async fn admit(state: &mut State<'_>, realm: &Realm, account: &Account, label: Option<String>) -> Result<()> {
    let login = realm.login(account);
    // On a shared browser, one user must not inherit another's data.
    if Login::of(state)?.is_some_and(|former| former != login) {
        forget_user(state).await?;
    }
    // Whoever planted the old id could have fetched tokens with it.
    notify(state, "token.clear", json!({})).await?;
    state.insert(Login::KEY, login)?;
    realm.write_stamp(state, account)?;
    notify(state, Login::TRACK, json!({"label": label})).await?;
    state.reset_id_and_lifetime()
}

/// Fails if `password` has stopped being the user's. A change of password ends the sessions that are listed by then, so a
/// login that checked the old one must look again once it is listed.
pub async fn confirm(state: &mut State<'_>, realm: &Realm, account: &Account, password: &str) -> Result<()> {
    let newer = realm.account(state, &account.username).await?;
    match &newer {
        Some(newer) if newer.password == account.password => Ok(()),
        // A parallel login has upgraded the hash.
        Some(newer) if realm.accepts(state, &account.username, Some(newer), password).await? => {
            realm.write_stamp(state, newer)
        }
        _ => withdraw(state).await.and(Err(Error::refused("the password has just been changed"))),
    }
}

impl Authentication {
    pub async fn log_in(&self, args: Args<'_>, state: &mut State<'_>) -> Result<Option<Value>> {
        let Credentials { username, password, realm, label } =
            parse_secretly(args, "username, password, realm and label")?;
        let (username, password) = (username.unwrap_or_default(), password.unwrap_or_default());
        check_length(&password)?;
        let realm = self.realm(realm.as_deref())?;
        let account = realm.account(state, &username).await?;
        let mut account = match (realm.accepts(state, &username, account.as_ref(), &password).await?, account) {
            (true, Some(account)) => account,
            (_, account) => return report_failure(state, realm, &username, account.as_ref()).await.map(|()| None),
        };
        realm.upgrade(&mut account, &password).await;
        admit(state, realm, &account, label).await?;
        confirm(state, realm, &account, &password).await?;
        state.announce("login", realm.login(&account).detail())?;
        realm.describe(account).await.map(Some)
    }

    pub async fn log_in_verified(&self, verified: Verified, state: &mut State<'_>) -> Result<Option<Value>> {
        let Verified { username, realm, label } = verified;
        let realm = self.realm(realm.as_deref())?;
        let account = match realm.account(state, &username).await? {
            Some(account) if account.active => account,
            account => return report_failure(state, realm, &username, account.as_ref()).await.map(|()| None),
        };
        admit(state, realm, &account, label).await?;
        state.announce("login", realm.login(&account).detail())?;
        realm.describe(account).await.map(Some)
    }
}
