//! The store contract over a table of three columns.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use starch_plugin_api::{
    Capabilities, Configure, Error, Expires, Host, Key, Page, Record, Result, Seconds, Store, within,
};

use crate::database::Param::{Bytes, Integer, Text};
use crate::database::{Database, Failure, Open, Param, Row};
use crate::dialect::Dialect;
use crate::encoding::Encoding;
use crate::options::SqlOptions;
use crate::query::Query;
use crate::statements::{Create, PAGE_ROWS, Statements};
use crate::survey::Survey;

/// How often a statement is sent while the server keeps rolling it back.
const ATTEMPTS: u32 = 10;

/// A store in a table of the database `D`.
pub struct SqlStore<D> {
    database: D,
    sql: Statements,
    encoding: Encoding,
    survey: Survey,
    call_timeout: Seconds,
    host: Option<Host>,
}

impl<D: Open> Configure for SqlStore<D> {
    type Config = D::Config;
    const USES_TOKIO: bool = D::USES_TOKIO;

    async fn new(config: D::Config, host: Host) -> Result<Self> {
        let store = Self::on(D::open(&config, &host).await?, config.as_ref()).await?;
        store.advise(&config.as_ref().table, &host);
        Ok(Self { host: Some(host), ..store })
    }
}

impl<D: Database> SqlStore<D> {
    /// A store on `database` that reads the system's clock.
    pub async fn on(database: D, options: &SqlOptions) -> Result<Self> {
        let sql = Statements::new(D::DIALECT, options)?;
        let (encoding, call_timeout) = (Encoding::of(options), options.call_timeout);
        let mut store = Self { database, sql, encoding, survey: Survey::default(), call_timeout, host: None };
        if options.create_table {
            let prepared = within(call_timeout, store.create_table()).await;
            prepared.map_err(|error| error.context(format_args!("the table {:?}", options.table)))?;
        }
        let survey = within(call_timeout, async { Ok(Survey::of(&store.database, options).await) }).await;
        store.survey = survey.ok().flatten().unwrap_or_default();
        Ok(store)
    }

    /// Looks first: even `CREATE TABLE IF NOT EXISTS` needs a privilege that an app's account often lacks.
    async fn create_table(&self) -> Result<()> {
        let probe = || send(Effect::Reads, || self.database.read(&self.sql.probe_table, &[]));
        match probe().await {
            Ok(_) => return Ok(()),
            Err(Failure::Other(_)) => {}
            // These say nothing of whether the table is there.
            Err(failure) => return Err(failure.into()),
        }
        match self.write(&self.sql.create_table, &[]).await {
            Ok(_) if D::DIALECT == Dialect::MySql => Ok(()),
            Ok(_) => Ok(self.write(&self.sql.create_index, &[]).await.map(drop)?),
            // Another process came first.
            Err(_) if probe().await.is_ok() => Ok(()),
            Err(failure) => Err(Error::from(failure).context("cannot create it")),
        }
    }

    /// Tells the operator what the table lacks.
    fn advise(&self, table: &str, host: &Host) {
        if self.survey.lacks_index {
            host.notice(format_args!(
                "the table {table:?} has no index on its expiration, so reaping reads all of it; have its owner run: {}",
                self.sql.create_index
            ));
        }
        if let (Some(name), Encoding::Plain) = (&self.survey.narrow_character_set, self.encoding) {
            host.notice(format_args!(
                "the table {table:?} keeps its data in {name}, so a save fails if it has other characters; convert it \
                 to {}, or set `escape_non_ascii = true`",
                if D::DIALECT == Dialect::MySql { "utf8mb4" } else { "UTF8" }
            ));
        }
    }

    fn now(&self) -> Duration {
        self.host.as_ref().map_or_else(|| SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default(), Host::now)
    }

