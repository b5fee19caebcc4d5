//! Limits failed logins. An attempt counts as a failure before its password is checked, and is given back if it succeeds.

mod attempt;
mod counters;

use std::net::IpAddr;
use std::num::NonZeroUsize;

use serde::Deserialize;
use serde_json::Map;
use starch_plugin_api::{
    Args, Caller, Configure, Error, ErrorKind, Expires, Host, Json, Methods, Options, Result, State, StatelessMethods,
    Value, export_plugin, json,
};

use attempt::{Attempt, Digest};
use counters::{By, Counters};

#[derive(Deserialize, Options)]
struct Config {
    /// The failures that one name may have from one address within `attempt_window`.
    #[option(default = 5)]
    max_attempts: NonZeroUsize,
    /// The failures that one name may have from all addresses together. By default 10 times `max_attempts`.
    max_name_attempts: Option<NonZeroUsize>,
    /// The failures that one address may have with all names together. By default 20 times `max_attempts`.
    max_address_attempts: Option<NonZeroUsize>,
    /// Seconds for which a failure counts.
    #[option(default = 900)]
    attempt_window: Expires,
    /// The most records that names take in the store. Addresses take as many again.
    #[option(default = 65536)]
    max_attempt_records: NonZeroUsize,
}

struct LoginThrottle(Counters);

impl Configure for LoginThrottle {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        let per_pair = config.max_attempts.get();
        let alone = |option, given: Option<NonZeroUsize>, times| match given.map(NonZeroUsize::get) {
            Some(limit) if limit < per_pair => Err(Error::option(option, "give at least max_attempts")),
            given => Ok(given.unwrap_or(per_pair.saturating_mul(times))),
        };
        Ok(Self(Counters {
            per_pair,
            per_name: alone("max_name_attempts", config.max_name_attempts, 10)?,
            per_address: alone("max_address_attempts", config.max_address_attempts, 20)?,
            records: config.max_attempt_records.get() as u64,
            window: config
                .attempt_window
                .duration()
                .ok_or_else(|| Error::option("attempt_window", "give 1 second or more"))?,
            space: host.space("attempts"),
            host,
        }))
    }
}

/// A name and its realm, from the arguments of a login or from a user.
struct Account {
    username: String,
    realm: Option<String>,
}

impl Account {
    /// What is no string is for the wrapped method to refuse, and counts as its JSON if that does not.
    fn of(fields: &Map<String, Value>) -> Self {
        let text = |name| {
            let value = fields.get(name).filter(|value| !value.is_null())?;
            Some(value.as_str().map_or_else(|| value.to_string(), str::to_owned))
        };
        Self { username: text("username").unwrap_or_default(), realm: text("realm") }
    }

    fn spelling(&self) -> Digest {
        Digest::of_spelling(&self.username, self.realm.as_deref())
    }

    /// The account whose password `method` checks, if any.
    async fn tried_by(method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Option<Self>> {
        if method == "auth.login" {
            // The parser's own message could quote the password.
            let wrong = |_| Error::invalid("wrong arguments: give an object with username and password");
            return Ok(Some(Self::of(&args.parse().map_err(wrong)?)));
        }
        let user: Option<Map<String, Value>> = state.call("auth.user", &json!({})).await?.parse()?;
        Ok(user.as_ref().map(Self::of))
    }
}

impl Methods for LoginThrottle {
    const METHODS: &'static [(&'static str, &'static str)] = &[];
    const WRAPS: &'static [&'static str] = &["auth.login", "auth.set_password"];
    const READS_REQUEST: bool = true;

    async fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        // A call that runs again after a conflict is the same guess, and is settled already.
        let account = if state.is_retry() { None } else { Account::tried_by(method, args, state).await? };
        let Some(account) = account else { return state.call(method, &args).await };
        let attempt = Attempt {
            name: Digest::of_name(&account.username),
            spelling: account.spelling(),
            address: state.request().and_then(|request| request.address()).map(Digest::of_address),
            until: self.0.now().saturating_add(self.0.window.as_secs().saturating_mul(1000)),
        };
        self.0.admit(&attempt).await?;

        let result = state.call(method, &args).await;
        match result.as_ref().map(Json::parse::<Value>) {
            Ok(Ok(Value::Object(user))) => self.0.forgive(&attempt, &Account::of(&user).spelling()).await?,
            Ok(Ok(Value::Bool(true))) => self.0.forgive(&attempt, &attempt.spelling).await?,
            // A plugin that checks credentials may turn wrong ones down with a refusal.
            Err(error) if error.kind() != ErrorKind::Refused => self.0.give_back(&attempt).await?,
            _ => {}
        }
        result
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Clear {
    #[serde(alias = "user")]
    username: Option<String>,
    address: Option<IpAddr>,
}

impl StatelessMethods for LoginThrottle {
    const METHODS: &'static [(&'static str, &'static str)] =
        &[("throttle.clear", "{username, address}: forgets the failed logins of either, and returns {count}.")];

    async fn call(&self, _: &str, args: Args<'_>, _: &mut Caller<'_>) -> Result<Json> {
        let Clear { username, address } = args.parse()?;
        if username.is_none() && address.is_none() {
            return Err(Error::invalid("wrong arguments: give username, address or both"));
        }
        let mut count = 0;
        if let Some(name) = username.as_deref().map(Digest::of_name) {
            count += self.0.clear(By::Name(&name)).await?;
        }
        if let Some(address) = address.map(Digest::of_address) {
            count += self.0.clear(By::Address(&address)).await?;
        }
        Json::of(json!({"count": count}))
    }
}

export_plugin!("::LoginThrottle", methods: LoginThrottle, stateless: LoginThrottle);
