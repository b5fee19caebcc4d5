//! Login, logout and roles. A state keeps only who logged in, so a change to the user counts at once.

mod account;
mod checker;
mod config;
mod database;
mod password;
mod realm;

use std::collections::BTreeMap;

use serde::Deserialize;
use starch_ledger::Login;
use starch_plugin_api::{Args, Configure, Error, Host, Json, Methods, Result, State, Value, export_plugin, json};

use config::Config;
use realm::Realm;

const MAX_PASSWORD_BYTES: usize = 1024;

struct Authentication {
    realms: BTreeMap<String, Realm>,
    default_realm: String,
}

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
struct Roles {
    roles: Vec<String>,
}

impl Configure for Authentication {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        let mut realms = BTreeMap::new();
        for (name, realm) in config.realms {
            realms.insert(name.clone(), Realm::new(&name, realm, &host).await?);
        }
        let plugin = Self { realms, default_realm: config.default_realm };
        plugin.realm(&plugin.default_realm).map_err(|error| Error::option("default_realm", error))?;
        Ok(plugin)
    }
}

/// Calls another plugin's method, if that plugin is listed.
async fn notify(state: &mut State<'_>, method: &str, args: Value) -> Result<()> {
    if state.has_method(method) {
        state.call(method, &args).await?;
    }
    Ok(())
}

/// Ends the login, and drops all that the state holds, down to how long its user wanted to be remembered.
async fn forget_user(state: &mut State<'_>) -> Result<()> {
    state.remove(Login::KEY)?;
    notify(state, Login::TRACK, json!({})).await?;
    state.restore_defaults()?;
    state.clear()
}

impl Authentication {
    fn realm(&self, name: &str) -> Result<&Realm> {
        let unknown = || Error::invalid(format_args!("no such realm; there are {:?}", self.realms.keys()));
        self.realms.get(name).ok_or_else(unknown)
    }

    async fn log_in(&self, args: Args<'_>, state: &mut State<'_>) -> Result<Option<Value>> {
        // The parser's own message could quote the password.
        let wrong = |_| Error::invalid("wrong arguments: give username, password, realm and label, each as a string");
        let Credentials { username, password, realm, label } = args.parse().map_err(wrong)?;
        let username = username.unwrap_or_default();
        let password = password.unwrap_or_default();
        if password.len() > MAX_PASSWORD_BYTES {
            return Err(Error::too_large(format_args!("a password may have {MAX_PASSWORD_BYTES} bytes")));
        }
        let realm = self.realm(realm.as_ref().unwrap_or(&self.default_realm))?;
        let Some((login, user)) = realm.authenticate(&username, &password).await? else { return Ok(None) };
        // On a shared browser, one user must not inherit another's data.
        if Login::of(state)?.is_some_and(|former| former != login) {
            forget_user(state).await?;
        }
        // Whoever planted the old id could have fetched tokens with it.
        notify(state, "token.clear", json!({})).await?;
        state.insert(Login::KEY, login)?;
        notify(state, Login::TRACK, json!({"label": label})).await?;
        state.reset_id_and_lifetime()?;
        Ok(Some(user))
    }

    async fn user(&self, state: &mut State<'_>) -> Result<Option<Value>> {
        let Some(login) = Login::of(state)? else { return Ok(None) };
        let Some(realm) = self.realms.get(&login.realm) else { return Ok(None) };
        realm.user(&login).await
    }
}

impl Methods for Authentication {
    const METHODS: &'static [(&'static str, &'static str)] = &[
        ("auth.login", "{username, password, realm, label}: changes the id and returns the user, or returns null."),
        ("auth.logout", "Clears the state, and changes its id."),
        ("auth.user", "The user who is logged in, or null."),
        ("auth.has_roles", "{roles}: whether a user is logged in who has all of them."),
    ];

    async fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        match method {
            "auth.login" => Json::of(self.log_in(args, state).await?),
            "auth.logout" => {
                forget_user(state).await?;
                state.reset_id()?;
                Json::of(())
            }
            "auth.user" => Json::of(self.user(state).await?),
            "auth.has_roles" => {
                let Roles { roles } = args.parse()?;
                let user = self.user(state).await?;
                let held = user.as_ref().and_then(|user| user["roles"].as_array());
                Json::of(held.is_some_and(|held| roles.iter().all(|role| held.iter().any(|held| held == role))))
            }
            _ => Err(Error::unsupported(method)),
        }
    }
}

export_plugin!("::Authentication", methods: Authentication);