    async fn read(&self, sql: &str, params: &[Param<'_>]) -> Result<Vec<Row>> {
        Ok(send(Effect::Reads, || self.database.read(sql, params)).await?)
    }

    async fn write(&self, sql: &str, params: &[Param<'_>]) -> Result<u64, Failure> {
        send(Effect::Writes, || self.database.write(sql, params)).await
    }

    async fn write_in_time(&self, sql: &str, params: &[Param<'_>]) -> Result<u64> {
        within(self.call_timeout, async { Ok(self.write(sql, params).await?) }).await
    }

    async fn create(&self, key: &str, data: &str, expires: Expires) -> Result<bool> {
        let now = self.now();
        let key = Text(key);
        let data = self.encoding.encode(data);
        let data = Text(&data);
        let expiration = epoch(expires.deadline(now));
        let now = epoch(now.as_secs());
        match &self.sql.create {
            Create::Upsert(upsert) => Ok(self.write(upsert, &[key, data, expiration, now]).await? > 0),
            Create::Insert { insert, remove_expired } => {
                let inserts = async || match self.write(insert, &[key, data, expiration]).await {
                    Err(Failure::Duplicate) => Ok(false),
                    result => result.map(|_| true),
                };
                if inserts().await? {
                    return Ok(true);
                }
                self.write(remove_expired, &[key, now]).await?;
                Ok(inserts().await?)
            }
        }
    }

    async fn replace(&self, key: &str, expected: &str, data: &str, expires: Expires) -> Result<bool> {
        let (data, usual) = (self.encoding.encode(data), self.encoding.encode(expected));
        if self.replace_bytes(key, usual.as_bytes(), &data, expires).await? {
            return Ok(true);
        }
        if !self.encoding.is_ambiguous(expected) {
            return Ok(false);
        }
        // Another program may have written the same text in another way.
        match self.read(&self.sql.get, &[Text(key)]).await?.pop() {
            Some((stored, _)) if self.encoding.decode(stored.clone()) == expected => {
                self.replace_bytes(key, &stored, &data, expires).await
            }
            _ => Ok(false),
        }
    }

    async fn replace_bytes(&self, key: &str, expected: &[u8], data: &str, expires: Expires) -> Result<bool> {
        let now = self.now();
        let params = [Text(data), epoch(expires.deadline(now)), Text(key), Bytes(expected), epoch(now.as_secs())];
        Ok(self.write(&self.sql.replace, &params).await? > 0)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Reads,
    Writes,
}

/// Sends a statement, and sends it again where that cannot apply it twice.
async fn send<T, F: Future<Output = Result<T, Failure>>>(effect: Effect, once: impl Fn() -> F) -> Result<T, Failure> {
    let mut attempt = 1;
    let mut has_reconnected = false;
    loop {
        match once().await {
            Err(Failure::RolledBack(_)) if attempt < ATTEMPTS => attempt += 1,
            Err(Failure::ReadOnly) if !has_reconnected => has_reconnected = true,
            Err(Failure::Disconnected(_)) if effect == Effect::Reads && !has_reconnected => has_reconnected = true,
            result => return result,
        }
    }
}

fn epoch(second: u64) -> Param<'static> {
    Integer(second.try_into().unwrap_or(i64::MAX))
}

fn ttl(expiration: i64, now: Duration) -> Option<Expires> {
    Expires::until(expiration.try_into().ok()?, now)
}

impl<D: Database> Store for SqlStore<D> {
    fn capabilities(&self) -> Capabilities {
        Capabilities::SWAP | Capabilities::SCAN | Capabilities::REAP | self.database.capabilities()
    }

    async fn get(&self, key: Key<'_>) -> Result<Option<Record>> {
        let row = within(self.call_timeout, self.read(&self.sql.get, &[Text(key.as_str())])).await?.pop();
        Ok(row
            .and_then(|(data, expiration)| Some(Record::new(self.encoding.decode(data), ttl(expiration, self.now())?))))
    }

    async fn set(&self, key: Key<'_>, data: &str, expires: Expires) -> Result<()> {
        let data = self.encoding.encode(data);
        let params = [Text(key.as_str()), Text(&data), epoch(expires.deadline(self.now()))];
        self.write_in_time(&self.sql.set, &params).await.map(drop)
    }

    async fn remove(&self, key: Key<'_>) -> Result<()> {
        self.write_in_time(&self.sql.remove, &[Text(key.as_str())]).await.map(drop)
    }

    async fn swap(&self, key: Key<'_>, expected: Option<&str>, data: &str, expires: Expires) -> Result<bool> {
        match expected {
            Some(expected) => within(self.call_timeout, self.replace(key.as_str(), expected, data, expires)).await,
            None => within(self.call_timeout, self.create(key.as_str(), data, expires)).await,
        }
    }

    /// Walks the whole primary key, because under most collations the keys of a prefix are not one range.
    async fn scan(&self, prefix: &str, cursor: Option<&str>) -> Result<Page> {
        let rows = within(self.call_timeout, self.read(&self.sql.scan, &[Text(cursor.unwrap_or(""))])).await?;
        let keys = rows.iter().filter_map(|(key, expiration)| Some((str::from_utf8(key).ok()?, *expiration)));
        let last = keys.clone().next_back().filter(|_| rows.len() == PAGE_ROWS);
        let now = self.now();
        let wanted = keys.filter(|(key, expiration)| key.starts_with(prefix) && ttl(*expiration, now).is_some());
        Ok(Page::new(wanted.map(|(key, _)| key.to_owned()).collect(), last.map(|(key, _)| key.to_owned())))
    }

    async fn reap_expired(&self) -> Result<u64> {
        let reap = if self.survey.lacks_index { &self.sql.reap_unordered } else { &self.sql.reap };
        self.write_in_time(reap, &[epoch(self.now().as_secs())]).await
    }

    async fn flush(&self) -> Result<()> {
        within(self.call_timeout, self.database.flush()).await
    }

    async fn call(&self, method: &str, args: &str) -> Result<String> {
        match method {
            "sql.dialect" => Ok(serde_json::to_string(D::DIALECT.name())?),
            "sql.query" => {
                let Query { sql, params } = Query::parse(args)?;
                let sql = D::DIALECT.with_placeholders(&sql);
                within(self.call_timeout, async {
                    Ok(send(Effect::Writes, || self.database.query(&sql, &params)).await?)
                })
                .await
            }
            _ => Err(Error::unsupported(format_args!("the method {method:?}"))),
        }
    }
}
