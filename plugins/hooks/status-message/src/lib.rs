//! Messages that are tied to one redirect by `?mid=`, so that two tabs don't take each other's.

use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};
use starch_ledger::{Ledger, SubmittedToken};
use starch_plugin_api::{Args, Configure, Error, Json, Methods, Options, RawValue, Result, State, export_plugin};

const KEY: &str = "__STARCH_STATUS__";

#[derive(Deserialize, Options)]
struct Config {
    /// The most unread status messages in a state. Past that, the oldest goes.
    #[option(default = 32)]
    max_status_messages: NonZeroUsize,
}

#[derive(Configure)]
struct StatusMessage {
    config: Config,
}

#[derive(Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Message {
    #[serde(skip_serializing_if = "Option::is_none")]
    status_msg: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error_msg: Option<Box<RawValue>>,
}

#[derive(Deserialize)]
struct Load {
    #[serde(default)]
    mid: SubmittedToken,
}

impl Methods for StatusMessage {
    const METHODS: &'static [(&'static str, &'static str)] = &[
        ("status.set", "{status_msg or error_msg}: keeps a message, and returns the token to redirect with as ?mid=."),
        ("status.load", "{mid}: removes that message, and returns it. {} if there is none."),
    ];

    async fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        let mut messages = Ledger::read(state, KEY)?;
        let result = match method {
            "status.set" => match args.parse()? {
                Message { status_msg: None, error_msg: None } => Err(Error::invalid("give status_msg or error_msg")),
                message => Json::of(messages.issue(message, self.config.max_status_messages)?),
            },
            "status.load" => Json::of(messages.take(args.parse::<Load>()?.mid.as_str()).unwrap_or_default()),
            _ => Err(Error::unsupported(method)),
        };
        messages.write(state, KEY)?;
        result
    }
}

export_plugin!("::StatusMessage", methods: StatusMessage);
