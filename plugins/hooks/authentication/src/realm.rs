//! A set of users, from the config, from a database or from a plugin.

use std::collections::BTreeMap;

use starch_ledger::Login;
use starch_plugin_api::{Error, ErrorKind, Host, Level, Result, State, Value, json};

use crate::account::Account;
use crate::checker::{Checker, run_limited};
use crate::config::{PasswordType, RealmConfig, UserConfig};
use crate::database::Database;
use crate::password::{self, Format, Stored};
use crate::stamp::Stamper;
use crate::supplied::{self, Plugins};

const MAX_USERNAME_BYTES: usize = 1024;

enum Users {
    Listed(BTreeMap<String, UserConfig>),
    Database(Box<Database>),
    Method(String),
}

pub struct Realm {
    pub name: String,
    users: Users,
    check_method: Option<String>,
    set_password_method: Option<String>,
    format: Format,
    upgrades: bool,
    /// Under `end_on_password_change`.
    stamper: Option<Stamper>,
    checker: Checker,
    host: Host,
}

impl Realm {
    pub async fn new(name: &str, config: RealmConfig, stamper: Option<Stamper>, host: &Host) -> Result<Self> {
        let wrong = |option: &str, message: &str| Error::option(&format!("realms.{name}{option}"), message);
        let format = match (config.password_type, password::hasher(&config.password_hash_type)) {
            (_, None) => return Err(wrong(".password_hash_type", "give SHA-1, SHA-256, SHA-384, SHA-512 or MD5")),
            (PasswordType::Hashed, Some(hasher)) => Format::Hashed(hasher),
            (PasswordType::SelfCheck, _) => Format::SelfCheck,
            (PasswordType::Clear, _) => Format::Clear,
        };
        let upgrades = config.upgrade_hashes;
        let lacks_salts = !matches!(format, Format::SelfCheck) && !upgrades;
        if lacks_salts && stamper.as_ref().is_some_and(|stamper| !stamper.has_key()) {
            let remedy =
                "these passwords have no salt, so end_on_password_change needs password_change_key or upgrade_hashes";
            return Err(wrong(".password_type", remedy));
        }
        let users = match (config.users, config.database, config.users_method) {
            (_, None, _) if upgrades => return Err(wrong(".upgrade_hashes", "only a database can be written to")),
            _ if upgrades && config.check_method.is_some() => {
                return Err(wrong(".upgrade_hashes", "with a check_method, the stored passwords are not used"));
            }
            (Some(users), None, None) => Users::Listed(users),
            (None, Some(store), None) => {
                let opened = Database::open(host, store, config.schema).await;
                let unreadable = |error| wrong(".database", &format!("cannot read the users: {error}"));
                Users::Database(Box::new(opened.map_err(unreadable)?))
            }
            (None, None, Some(method)) => Users::Method(method),
            _ => return Err(wrong("", "give either users or database, or else users_method")),
        };
        let realm = Self {
            name: name.to_owned(),
            users,
            check_method: config.check_method,
            set_password_method: config.set_password_method,
            format,
            upgrades,
            stamper,
            checker: Checker::default(),
            host: host.clone(),
        };
        match (&realm.users, &realm.check_method) {
            (_, Some(_)) => {}
            (Users::Listed(users), None) => {
                for (username, user) in users {
                    let wrong = |problem| wrong(&format!(".users.{username}.password"), problem);
                    let text =
                        user.password.as_ref().ok_or_else(|| wrong("give one, or give the realm a check_method"))?;
                    let remedy = "this is not of the realm's password_type; `starch password` makes a self_check hash";
                    realm.checker.learn(&realm.stored(text.expose()).ok_or_else(|| wrong(remedy))?);
                }
            }
            (Users::Database(database), None) => {
                let sample = database.sample_passwords().await?;
                sample.iter().filter_map(|text| realm.stored(text)).for_each(|stored| realm.checker.learn(&stored));
            }
            // A plugin's users cannot be sampled, so the first refusals pay for the usual kind of hash.
            (Users::Method(_), None) => {
                let decoy = run_limited(|| password::hash("decoy")).await?;
                password::argon2(&decoy).iter().for_each(|stored| realm.checker.learn(stored));
            }
        }
        Ok(realm)
    }

    /// An upgraded hash stands among passwords of any format, and must never be taken for a clear one.
    fn stored(&self, text: &str) -> Option<Stored> {
        password::argon2(text).or_else(|| self.format.read(text))
    }

    /// The user of that name, active or not.
    pub async fn account(&self, plugins: &mut impl Plugins, username: &str) -> Result<Option<Account>> {
        match &self.users {
            // PostgreSQL would raise an error for a NUL.
            _ if username.len() > MAX_USERNAME_BYTES || username.contains('\0') => Ok(None),
            Users::Database(database) => database.account(username).await,
            Users::Method(method) => supplied::account(plugins, method, &self.name, username).await,
            Users::Listed(users) => Ok(users.get(username).map(|user| Account {
                id: Value::Null,
                username: username.to_owned(),
                password: user.password.as_ref().map(|password| password.expose().clone()).unwrap_or_default(),
                active: user.active,
                roles: user.roles.clone(),
                fields: user.fields.clone().into_iter().collect(),
            })),
        }
    }

    /// The user of `login` as the realm has it now, active or not.
    pub async fn account_of(&self, plugins: &mut impl Plugins, login: &Login) -> Result<Option<Account>> {
        Ok(self.account(plugins, &login.username).await?.filter(|account| account.id == login.id))
    }

