//! The store contract over a table of three columns.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use starch_plugin_api::{
    Capabilities, Configure, Error, Expires, Host, Key, Page, Record, Result, Seconds, Store, within,
};

use crate::database::Param::{Bytes, Integer, Text};
use crate::database::{Database, Failure, Open, Param, Row};
use crate::options::SqlOptions;
use crate::query::Query;
use crate::statements::{Create, PAGE_ROWS, Statements};

/// How often a statement is sent while the server keeps rolling it back.
const ATTEMPTS: u32 = 10;

/// A store in a table of the database `D`.
pub struct SqlStore<D> {
    database: D,
    sql: Statements,
    call_timeout: Seconds,
    host: Option<Host>,
}

impl<D: Open> Configure for SqlStore<D> {
    type Config = D::Config;
    const USES_TOKIO: bool = D::USES_TOKIO;

    async fn new(config: D::Config, host: Host) -> Result<Self> {
        let store = Self::on(D::open(&config, &host).await?, config.as_ref()).await?;
        Ok(Self { host: Some(host), ..store })
    }
}

impl<D: Database> SqlStore<D> {
    /// A store on `database` that reads the system's clock.
    pub async fn on(database: D, options: &SqlOptions) -> Result<Self> {
        let sql = Statements::new(D::DIALECT, options)?;
        let store = Self { database, sql, call_timeout: options.call_timeout, host: None };
        if options.create_table {
            let created = within(store.call_timeout, store.create_table()).await;
            created.map_err(|error| error.context(format_args!("cannot create the table {:?}", options.table)))?;
        }
        Ok(store)
    }

    /// Looks first: even `CREATE TABLE IF NOT EXISTS` needs a privilege that an app's account often lacks.
    async fn create_table(&self) -> Result<()> {
        let exists = async || self.read(&self.sql.probe_table, &[]).await.is_ok();
        if exists().await {
            return Ok(());
        }
        match self.write(&self.sql.create_table, &[]).await {
            Ok(_) => Ok(self.write(&self.sql.create_index, &[]).await.map(drop)?),
            // Another process came first.
            Err(_) if exists().await => Ok(()),
            Err(failure) => Err(failure.into()),
        }
    }

    fn now(&self) -> Duration {
        self.host.as_ref().map_or_else(|| SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default(), Host::now)
    }

    async fn read(&self, sql: &str, params: &[Param<'_>]) -> Result<Vec<Row>> {
        match self.database.read(sql, params).await {
            Err(Failure::Disconnected(_) | Failure::RolledBack(_)) => Ok(self.database.read(sql, params).await?),
            result => Ok(result?),
        }
    }

    /// Sends a write again only when the server has said that it was not applied.
    async fn write(&self, sql: &str, params: &[Param<'_>]) -> Result<u64, Failure> {
        let mut attempt = 1;
        loop {
            match self.database.write(sql, params).await {
                Err(Failure::RolledBack(_)) if attempt < ATTEMPTS => attempt += 1,
                result => return result,
            }
        }
    }

    async fn write_in_time(&self, sql: &str, params: &[Param<'_>]) -> Result<u64> {
        within(self.call_timeout, async { Ok(self.write(sql, params).await?) }).await
    }

    async fn create(&self, key: &str, data: &str, expires: Expires) -> Result<bool> {
        let now = self.now();
        let key = Text(key);
        let data = Text(data);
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
        // A row that is not UTF-8 was handed out as empty text.
        let row = if expected.is_empty() { self.read(&self.sql.get, &[Text(key)]).await?.pop() } else { None };
        let unreadable = row.map(|(bytes, _)| bytes).filter(|bytes| str::from_utf8(bytes).is_err());
        let expected = Bytes(unreadable.as_deref().unwrap_or(expected.as_bytes()));
        let now = self.now();
        let params = [Text(data), epoch(expires.deadline(now)), Text(key), expected, epoch(now.as_secs())];
        Ok(self.write(&self.sql.replace, &params).await? > 0)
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
        Ok(row.and_then(|(data, expiration)| {
            Some(Record::new(String::from_utf8(data).unwrap_or_default(), ttl(expiration, self.now())?))
        }))
    }

    async fn set(&self, key: Key<'_>, data: &str, expires: Expires) -> Result<()> {
        let params = [Text(key.as_str()), Text(data), epoch(expires.deadline(self.now()))];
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
        self.write_in_time(&self.sql.reap, &[epoch(self.now().as_secs())]).await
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
                within(self.call_timeout, async { Ok(self.database.query(&sql, &params).await?) }).await
            }
            _ => Err(Error::unsupported(format_args!("the method {method:?}"))),
        }
    }
}
