//! `starch state`: look at and change states.

use std::io::Read;

use clap::Subcommand;
use futures_util::{StreamExt, TryStreamExt, stream};
use starch_plugin_api::{Capabilities, Reply, StoreCall};

use super::output::{IN_FLIGHT, offer, print};
use crate::error::{Error, Result, quoted};
use crate::json::{Fault, Index};
use crate::manager::Manager;
use crate::state::State;
use crate::state::draft::MAX_DEPTH;
use crate::state::status::Saved;

#[derive(Subcommand)]
pub enum Command {
    /// Print a state's data as JSON
    Get {
        /// The state's id
        id: String,
        /// Print only this key's value
        key: Option<String>,
    },
    /// Set keys of a state, creating it if need be: `set ID '{"a":1}'` or `set ID a 1`
    Set {
        /// The state's id
        id: String,
        /// A JSON object of keys to set, or - to read one from stdin; with VALUE, one key
        #[arg(value_name = "JSON|KEY")]
        what: String,
        /// That key's value, as JSON
        #[arg(allow_negative_numbers = true)]
        value: Option<String>,
        /// Give the state this duration; 0 is no expiry
        #[arg(long, value_name = "SECONDS")]
        expires: Option<u64>,
    },
    /// Delete a state, as a logout does
    Delete {
        /// The state's id
        id: String,
    },
    /// Print the id of every live state, as the store has it
    List,
}

pub fn warn_if_private(manager: &Manager) {
    if !manager.pipeline().store.capabilities().has(Capabilities::SHARED) {
        tracing::warn!(
            "the store is private to this process, so this command does not see the states of a running service"
        );
    }
}

pub async fn run(manager: &Manager, command: Command) -> Result<()> {
    warn_if_private(manager);
    match command {
        Command::Get { id, key } => get(manager.state_with_id(id).await?, key.as_deref()).await?,
        Command::Set { id, what, value, expires } => {
            let object = match value {
                Some(value) => object_of_one(what, &value)?,
                None if what == "-" => read_stdin(manager.options().max_state_bytes.get())?,
                None => what,
            };
            set(manager.state_with_id(id).await?, object.trim_start_matches('\u{feff}'), expires).await?
        }
        Command::Delete { id } => delete(manager.state_with_id(id).await?).await?,
        Command::List => list(manager).await?,
    }
    manager.flush().await
}

async fn get(mut state: State, key: Option<&str>) -> Result<()> {
    state.load_strictly().await?;
    if !state.in_store() {
        return Err(Error::Invalid("no state has that id: it never existed, was deleted or has expired".into()));
    }
    let draft = state.draft().await?;
    match key {
        Some(key) => {
            print(draft.get_json(key).ok_or_else(|| Error::Invalid(format!("the state has no key {}", quoted(key))))?)
        }
        None => print(draft.to_json()),
    }
}

async fn delete(mut state: State) -> Result<()> {
    // A record that cannot be read is deleted all the same.
    let is_absent = state.load_strictly().await.is_ok() && !state.in_store();
    state.delete().await?;
    print(if is_absent { "no live state had that id" } else { "deleted" })
}

fn object_of_one(key: String, value: &str) -> Result<String> {
    if matches!(crate::json::check(value, MAX_DEPTH), Err(Fault::Syntax(_))) {
        return Err(Error::Invalid(r#"the value is invalid JSON; text needs its own quotes, as in '"text"'"#.into()));
    }
    Ok(format!("{{{}:{value}}}", serde_json::Value::from(key)))
}

pub fn read_stdin(max_state_bytes: usize) -> Result<String> {
    let mut input = Vec::new();
    let read = std::io::stdin().take((max_state_bytes as u64).saturating_add(1)).read_to_end(&mut input);
    if read.map_err(|error| Error::Invalid(format!("cannot read stdin: {error}")))? > max_state_bytes {
        return Err(Error::TooLarge(format!("stdin has more than the {max_state_bytes} bytes of max_state_bytes")));
    }
    String::from_utf8(input).map_err(|_| Error::Invalid("stdin is not UTF-8 text".into()))
}

async fn set(mut state: State, object: &str, expires: Option<u64>) -> Result<()> {
    let index = Index::new(object, MAX_DEPTH + 1).map_err(|fault| match fault {
        Fault::TooDeep => Error::TooLarge(format!("a value nests deeper than {MAX_DEPTH} levels")),
        _ => Error::Invalid(r#"give a JSON object such as '{"name":"text"}', or a key and a value"#.into()),
    })?;
    state.load_strictly().await?;
    let mut draft = state.draft().await?;
    index.members(object).try_for_each(|member| draft.insert_json(member.key, member.value.to_owned()))?;
    if let Some(expires) = expires {
        state.set_expires(expires).await?;
    }
    match state.save().await? {
        Saved::Saved => print("saved"),
        Saved::Unchanged => print("unchanged"),
        Saved::Gone => Err(Error::Gone),
        Saved::Degraded => Err(Error::Store("the store is failing, so the state was not saved".into())),
    }
}

/// Reads beneath the plugins that change keys, since only the stored form of an id can be listed.
async fn list(manager: &Manager) -> Result<()> {
    let is_live = async |id: &String| {
        let key = manager.pipeline().namespace.key(id);
        let reply = manager.pipeline().root.bare.run(StoreCall::get(key.as_key())).await;
        reply.and_then(Reply::available).map(|reply| matches!(reply, Reply::Found(_))).map_err(Error::of_store)
    };
    let mut pages = std::pin::pin!(manager.scan());
    while let Some(ids) = pages.try_next().await? {
        let ids = ids.into_iter().filter(|id| crate::manager::id::is_well_formed(id));
        let mut checked =
            stream::iter(ids).map(async |id| is_live(&id).await.map(|is_live| (id, is_live))).buffered(IN_FLIGHT);
        while let Some((id, is_live)) = checked.try_next().await? {
            if is_live && !offer(id)? {
                return Ok(());
            }
        }
    }
    Ok(())
}
