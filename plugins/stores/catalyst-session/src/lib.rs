//! Lays states out in another store as Catalyst::Plugin::Session does: `session:ID` beside `expires:ID`.
//!
//! Every atomic step is on `session:ID`, which has its own TTL. `expires:ID` follows it for Catalyst's sake, and
//! decides only for a session that the sub-store would keep for ever.

use serde::Deserialize;
use starch_plugin_api::{
    Capabilities, CompositeStore, Configure, Error, Expires, Host, Key, Namespace, Options, Page, Record, Reply,
    Result, StoreCall, StoreConfig, StoreHandle, StoreOp, export_store,
};

/// Catalyst has no way to say "never".
const NEVER: u64 = 9_999_999_999;

#[derive(Deserialize, Options)]
struct Config {
    /// The store that holds both records.
    store: StoreConfig,
}

/// A store that keeps two records in its sub-store for each state.
struct CatalystSession {
    store: StoreHandle,
    host: Host,
}

impl Configure for CatalystSession {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        Ok(Self { store: host.open_store(&config.store).await?, host })
    }
}

/// Catalyst has no namespaces. The default one is left out, and any other goes in front so as to stay apart.
fn namespace_for(key: Key<'_>, field: &str) -> Namespace {
    let is_default = key.namespace().eq(["starch-state"]);
    Namespace::new(&key.namespace().filter(|_| !is_default).chain([field]).collect::<Vec<_>>(), ":")
}

impl CatalystSession {
    async fn run_on(&self, field: &str, call: StoreCall<'_>) -> Result<Reply> {
        let place = namespace_for(call.key(), field);
        self.store.run(call.with_key(place.key(call.key().id()).as_key())).await
    }

    /// The session, and whether `expires:ID` says that it is over.
    async fn read(&self, key: Key<'_>) -> Result<(Reply, bool)> {
        let session = match self.run_on("session", StoreCall::get(key)).await? {
            Reply::Found(session) if session.life() == Expires::NEVER => session,
            other => return Ok((other, false)),
        };
        let deadline = match self.run_on("expires", StoreCall::get(key)).await? {
            Reply::Found(time) => time.text().trim().parse().ok().filter(|time| *time < NEVER).unwrap_or(0),
            unavailable @ Reply::Unavailable(_) => return Ok((unavailable, false)),
            _ => 0,
        };
        Ok(match Expires::until(deadline, self.host.now()) {
            Some(ttl) => (Reply::Found(Record::new(session.stored(), ttl).decoded(session.text())), false),
            None => (Reply::Found(session), true),
        })
    }

    async fn write(&self, call: StoreCall<'_>) -> Result<Reply> {
        let mut reply = self.run_on("session", call).await?;
        if matches!(reply, Reply::Conflict)
            && call.expected().is_none()
            && let (Reply::Found(lapsed), true) = self.read(call.key()).await?
        {
            reply = self.run_on("session", call.with_expected(Some(lapsed.stored()))).await?;
        }
        let deadline = match call.expires().deadline(self.host.now()) {
            0 => NEVER,
            // Rounded up, so that it never lies in the past while its record lives.
            deadline => deadline + 1,
        };
        self.follow(reply, StoreCall::set(call.key(), &deadline.to_string(), call.expires())).await
    }

    /// Makes `call` on `expires:ID` if the step on the session was done.
    async fn follow(&self, reply: Reply, call: StoreCall<'_>) -> Result<Reply> {
        if reply.is_done()
            && let unavailable @ Reply::Unavailable(_) = self.run_on("expires", call).await?
        {
            return Ok(unavailable);
        }
        Ok(reply)
    }

    async fn scan(&self, call: StoreCall<'_>) -> Result<Reply> {
        let page = match self.run_on("session", call).await? {
            Reply::Page(page) => page,
            other => return Ok(other),
        };
        let mut live = Vec::new();
        for id in page.keys {
            let (_, is_over) = self.read(call.key().with_id(&id).as_key()).await?;
            live.extend((!is_over).then_some(id));
        }
        Ok(Page::new(live, page.cursor).into())
    }
}

impl CompositeStore for CatalystSession {
    fn capabilities(&self) -> Capabilities {
        self.store.capabilities()
    }

    async fn run(&self, call: StoreCall<'_>) -> Result<Reply> {
        match call.op() {
            StoreOp::Get => {
                self.read(call.key()).await.map(|(reply, is_over)| if is_over { Reply::Missing } else { reply })
            }
            StoreOp::Set | StoreOp::Swap => self.write(call).await,
            StoreOp::Remove => {
                self.follow(self.run_on("session", call).await?, StoreCall::remove(call.key(), None)).await
            }
            StoreOp::Scan => self.scan(call).await,
            // The sub-store would count each state twice.
            StoreOp::Method if call.expected() == Some("count") => Err(Error::unsupported("the method \"count\"")),
            _ => self.store.run(call).await,
        }
    }
}

export_store!("::Catalyst::Plugin::Session", composite: CatalystSession);
