//! One-time form tokens, against forged requests and double submits.

use std::collections::HashMap;
use std::num::NonZeroUsize;

use serde::Deserialize;
use starch_ledger::{Ledger, SubmittedToken};
use starch_plugin_api::{Args, Configure, Error, Host, Json, Methods, Options, Result, State, export_plugin};

#[derive(Deserialize, Options)]
struct Config {
    /// Ends the reserved key that the tokens are kept under, so that apps that share a state can keep theirs apart.
    #[option(default = "_token")]
    session_name: String,
    /// The form field that carries a token.
    #[option(default = "_token")]
    request_name: String,
    /// The most unused tokens in a state. Past that, the oldest goes.
    #[option(default = 32)]
    max_tokens: NonZeroUsize,
}

struct RequestToken {
    config: Config,
    key: String,
}

impl Configure for RequestToken {
    type Config = Config;

    async fn new(config: Config, _: Host) -> Result<Self> {
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "_-.".contains(letter);
        if config.request_name.is_empty() || !config.request_name.chars().all(is_plain) {
            return Err(Error::option("request_name", "give a field name of letters, digits, _, - and ."));
        }
        Ok(Self { key: format!("__STARCH_TOKENS__{}", config.session_name), config })
    }
}

impl Methods for RequestToken {
    const METHODS: &'static [(&'static str, &'static str)] = &[
        ("token.create", "Returns a new token."),
        ("token.validate", "{token}, or a form's fields: uses the token up, and says whether it was good."),
        ("token.clear", "Drops every unused token. ::Authentication calls it at each login."),
        ("token.name", "The form field that carries a token."),
    ];

    async fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        let mut tokens = Ledger::<()>::read(state, &self.key)?;
        let result = match method {
            "token.create" => Json::of(tokens.issue((), self.config.max_tokens)?),
            "token.validate" => {
                let fields: HashMap<String, SubmittedToken> = args.parse()?;
                let token = fields.get(&self.config.request_name).or_else(|| fields.get("token"));
                Json::of(token.and_then(|token| tokens.take(token.as_str())).is_some())
            }
            "token.clear" => return state.remove(&self.key).and_then(Json::of),
            "token.name" => Json::of(&self.config.request_name),
            _ => Err(Error::unsupported(method)),
        };
        tokens.write(state, &self.key)?;
        result
    }
}

export_plugin!("::RequestToken", methods: RequestToken);
