//! Writes a JSON line for each event.

mod line;

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use serde::Deserialize;
use sha2::{Digest, Sha256};
use starch_ledger::Login;
use starch_plugin_api::{
    Configure, Error, Event, EventHook, Host, Level, Operation, Options, Result, State, StateHook, Value,
    export_plugin, run_blocking,
};

use line::Line;

/// The digest that a session's lines share: that of its first id.
const KEY: &str = "__STARCH_AUDIT__";

#[derive(Deserialize, Options)]
struct Config {
    /// The file that the lines are appended to. Without it, they go to the log.
    audit_file: Option<PathBuf>,
}

struct Audit {
    file: Option<PathBuf>,
    host: Host,
}

/// The file is opened for each line, so that it can be rotated at any time. Processes can share it, since each line is
/// one write at its end.
fn append(path: &Path, text: &str) -> io::Result<()> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.append(true).create(true).open(path)?.write_all(text.as_bytes())
}

/// The prefix keeps it from being the id's key in a store that hashes keys.
fn digest(id: &str) -> String {
    hex::encode(&Sha256::digest(format!("audit~{id}"))[..8])
}

fn link_of(state: &State<'_>) -> String {
    state.get(KEY).ok().flatten().unwrap_or_else(|| digest(state.id()))
}

impl Configure for Audit {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        if let Some(path) = &config.audit_file {
            append(path, "").map_err(|error| Error::option("audit_file", format_args!("cannot write it: {error}")))?;
        }
        Ok(Self { file: config.audit_file, host })
    }
}

impl EventHook for Audit {
    const READS_REQUEST: bool = true;

    async fn on_event(&self, event: &Event<'_>) -> Result<()> {
        let detail: Value = event.detail().unwrap_or_default();
        let text = |name: &str| detail[name].as_str().map(str::to_owned);
        let state = event.state();
        let logged_in = state.and_then(|state| Login::user_of(state).ok().flatten());
        let (name, user) = match event.name() {
            "deleted" if logged_in.is_none() => return Ok(()),
            "deleted" => ("logout", logged_in),
            // A name that no account has may be a password, typed into the wrong field.
            "login_failed" => ("login_failed", text("user").filter(|_| detail["known"] == true)),
            "revoked" => ("revoked", text("user")),
            name => (name, text("user").or(logged_in)),
        };
        let line = Line {
            event: name,
            time: humantime::format_rfc3339_millis(UNIX_EPOCH + self.host.now()).to_string(),
            user,
            address: event.request().and_then(|request| request.address()),
            session: state.map(link_of),
            realm: text("realm"),
            tag: text("tag"),
            count: detail["count"].as_u64(),
        };
        let line = line.into_json(&state.map(State::id).into_iter().chain(event.old_id()).collect::<Vec<_>>())?;
        let Some(path) = self.file.clone() else {
            self.host.log(Level::Info, line);
            return Ok(());
        };
        // The host logs the error, and so the line.
        let unwritten = |error, line| Error::new(format_args!("cannot write to audit_file ({error}): {line}"));
        run_blocking(move || append(&path, &format!("{line}\n")).map_err(|error| unwritten(error, line))).await
    }
}

/// Carries the digest across a change of id. That can come from a hook that runs after this one, so every write has it.
impl StateHook for Audit {
    const OPERATIONS: &'static [Operation] = &[Operation::Save];

    async fn before(&self, _: Operation, state: &mut State<'_>) -> Result<()> {
        let was_stored = state.modified().is_some() && !state.is_gone() && !state.is_deleted();
        if !was_stored || !state.is_dirty() || state.get::<String>(KEY)?.is_some() {
            return Ok(());
        }
        let link = state.original(KEY)?.unwrap_or_else(|| digest(state.stored_id()));
        state.insert(KEY, link)
    }
}

export_plugin!("::Audit", state: Audit, events: Audit);
