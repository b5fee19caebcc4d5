//! A plugin in every role of plugin API 1.0, which reports what it is shown.

mod bundle;
mod http;
mod methods;
mod options;
mod stamp;

use std::sync::Mutex;

use starch_plugin_api::{
    Configure, Error, Host, Level, ManagerHook, Operation, Proxy, Result, State, StateHook, StoreHandle, Value,
};

use options::Config;
use stamp::Stamp;

struct Witness {
    config: Config,
    host: Host,
    store: Option<StoreHandle>,
    events: Mutex<Vec<String>>,
}

impl Configure for Witness {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        if config.witness_text == "wrong" {
            return Err(Error::option("witness_text", "anything but that"));
        }
        host.notice("the witness is listening");
        let store = match &config.witness_store {
            Some(table) => Some(host.open_store(table).await?),
            None => None,
        };
        Ok(Self { config, host, store, events: Mutex::default() })
    }
}

impl Witness {
    fn saw(&self, event: impl Into<String>) -> Result<()> {
        self.events.lock()?.push(event.into());
        Ok(())
    }
}

impl ManagerHook for Witness {
    async fn started(&self) -> Result<()> {
        for level in [Level::Error, Level::Warn, Level::Info, Level::Debug] {
            self.host.log(level, format_args!("started, says {level:?}"));
        }
        self.saw("started")
    }

    fn generate_id(&self, id: &str) -> Result<Option<String>> {
        Ok(Some(format!("frozen-{id}")))
    }

    fn opened(&self, _: &str, is_new: bool) -> Result<()> {
        self.saw(if is_new { "opened new" } else { "opened by id" })
    }
}

impl StateHook for Witness {
    const OPERATIONS: &'static [Operation] = Operation::ALL;

    async fn before(&self, operation: Operation, state: &mut State<'_>) -> Result<()> {
        if operation == Operation::Open && state.id() == "eager" {
            state.load().await?;
        }
        self.saw(format!("before {}", operation.name()))
    }

    async fn after(&self, operation: Operation, state: &mut State<'_>) -> Result<()> {
        if operation == Operation::Load && state.get("expelled")? == Some(true) {
            state.revoke()?;
        }
        self.saw(format!("after {}", operation.name()))
    }
}

impl Proxy for Witness {
    async fn resolve(&self, method: &str, args: &[Value]) -> Result<Value> {
        match method {
            "sum" => Ok(args.iter().filter_map(Value::as_u64).sum::<u64>().into()),
            _ => Err(Error::unsupported(method)),
        }
    }
}

starch_plugin_api::export_plugin!(
    "Frozen::Witness",
    manager: Witness,
    state: Witness,
    http: Witness,
    methods: Witness,
    proxy: Witness,
    store: Stamp,
);
