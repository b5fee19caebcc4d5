//! Methods that use each part of a state, and each of the host's services.

use starch_plugin_api::{Args, Error, ErrorKind, Expires, Json, Methods, Reply, Result, State, StoreCall, Value, json};

use crate::Witness;
use crate::options::Table;

impl Methods for Witness {
    const METHODS: &'static [(&'static str, &'static str)] = &[
        ("witness.events", "The hooks that were called since the last time."),
        ("witness.options", "The options, as they arrived."),
        ("witness.look", "All that can be read of the state."),
        ("witness.change", "Makes the change that is named, and then looks."),
        ("witness.host", "The clock, the config's folder and a file's text."),
        ("witness.tally", "Counts its calls, in a record of the plugin's own."),
        ("witness.echo", "Has the plugin's own store repeat the arguments."),
        ("witness.fail", "Fails with the kind of error that is named."),
    ];

    async fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        match method {
            "witness.events" => Json::of(std::mem::take(&mut *self.events.lock()?)),
            "witness.options" => {
                Json::of((&self.config.witness_text, self.config.witness_table.as_ref().map(Table::to_json)))
            }
            "witness.look" => look(state),
            "witness.change" => {
                change(args.parse()?, state).await?;
                state.call("witness.look", &json!({})).await
            }
            "witness.host" => {
                Json::of((self.host.now().as_secs(), self.host.config_dir(), self.host.read_text(args.parse()?)?))
            }
            "witness.tally" => self.tally().await,
            "witness.echo" => self.echo(args.parse()?).await,
            _ => Err(failure(args.parse()?)),
        }
    }
}

fn look(state: &mut State<'_>) -> Result<Json> {
    let flags = [
        ("loaded", state.is_loaded()),
        ("in_store", state.in_store()),
        ("dirty", state.is_dirty()),
        ("deleted", state.is_deleted()),
        ("degraded", state.is_degraded()),
    ];
    let data: Value = state.data()?.parse()?;
    Json::of(json!({
        "id": state.id(),
        "is": flags.iter().filter(|(_, is_set)| *is_set).map(|(name, _)| name).collect::<Vec<_>>(),
        "expires": state.expires(),
        "created": state.created(),
        "modified": state.modified(),
        "data": data,
        "own": state.get::<Value>("__STARCH_WITNESS__")?,
    }))
}

async fn change(name: &str, state: &mut State<'_>) -> Result<()> {
    match name {
        "insert" => state.insert("__STARCH_WITNESS__", "was here"),
        "remove" => state.remove("a"),
        "clear" => state.clear(),
        "mark_dirty" => state.mark_dirty(),
        "set_expires" => state.set_expires(Expires::from_secs(321)),
        "reset_id" => state.reset_id(),
        "delete" => state.delete().await,
        _ => Err(Error::invalid(name)),
    }
}

fn failure(name: &str) -> Error {
    use ErrorKind::*;
    let kinds = [Failed, Invalid, TooLarge, Refused, Config, Store, Unsupported, Conflict, Revoked];
    let kind = kinds.into_iter().find(|kind| format!("{kind:?}") == name);
    Error::of_kind(kind.expect("as asked"), "as asked")
}

impl Witness {
    async fn tally(&self) -> Result<Json> {
        let space = self.host.space("witness");
        let record = space.get("tally").await?;
        let count = record.as_ref().map_or(Ok(0), |record| record.text().parse::<u64>())? + 1;
        Json::of(space.swap("tally", record.as_ref(), &count.to_string(), Expires::NEVER).await?.then_some(count))
    }

    async fn echo(&self, args: Value) -> Result<Json> {
        let store = self.store.as_ref().ok_or_else(|| Error::new("there is no witness_store"))?;
        match store.run(StoreCall::method("echo", &args.to_string())).await? {
            Reply::Json(text) => Json::of(serde_json::from_str::<Value>(&text)?),
            other => Err(Error::new(format_args!("{other:?}"))),
        }
    }
}
