//! Keeps records in a PostgreSQL table.

mod failure;
mod lease;
mod pool;
mod pooler;
mod values;

pub use deadpool_postgres;
use deadpool_postgres::Pool;
use starch_plugin_api::{Host, Result, Store, Value, export_store};
pub use starch_store_sql::SqlOptions;
use starch_store_sql::server::{ServerConfig, Tls};
use starch_store_sql::{Database, Dialect, Failure, Open, Param, Row, SqlStore, came_from_read_only, returns_rows};
use tokio_postgres::Statement;

use failure::classify;
use lease::{Connections, Lease};
use values::{Bound, borrowed, type_of, with_types};

/// A store on the program's own pool. Its calls need a tokio runtime.
pub async fn with_pool(pool: Pool, options: &SqlOptions) -> Result<impl Store + use<>> {
    let tls = pool::tls_connector(Tls::default())?;
    SqlStore::on(PostgresDatabase(Connections::new(pool, tls, "PostgreSQL".into())), options).await
}

/// Runs statements on a pool of connections.
struct PostgresDatabase(Connections);

impl Open for PostgresDatabase {
    type Config = ServerConfig;
    const USES_TOKIO: bool = true;

    async fn open(config: &ServerConfig, host: &Host) -> Result<Self> {
        pool::connect(config, host).await.map(Self)
    }
}

fn typed<'a>(params: &[Param<'a>]) -> Vec<Bound<'a>> {
    params.iter().copied().map(Bound::Typed).collect()
}

/// `None` behind a pooler. There the SQL goes with each call, which still takes one round trip.
async fn prepared(
    lease: &Lease<'_>,
    sql: &str,
    params: &[Param<'_>],
) -> Result<Option<Statement>, tokio_postgres::Error> {
    if !lease.may_prepare().await? {
        return Ok(None);
    }
    lease.prepare_typed_cached(sql, &params.iter().map(type_of).collect::<Vec<_>>()).await.map(Some)
}

impl Database for PostgresDatabase {
    const DIALECT: Dialect = Dialect::Postgres;

    async fn read(&self, sql: &str, params: &[Param<'_>]) -> Result<Vec<Row>, Failure> {
        let lease = Lease::to_read(&self.0).await?;
        let rows = async {
            let values = typed(params);
            let rows = match prepared(&lease, sql, params).await? {
                Some(statement) => lease.query(&statement, &borrowed(&values)).await?,
                None => lease.query_typed(sql, &with_types(&values)).await?,
            };
            rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).collect::<Result<Vec<Row>, _>>()
        };
        let rows = rows.await.map_err(classify);
        lease.end(rows.and_then(|rows| if came_from_read_only(&rows) { Err(Failure::ReadOnly) } else { Ok(rows) }))
    }

    async fn write(&self, sql: &str, params: &[Param<'_>]) -> Result<u64, Failure> {
        let lease = Lease::to_write(&self.0).await?;
        let count = async {
            match prepared(&lease, sql, params).await? {
                Some(statement) => lease.execute_raw(&statement, typed(params)).await,
                None => lease.execute_typed(sql, &with_types(&typed(params))).await,
            }
        };
        let count = count.await.map_err(classify);
        lease.end(count)
    }

    async fn query(&self, sql: &str, params: &[Value]) -> Result<String, Failure> {
        let lease = Lease::to_write(&self.0).await?;
        let rows = async {
            let literals: Vec<_> = params.iter().map(Bound::Literal).collect();
            let params = with_types(&literals);
            if !returns_rows(sql) {
                return lease.execute_typed(sql, &params).await.map(|_| "[]".to_owned());
            }
            // The server knows the JSON form of every type, the driver of only a few.
            let sql = sql.trim_end().trim_end_matches(';');
            let as_json = format!("WITH found AS ({sql}\n) SELECT coalesce(json_agg(found.*), '[]')::text FROM found");
            lease.query_typed_one(&as_json, &params).await?.try_get(0)
        };
        let rows = rows.await.map_err(classify);
        lease.end(rows)
    }
}

export_store!("::Postgres", SqlStore<PostgresDatabase>);