    fn credentials(&self, username: &str, password: &str) -> Value {
        json!({"realm": self.name, "username": username, "password": password})
    }

    /// Whether `account` is an active user with that password. The work is the same if `username` is nobody's.
    pub async fn accepts(
        &self,
        plugins: &mut impl Plugins,
        username: &str,
        account: Option<&Account>,
        password: &str,
    ) -> Result<bool> {
        let username = account.map_or(username, |account| account.username.as_str());
        let account = account.filter(|account| account.active && !password.is_empty());
        if let Some(method) = &self.check_method {
            // To LDAP, an empty password is an anonymous bind, which succeeds.
            let is_right =
                !password.is_empty() && supplied::check(plugins, method, &self.credentials(username, password)).await?;
            return Ok(is_right && account.is_some());
        }
        let stored = account.and_then(|account| self.stored(&account.password));
        if let (Some(Account { id, .. }), None) = (account, &stored) {
            let line = format!("the password of user {id} in the realm {:?} is not of its password_type", self.name);
            self.host.log(Level::Warn, line);
        }
        self.checker.check(password, stored).await
    }

    /// Under `upgrade_hashes`, stores the right `password` anew. A database that refuses does not stop the login.
    pub async fn upgrade(&self, account: &mut Account, password: &str) {
        let is_old = self.stored(&account.password).is_some_and(|stored| !stored.is_argon2id());
        if let Users::Database(database) = &self.users
            && self.upgrades
            && is_old
            && let Err(error) = self.store_hash(database, account, password).await
        {
            self.host.log(Level::Warn, format_args!("cannot upgrade the password of user {}: {error}", account.id));
        }
    }

    /// Says whether it stored it, which it does not if the password has changed since `account` was read.
    async fn store_hash(&self, database: &Database, account: &mut Account, password: &str) -> Result<bool> {
        let password = password.to_owned();
        let hash = run_limited(move || password::hash(&password)).await?;
        let is_stored = database.replace_password(account, &hash).await.map_err(|error| {
            let secrets = [&hash, &account.password].into_iter().filter(|secret| !secret.is_empty());
            Error::of_kind(error.kind(), secrets.fold(error.message().to_owned(), |text, it| text.replace(it, "***")))
        })?;
        if is_stored {
            password::argon2(&hash).iter().for_each(|stored| self.checker.learn(stored));
            account.password = hash;
        }
        Ok(is_stored)
    }

    /// Stores a new password for `account`.
    pub async fn set_password(&self, plugins: &mut impl Plugins, account: &mut Account, password: &str) -> Result<()> {
        match (&self.set_password_method, &self.users) {
            (Some(method), _) => {
                plugins.ask(method, &self.credentials(&account.username, password)).await?;
                let changed = self.account(plugins, &account.username).await?;
                account.password = changed.map(|changed| changed.password).unwrap_or_default();
                Ok(())
            }
            (None, Users::Database(database)) if self.check_method.is_none() && database.has_passwords() => {
                let conflict = || Error::of_kind(ErrorKind::Conflict, "the password was changed meanwhile");
                self.store_hash(database, account, password).await?.then_some(()).ok_or_else(conflict)
            }
            _ => Err(Error::invalid(format_args!(
                "the realm {:?} cannot store a password: that takes a database with passwords, or a set_password_method",
                self.name
            ))),
        }
    }

    /// Whether `end_on_password_change` is set.
    pub fn watches_passwords(&self) -> bool {
        self.stamper.is_some()
    }

    /// Under `end_on_password_change`, the stamp of the user's stored password.
    pub fn stamp(&self, account: &Account) -> Option<String> {
        Some(self.stamper.as_ref()?.stamp(&account.password, self.stored(&account.password).as_ref()))
    }

    /// Whether sessions would end by themselves if `set_password` changed this user's.
    pub fn would_notice_change(&self, account: &Account) -> bool {
        let is_told = |stamp: String| stamp != Stamper::BLANK && !account.password.is_empty();
        self.stamp(account).is_some_and(|stamp| self.set_password_method.is_none() || is_told(stamp))
    }

    /// Has the state remember the stamp of the user's stored password, or none.
    pub fn write_stamp(&self, state: &mut State<'_>, account: &Account) -> Result<()> {
        let Some(stamp) = self.stamp(account) else { return state.remove(Stamper::KEY) };
        if stamp == Stamper::BLANK {
            let whose = format!("user {} in the realm {:?}", account.id, self.name);
            self.host.log(Level::Warn, format_args!("to notice a new password of {whose}, set password_change_key"));
        }
        state.insert(Stamper::KEY, stamp)
    }

    /// The login of `account`.
    pub fn login(&self, account: &Account) -> Login {
        let (username, id) = (account.username.clone(), account.id.clone());
        Login { realm: self.name.clone(), username, id }
    }

    /// The user as apps see it.
    pub async fn describe(&self, Account { id, username, mut roles, mut fields, .. }: Account) -> Result<Value> {
        match &self.users {
            Users::Database(database) => roles = database.roles(&id).await?,
            _ => drop(fields.remove("password")),
        }
        fields.extend([("username".into(), username.into()), ("roles".into(), roles.into())]);
        fields.insert("realm".into(), self.name.clone().into());
        Ok(fields.into())
    }
}
