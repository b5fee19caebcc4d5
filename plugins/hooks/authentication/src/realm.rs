//! A set of users, from the config or from a database.

use std::collections::BTreeMap;

use starch_ledger::Login;
use starch_plugin_api::{Error, Host, Level, Result, Value};

use crate::account::Account;
use crate::checker::{Checker, run_limited};
use crate::config::{PasswordType, RealmConfig, UserConfig};
use crate::database::Database;
use crate::password::{self, Format, Stored};

const MAX_USERNAME_BYTES: usize = 1024;

enum Users {
    Listed(BTreeMap<String, UserConfig>),
    Database(Box<Database>),
}

pub struct Realm {
    name: String,
    users: Users,
    format: Format,
    upgrades: bool,
    checker: Checker,
    host: Host,
}

impl Realm {
    pub async fn new(name: &str, config: RealmConfig, host: &Host) -> Result<Self> {
        let wrong = |option: &str, message: &str| Error::option(&format!("realms.{name}{option}"), message);
        let format = match (config.password_type, password::hasher(&config.password_hash_type)) {
            (_, None) => return Err(wrong(".password_hash_type", "give SHA-1, SHA-256, SHA-384, SHA-512 or MD5")),
            (PasswordType::Hashed, Some(hasher)) => Format::Hashed(hasher),
            (PasswordType::SelfCheck, _) => Format::SelfCheck,
            (PasswordType::Clear, _) => Format::Clear,
        };
        let upgrades = config.upgrade_hashes;
        let checker = Checker::default();
        let users = match (config.users, config.database) {
            (Some(_), None) if upgrades => return Err(wrong(".upgrade_hashes", "only a database can be written to")),
            (Some(users), None) => Users::Listed(users),
            (None, Some(store)) => {
                let opened = Database::open(host, store, config.schema).await;
                let unreadable = |error| wrong(".database", &format!("cannot read the users: {error}"));
                Users::Database(Box::new(opened.map_err(unreadable)?))
            }
            _ => return Err(wrong("", "give either users or database")),
        };
        let realm = Self { name: name.to_owned(), users, format, upgrades, checker, host: host.clone() };
        match &realm.users {
            Users::Listed(users) => {
                for (username, user) in users {
                    let remedy = "this is not of the realm's password_type; `starch password` makes a self_check hash";
                    let unreadable = || wrong(&format!(".users.{username}.password"), remedy);
                    realm.checker.learn(&realm.stored(user.password.expose()).ok_or_else(unreadable)?);
                }
            }
            Users::Database(database) => {
                let sample = database.sample_passwords().await?;
                sample.iter().filter_map(|text| realm.stored(text)).for_each(|stored| realm.checker.learn(&stored));
            }
        }
        Ok(realm)
    }

    /// An upgraded hash stands among passwords of any format, and must never be taken for a clear one.
    fn stored(&self, text: &str) -> Option<Stored> {
        password::argon2(text).or_else(|| self.format.read(text))
    }

    async fn active_account(&self, username: &str) -> Result<Option<Account>> {
        let account = match &self.users {
            // PostgreSQL would raise an error for a NUL.
            _ if username.len() > MAX_USERNAME_BYTES || username.contains('\0') => None,
            Users::Database(database) => database.account(username).await?,
            Users::Listed(users) => users.get(username).map(|user| Account {
                id: Value::Null,
                username: username.to_owned(),
                password: user.password.expose().clone(),
                active: user.active,
                fields: user.fields.clone().into_iter().filter(|(name, _)| name != "password").collect(),
            }),
        };
        Ok(account.filter(|account| account.active))
    }

    /// The active user who has that name and password.
    pub async fn authenticate(&self, username: &str, password: &str) -> Result<Option<(Login, Value)>> {
        let account = self.active_account(username).await?.filter(|_| !password.is_empty());
        let stored = account.as_ref().and_then(|account| self.stored(&account.password));
        if let (Some(Account { id, .. }), None) = (&account, &stored) {
            let line = format!("the password of user {id} in the realm {:?} is not of its password_type", self.name);
            self.host.log(Level::Warn, line);
        }
        let is_old = stored.as_ref().is_some_and(|stored| !stored.is_argon2id());
        let (true, Some(account)) = (self.checker.check(password, stored).await?, account) else { return Ok(None) };
        if is_old && self.upgrades {
            self.upgrade(&account, password.to_owned()).await?;
        }
        let login = Login { realm: self.name.clone(), username: account.username.clone(), id: account.id.clone() };
        Ok(Some((login, self.describe(account).await?)))
    }

    /// A database that refuses the new hash does not stop the login.
    async fn upgrade(&self, account: &Account, password: String) -> Result<()> {
        let Users::Database(database) = &self.users else { return Ok(()) };
        let hash = run_limited(move || password::hash(&password)).await?;
        match database.replace_password(account, &hash).await {
            Ok(()) => password::argon2(&hash).iter().for_each(|stored| self.checker.learn(stored)),
            Err(error) => {
                let cause = error.message().replace(&hash, "***").replace(&account.password, "***");
                self.host.log(Level::Warn, format_args!("cannot upgrade the password of user {}: {cause}", account.id));
            }
        }
        Ok(())
    }

    /// The user of `login` as the realm has it now, unless that user is gone or inactive.
    pub async fn user(&self, login: &Login) -> Result<Option<Value>> {
        match self.active_account(&login.username).await? {
            Some(account) if account.id == login.id => self.describe(account).await.map(Some),
            _ => Ok(None),
        }
    }

    async fn describe(&self, Account { id, username, mut fields, .. }: Account) -> Result<Value> {
        let roles = match &self.users {
            Users::Listed(users) => users.get(&username).map(|user| user.roles.clone()).unwrap_or_default(),
            Users::Database(database) => database.roles(&id).await?,
        };
        fields.extend([("username".into(), username.into()), ("roles".into(), roles.into())]);
        fields.insert("realm".into(), self.name.clone().into());
        Ok(fields.into())
    }
}
