//! The options.

use std::collections::BTreeMap;

use serde::Deserialize;
use starch_plugin_api::{Options, Secret, StoreConfig, Value};

#[derive(Deserialize, Options)]
pub struct Config {
    /// The sets of users, by name. Each has `users`, `database` or `users_method`.
    pub realms: BTreeMap<String, RealmConfig>,
    /// The realm of a login that names none.
    #[option(default = "default")]
    pub default_realm: String,
    /// End a session once its user's stored password has changed, whoever changed it. Each load then asks the realm.
    #[serde(default)]
    pub end_on_password_change: bool,
    /// A random text of at least 32 characters, which `end_on_password_change` needs for passwords that have no salt.
    pub password_change_key: Option<Secret>,
}

#[derive(Deserialize, Options)]
pub struct RealmConfig {
    /// The users, by name.
    pub users: Option<BTreeMap<String, UserConfig>>,
    /// The table of options of a SQL store whose database has the users.
    pub database: Option<StoreConfig>,
    /// A plugin's method that gives a user by name.
    pub users_method: Option<String>,
    /// A plugin's method that checks a password, in place of the stored one.
    pub check_method: Option<String>,
    /// A plugin's method that stores a new password.
    pub set_password_method: Option<String>,
    /// How passwords are stored.
    #[option(default = "self_check")]
    pub password_type: PasswordType,
    /// The digest of `hashed` passwords: SHA-1, SHA-256, SHA-384, SHA-512 or MD5.
    #[option(default = "SHA-1")]
    pub password_hash_type: String,
    /// At login, replace a password in the database that is not yet an Argon2id hash with one.
    #[serde(default)]
    pub upgrade_hashes: bool,
    /// For this realm, in place of the plugin's option of that name.
    pub end_on_password_change: Option<bool>,
    #[serde(flatten)]
    pub schema: Schema,
}

#[derive(Clone, Copy, Deserialize, Options)]
#[serde(rename_all = "snake_case")]
pub enum PasswordType {
    SelfCheck,
    Hashed,
    Clear,
}

#[derive(Deserialize, Options)]
pub struct UserConfig {
    /// The password, in the realm's `password_type`. It is required unless the realm has a `check_method`.
    pub password: Option<Secret>,
    /// The user's roles.
    #[serde(default)]
    pub roles: Vec<String>,
    /// Whether the user may log in.
    #[option(default = true)]
    pub active: bool,
    /// More about the user, such as a name, which `auth.user` returns too.
    #[serde(default)]
    pub fields: BTreeMap<String, Value>,
}

#[derive(Deserialize, Options)]
pub struct Schema {
    /// The table of users, as `NAME` or `SCHEMA.NAME`.
    #[option(default = "users")]
    pub user_table: String,
    /// The primary key of `user_table`.
    #[option(default = "id")]
    pub id_column: String,
    /// The column of `user_table` with the names.
    #[option(default = "username")]
    pub username_column: String,
    /// The column of `user_table` with the passwords, or "" if there is none.
    #[option(default = "password")]
    pub password_column: String,
    /// The column of `user_table` that says who may log in, or "" if all may.
    #[option(default = "active")]
    pub active_column: String,
    /// The further columns that `auth.user` returns. By default, all but the password.
    pub user_columns: Option<Vec<String>>,
    /// The table of roles, or "" if there are none.
    #[option(default = "role")]
    pub role_table: String,
    /// The primary key of `role_table`.
    #[option(default = "id")]
    pub role_id_column: String,
    /// The column of `role_table` with the names.
    #[option(default = "role")]
    pub role_column: String,
    /// The table that gives users their roles.
    #[option(default = "user_role")]
    pub user_role_table: String,
    /// The column of `user_role_table` with the user ids.
    #[option(default = "user_id")]
    pub user_role_user_column: String,
    /// The column of `user_role_table` with the role ids.
    #[option(default = "role_id")]
    pub user_role_role_column: String,
}
