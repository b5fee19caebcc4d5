//! What other plugins supply to a realm through their methods.

use serde::Deserialize;
use serde_json::Map;
use starch_plugin_api::{Caller, Error, Json, Result, State, Value, json};

use crate::account::Account;

/// The way to other plugins' methods, with a session or without.
pub trait Plugins: Send {
    fn ask(&mut self, method: &str, args: &Value) -> impl Future<Output = Result<Json>> + Send;
}

impl Plugins for State<'_> {
    async fn ask(&mut self, method: &str, args: &Value) -> Result<Json> {
        self.call(method, args).await
    }
}

impl Plugins for Caller<'_> {
    async fn ask(&mut self, method: &str, args: &Value) -> Result<Json> {
        self.call(method, args).await
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SuppliedUser {
    username: Option<String>,
    #[serde(default)]
    id: Value,
    password: Option<String>,
    active: Option<bool>,
    #[serde(default)]
    roles: Vec<String>,
    #[serde(default)]
    fields: Map<String, Value>,
}

/// The parser's own message could quote a password.
fn misshapen(method: &str, shape: &str) -> Error {
    Error::new(format_args!("{method} must return {shape}"))
}

/// The user whom a realm's `users_method` gives for that name.
pub async fn account(plugins: &mut impl Plugins, method: &str, realm: &str, username: &str) -> Result<Option<Account>> {
    let result = plugins.ask(method, &json!({"realm": realm, "username": username})).await?;
    let shape = "null, or an object with some of username, id, password, active, roles and fields";
    let user: Option<SuppliedUser> = result.parse().map_err(|_| misshapen(method, shape))?;
    Ok(user.map(|user| Account {
        id: user.id,
        username: user.username.unwrap_or_else(|| username.to_owned()),
        password: user.password.unwrap_or_default(),
        active: user.active.unwrap_or(true),
        roles: user.roles,
        fields: user.fields,
    }))
}

/// What a realm's `check_method` says of `credentials`.
pub async fn check(plugins: &mut impl Plugins, method: &str, credentials: &Value) -> Result<bool> {
    plugins.ask(method, credentials).await?.parse().map_err(|_| misshapen(method, "true or false"))
}
