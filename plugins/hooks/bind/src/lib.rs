//! Binds a session to where it began. From elsewhere it reads as logged out, and nothing is written, so its owner keeps it.

mod network;

use std::net::IpAddr;
use std::sync::Once;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use starch_plugin_api::{
    Configure, Error, ErrorKind, Host, Level, Operation, Options, Result, State, StateHook, Value, export_plugin,
};

use network::Prefixes;

const KEY: &str = "__STARCH_BIND__";

/// The note that has the digest of an id that was closed to this request.
const CLOSED: &str = "bind.closed";

#[derive(Deserialize, Options)]
struct Config {
    /// `true` binds a session to its whole address. A number is a prefix length: up to 32 for IPv4, and above for IPv6.
    #[option(default = false)]
    bind_address: Value,
    /// The prefix length for IPv6. It is 64 if `bind_address` gives one for IPv4.
    bind_ipv6_prefix: Option<u32>,
    /// Binds a session to its `User-Agent` header.
    #[option(default = false)]
    bind_user_agent: bool,
}

struct Bind {
    prefixes: Option<Prefixes>,
    binds_agent: bool,
    told_of_address: Once,
    told_of_agent: Once,
    host: Host,
}

/// Where a session or a request is from, as far as the options bind that.
#[derive(Clone, Default, Deserialize, PartialEq, Serialize)]
struct Origin {
    address: Option<IpAddr>,
    /// A digest of the header.
    agent: Option<String>,
}

impl Origin {
    /// What is bound stays, and what is not yet is taken from `request`.
    fn completed_by(self, request: Self) -> Self {
        Self { address: self.address.or(request.address), agent: self.agent.or(request.agent) }
    }
}

fn digest(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(&Sha256::digest(bytes)[..16])
}

impl Configure for Bind {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        let prefixes = Prefixes::of(&config.bind_address, config.bind_ipv6_prefix)?;
        if prefixes.is_none() && !config.bind_user_agent {
            return Err(Error::option("bind_address", "nothing is bound: set bind_address, bind_user_agent or both"));
        }
        let (told_of_address, told_of_agent) = (Once::new(), Once::new());
        Ok(Self { prefixes, binds_agent: config.bind_user_agent, told_of_address, told_of_agent, host })
    }
}

impl Bind {
    /// Where the request is from, or `None` for a program's own state.
    fn visitor(&self, state: &State<'_>) -> Option<Origin> {
        let request = state.request()?;
        let (address, agent) = (request.address(), request.header("user-agent"));
        if self.prefixes.is_some() && address.is_none() {
            let line =
                "a request came with no address, so no session opens for it; have the app pass its peer's address";
            self.told_of_address.call_once(|| self.host.log(Level::Warn, line));
        }
        if self.binds_agent && agent.is_none() {
            let line =
                "a request came with no User-Agent; if no session opens, have the app pass the request's headers";
            self.told_of_agent.call_once(|| self.host.log(Level::Warn, line));
        }
        Some(Origin {
            address: self.prefixes.and(address),
            agent: self.binds_agent.then(|| digest(agent.unwrap_or(""))),
        })
    }

    fn admits(&self, bound: &Origin, visitor: &Origin) -> bool {
        let is_near = |prefixes: Prefixes| {
            visitor.address.is_some_and(|address| bound.address.is_none_or(|first| prefixes.join(first, address)))
        };
        self.prefixes.is_none_or(is_near)
            && (!self.binds_agent || bound.agent.is_none() || bound.agent == visitor.agent)
    }

    fn check(&self, state: &mut State<'_>) -> Result<()> {
        let Some(visitor) = self.visitor(state) else { return Ok(()) };
        if self.admits(&state.original(KEY)?.unwrap_or_default(), &visitor) {
            // A session from before the plugin was listed must be bound even if it is only ever read.
            return self.bind(state);
        }
        state.set_note(CLOSED, digest(state.id()))?;
        state.revoke()
    }

    /// Puts the binding back after a `clear` as well.
    fn bind(&self, state: &mut State<'_>) -> Result<()> {
        let held: Option<Origin> = state.get(KEY)?;
        let bound = held.clone().or(state.original(KEY)?).unwrap_or_default();
        let bound = bound.completed_by(self.visitor(state).unwrap_or_default());
        if bound == held.unwrap_or_default() { Ok(()) } else { state.insert(KEY, bound) }
    }

    /// A removal needs no read, so it would reach a record that the request cannot open.
    async fn guard_removal(&self, state: &mut State<'_>) -> Result<()> {
        if state.request().is_none() {
            return Ok(());
        }
        state.load().await?;
        if state.is_degraded() {
            return Err(Error::of_kind(ErrorKind::Store, "the session cannot be read, to see where it is bound"));
        }
        if !state.in_store() && state.note(CLOSED)? == Some(digest(state.id())) {
            return Err(Error::refused("this session is bound to another visitor"));
        }
        Ok(())
    }
}

impl StateHook for Bind {
    const OPERATIONS: &'static [Operation] = &[Operation::Load, Operation::Save, Operation::Delete];
    const READS_REQUEST: bool = true;

    async fn before(&self, operation: Operation, state: &mut State<'_>) -> Result<()> {
        let will_write = state.is_loaded() && state.is_dirty() && !state.is_deleted() && !state.is_gone();
        match operation {
            // The binding alone must not make a request store a new state.
            Operation::Save if will_write && (state.modified().is_some() || !state.is_empty()) => self.bind(state),
            Operation::Delete => self.guard_removal(state).await,
            _ => Ok(()),
        }
    }

    async fn after(&self, operation: Operation, state: &mut State<'_>) -> Result<()> {
        if operation == Operation::Load && state.in_store() { self.check(state) } else { Ok(()) }
    }
}

export_plugin!("::Bind", state: Bind);
