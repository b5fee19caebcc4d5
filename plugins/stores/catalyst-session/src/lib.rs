//! Lays states out in another store as Catalyst::Plugin::Session does: `session:ID` beside `expires:ID`.
//!
//! Every atomic step is on `session:ID`, which has its own TTL. `expires:ID` follows it for Catalyst's sake, and
//! decides only for a session that the sub-store would keep for ever, and for one that Perl wrote. Such a record is
//! read as JSON, and replaced by JSON when it is first saved.

use serde::Deserialize;
use starch_plugin_api::{
    Capabilities, CompositeStore, Configure, Error, Expires, Host, Key, Namespace, Options, Page, Record, Reply,
    Result, StoreCall, StoreConfig, StoreHandle, StoreOp, Value, export_store,
};
use starch_store_perl_formats::{decode_and_log, nest};

/// Catalyst has no way to say "never".
const NEVER: u64 = 9_999_999_999;

type Hash = serde_json::Map<String, Value>;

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

fn is_json(text: &str) -> bool {
    text.starts_with('{')
}

/// Perl may have frozen a number as text, and Time::HiRes gives it a fraction.
fn whole_number(value: &Value) -> Option<u64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).map(|number| number as u64)
}

/// A session of Perl's as a state. Its duration runs from its last change to its deadline, so that the two add up to that.
fn state_of(mut session: Hash, flash: Option<Hash>, deadline: u64) -> String {
    if let Some(flash) = flash.filter(|flash| !flash.is_empty()) {
        nest(&mut session, "__flash", flash);
    }
    let [created, modified] = ["__created", "__updated"].map(|key| session.get(key).and_then(whole_number));
    let expires = modified.filter(|time| *time < deadline).map(|time| deadline - time);
    for (key, number) in [("CREATED", created), ("MODIFIED", modified), ("EXPIRES", expires)] {
        session.extend(number.map(|number| (format!("__STARCH_{key}__"), number.into())));
    }
    Value::Object(session).to_string()
}

impl CatalystSession {
    async fn run_on(&self, field: &str, call: StoreCall<'_>) -> Result<Reply> {
        let place = namespace_for(call.key(), field);
        self.store.run(call.with_key(place.key(call.key().id()).as_key())).await
    }

    /// The session, and whether `expires:ID` says that it is over.
    async fn read(&self, key: Key<'_>) -> Result<(Reply, bool)> {
        let session = match self.run_on("session", StoreCall::get(key)).await? {
            Reply::Found(session) => session,
            other => return Ok((other, false)),
        };
        let from_perl = if is_json(session.stored()) { None } else { self.perl_hash(&session) };
        if from_perl.is_none() && session.life() != Expires::NEVER {
            return Ok((Reply::Found(session), false));
        }
        let now = self.host.now();
        let deadline = match self.run_on("expires", StoreCall::get(key)).await? {
            Reply::Found(time) => Some(self.deadline_in(&time)),
            unavailable @ Reply::Unavailable(_) => return Ok((unavailable, false)),
            _ => None,
        };
        let (text, deadline) = match from_perl {
            None => (session.text().to_owned(), deadline.unwrap_or(0)),
            // Catalyst's SQL stores keep the time in the session's own row. Without one anywhere, a session is over.
            Some(hash) => {
                let deadline = deadline.unwrap_or_else(|| session.life().deadline(now).max(1));
                match self.run_on("flash", StoreCall::get(key)).await? {
                    Reply::Found(flash) => (state_of(hash, self.perl_hash(&flash), deadline), deadline),
                    unavailable @ Reply::Unavailable(_) => return Ok((unavailable, false)),
                    _ => (state_of(hash, None, deadline), deadline),
                }
            }
        };
        Ok(match Expires::until(deadline, now) {
            Some(ttl) => (Reply::Found(Record::new(session.stored(), ttl).decoded(text)), false),
            None => (Reply::Found(session), true),
        })
    }

    /// The hash in a record of Perl's, which `::CHI` may have turned into JSON already.
    fn perl_hash(&self, record: &Record) -> Option<Hash> {
        if is_json(record.text()) {
            return serde_json::from_str(record.text()).ok();
        }
        match decode_and_log(&Record::bytes_of(record.text()), &self.host)?.value {
            Value::Object(hash) => Some(hash),
            _ => None,
        }
    }

    /// The epoch second in `expires:ID`, or 0 for never.
    fn deadline_in(&self, record: &Record) -> u64 {
        let decoded = || whole_number(&decode_and_log(&Record::bytes_of(record.text()), &self.host)?.value);
        whole_number(&record.text().into()).or_else(decoded).filter(|time| *time < NEVER).unwrap_or(0)
    }

    async fn write(&self, call: StoreCall<'_>) -> Result<Reply> {
        let mut reply = self.run_on("session", call).await?;
        let mut replaces_perl = call.expected().is_some_and(|text| !is_json(text));
        if matches!(reply, Reply::Conflict)
            && call.expected().is_none()
            && let (Reply::Found(lapsed), true) = self.read(call.key()).await?
        {
            reply = self.run_on("session", call.with_expected(Some(lapsed.stored()))).await?;
            replaces_perl = true;
        }
        if replaces_perl {
            reply = self.follow(reply, "flash", StoreCall::remove(call.key(), None)).await?;
        }
        let deadline = match call.expires().deadline(self.host.now()) {
            0 => NEVER,
            // Rounded up, so that it never lies in the past while its record lives.
            deadline => deadline + 1,
        };
        self.follow(reply, "expires", StoreCall::set(call.key(), &deadline.to_string(), call.expires())).await
    }

    /// Makes `call` on another of the state's records if the step on the session was done.
    async fn follow(&self, reply: Reply, field: &str, call: StoreCall<'_>) -> Result<Reply> {
        if reply.is_done()
            && let unavailable @ Reply::Unavailable(_) = self.run_on(field, call).await?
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
                let (reply, remove) = (self.run_on("session", call).await?, StoreCall::remove(call.key(), None));
                self.follow(self.follow(reply, "expires", remove).await?, "flash", remove).await
            }
            StoreOp::Scan => self.scan(call).await,
            // The sub-store would count each state twice.
            StoreOp::Method if call.expected() == Some("count") => Err(Error::unsupported("the method \"count\"")),
            _ => self.store.run(call).await,
        }
    }
}

export_store!("::Catalyst::Plugin::Session", composite: CatalystSession);
