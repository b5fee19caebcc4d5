//! The store's options.

use std::path::PathBuf;

use serde::Deserialize;
use starch_plugin_api::{Error, Options, Result, Seconds, Secret, Value};

use crate::item::DATA;

#[derive(Deserialize, Options)]
pub struct Config {
    #[serde(flatten)]
    pub options: TableOptions,
    /// Create the table if it is missing, with on-demand billing and Time to Live.
    #[serde(default)]
    pub create_table: bool,
    /// Reach the table at start-up, so that a wrong config fails then.
    #[option(default = true)]
    pub connect_on_create: bool,
    /// How to reach DynamoDB. The SDK finds what is left out in the environment, a profile or the machine's role.
    #[serde(default)]
    pub ddb: Ddb,
    /// Another name for `ddb.endpoint`.
    pub url: Option<Secret>,
    /// A PEM file of authorities to trust, beside the system's.
    pub tls_ca_file: Option<PathBuf>,
    /// Seconds that a call may take. 0 means no limit.
    #[option(default = 5)]
    pub call_timeout: Seconds,
    /// How Perl wrote nested values.
    #[serde(rename = "serializer")]
    _serializer: Option<Serializer>,
}

#[derive(Deserialize, Options)]
enum Serializer {
    #[serde(rename = "JSON")]
    Json,
}

#[derive(Default, Deserialize, Options)]
pub struct Ddb {
    /// The region, such as `us-east-1`.
    pub region: Option<String>,
    /// The URL to use in place of the region's.
    pub endpoint: Option<String>,
    /// The profile to take from the SDK's shared files.
    pub profile: Option<String>,
    /// The id of an access key.
    pub access_key: Option<Secret>,
    /// The secret of `access_key`.
    pub secret_key: Option<Secret>,
    /// The token of a temporary key.
    pub session_token: Option<Secret>,
    /// Perl's form of the endpoint, with `port` and `ssl`.
    pub host: Option<String>,
    /// The port of `host`.
    pub port: Option<u16>,
    /// Whether `host` uses TLS. It does, unless this is false.
    pub ssl: Option<bool>,
    /// Perl's form of the region: `REGION/dynamodb/aws4_request`.
    pub scope: Option<String>,
    /// Accepted from Perl's configs. Without `access_key`, the machine's role is tried anyway.
    #[serde(rename = "use_iam_role")]
    _use_iam_role: Option<bool>,
    /// Accepted from Perl's configs, and ignored.
    #[serde(rename = "implementation")]
    _implementation: Option<String>,
    /// Accepted from Perl's configs, and ignored.
    #[serde(rename = "version")]
    _version: Option<String>,
}

/// Where the records are, and how they are read. The default is that of a config.
#[derive(Clone, Debug, Deserialize, Options)]
#[non_exhaustive]
pub struct TableOptions {
    /// The table's name.
    #[option(default = "starch_states")]
    pub table: String,
    /// The table's partition key, a string.
    #[option(default = "__STARCH_KEY__")]
    pub key_field: String,
    /// The attribute for the epoch time at which an item expires.
    #[option(default = "__STARCH_EXPIRATION__")]
    pub expiration_field: String,
    /// Read the latest write. If false, a read costs half, and may miss a login or a logout of the last second.
    #[option(default = true)]
    pub consistent_read: bool,
}

impl Default for TableOptions {
    fn default() -> Self {
        let defaults = Self::specs().into_iter().filter_map(|spec| Some((spec.name, spec.default?)));
        serde_json::from_value(Value::Object(defaults.collect())).expect("every option has a default")
    }
}

impl TableOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let Self { table, key_field, expiration_field, .. } = self;
        let is_name = table.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte));
        if !(is_name && (3..=255).contains(&table.len()) || table.starts_with("arn:")) {
            return Err(Error::option("table", "expected an ARN, or 3 to 255 of `A-Z a-z 0-9 _ - .`"));
        }
        for (option, field, other) in [("key_field", key_field, ""), ("expiration_field", expiration_field, key_field)]
        {
            if ["", DATA, other].contains(&field.as_str()) {
                return Err(Error::option(option, format_args!("{field:?} is empty or in use for something else")));
            }
        }
        Ok(())
    }
}
