//! The plugin, and its tables of methods.

mod login;
mod password_change;

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use starch_ledger::Login;
use starch_plugin_api::{Args, Caller, Configure, Error, Host, Json, Methods, Result, State, StatelessMethods, Value};

use crate::account::Account;
use crate::config::Config;
use crate::realm::Realm;
use crate::stamp::Stamper;

const MAX_PASSWORD_BYTES: usize = 1024;

pub struct Authentication {
    realms: BTreeMap<String, Realm>,
    default_realm: String,
    host: Host,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Nothing {}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Roles {
    roles: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Name {
    username: String,
    realm: Option<String>,
}

impl Configure for Authentication {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        let stamper = Stamper::new(config.password_change_key.as_ref())?;
        let mut realms = BTreeMap::new();
        for (name, realm) in config.realms {
            let stamper =
                realm.end_on_password_change.unwrap_or(config.end_on_password_change).then(|| stamper.clone());
            realms.insert(name.clone(), Realm::new(&name, realm, stamper, &host).await?);
        }
        let plugin = Self { realms, default_realm: config.default_realm, host };
        plugin.realm(None).map_err(|error| Error::option("default_realm", error))?;
        Ok(plugin)
    }
}

/// Arguments that hold a password, which the parser's own message could quote.
fn parse_secretly<T: DeserializeOwned>(args: Args<'_>, names: &str) -> Result<T> {
    args.parse().map_err(|_| Error::invalid(format_args!("wrong arguments: give {names}, each as a string")))
}

fn check_length(password: &str) -> Result<()> {
    match password.len() {
        ..=MAX_PASSWORD_BYTES => Ok(()),
        _ => Err(Error::too_large(format_args!("a password may have {MAX_PASSWORD_BYTES} bytes"))),
    }
}

impl Authentication {
    /// The realm of that name, or the default one.
    fn realm(&self, name: Option<&str>) -> Result<&Realm> {
        let unknown = || Error::invalid(format_args!("no such realm; there are {:?}", self.realms.keys()));
        self.realms.get(name.unwrap_or(&self.default_realm)).ok_or_else(unknown)
    }

    /// The user who is logged in, unless that user is gone or inactive.
    async fn account(&self, state: &mut State<'_>) -> Result<Option<(&Realm, Account)>> {
        let Some(login) = Login::of(state)? else { return Ok(None) };
        let Some(realm) = self.realms.get(&login.realm) else { return Ok(None) };
        Ok(realm.account_of(state, &login).await?.filter(|account| account.active).map(|account| (realm, account)))
    }

    async fn user(&self, state: &mut State<'_>) -> Result<Option<Value>> {
        let Some((realm, account)) = self.account(state).await? else { return Ok(None) };
        realm.describe(account).await.map(Some)
    }

    /// Every login sets the state's time of creation, in release 1.0 too.
    async fn proof_age(&self, state: &mut State<'_>) -> Result<Option<u64>> {
        let proved = self.account(state).await?.and(state.created());
        Ok(proved.map(|proved| self.host.now().as_secs().saturating_sub(proved)))
    }
}

impl Methods for Authentication {
    const METHODS: &'static [(&'static str, &'static str)] = &[
        ("auth.login", "{username, password, realm, label}: changes the id and returns the user, or returns null."),
        ("auth.login_verified", "{username, realm, label}: logs in a user whom the app has verified itself."),
        ("auth.logout", "Clears the state, and changes its id."),
        ("auth.user", "The user who is logged in, or null."),
        ("auth.has_roles", "{roles}: whether a user is logged in who has all of them."),
        ("auth.proof_age", "The seconds since the user last proved who they are, or null."),
        ("auth.set_password", "{current, password}: sets it and ends the user's other sessions, or returns false."),
    ];

    async fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        match method {
            "auth.login" => Json::of(self.log_in(args, state).await?),
            "auth.login_verified" => Json::of(self.log_in_verified(args.parse()?, state).await?),
            "auth.logout" => Json::of(login::log_out(state).await.map(|()| Value::Null)?),
            "auth.user" => Json::of(self.user(state).await?),
            "auth.has_roles" => {
                let Roles { roles } = args.parse()?;
                let user = self.user(state).await?;
                let held = user.as_ref().and_then(|user| user["roles"].as_array());
                Json::of(held.is_some_and(|held| roles.iter().all(|role| held.iter().any(|held| held == role))))
            }
            "auth.proof_age" => {
                let Nothing {} = args.parse()?;
                Json::of(self.proof_age(state).await?)
            }
            "auth.set_password" => Json::of(self.change_password(args, state).await?),
            _ => Err(Error::unsupported(method)),
        }
    }
}

impl StatelessMethods for Authentication {
    const METHODS: &'static [(&'static str, &'static str)] = &[
        ("auth.set_password", "{username, password, realm}: sets it, and ends all of the user's sessions."),
        (Login::IDENTIFY, "{username, realm}: the user's {realm, username, id}, active or not, or null."),
    ];

    async fn call(&self, method: &str, args: Args<'_>, caller: &mut Caller<'_>) -> Result<Json> {
        match method {
            "auth.set_password" => Json::of(self.reset_password(args, caller).await.map(|()| true)?),
            Login::IDENTIFY => {
                let Name { username, realm } = args.parse()?;
                let realm = self.realm(realm.as_deref())?;
                let account = realm.account(caller, &username).await?;
                Json::of(account.map(|account| realm.login(&account)))
            }
            _ => Err(Error::unsupported(method)),
        }
    }
}
