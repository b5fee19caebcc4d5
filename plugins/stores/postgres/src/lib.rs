//! Keeps records in a PostgreSQL table.

mod failure;
mod lease;
mod pool;
mod values;

pub use deadpool_postgres;
use deadpool_postgres::Pool;
use starch_plugin_api::{Host, Result, Store, Value, export_store};
pub use starch_store_sql::SqlOptions;
use starch_store_sql::server::{ServerConfig, Tls};
use starch_store_sql::{Database, Dialect, Failure, Open, Param, Row, SqlStore};
use tokio_postgres::Statement;

use lease::{Connections, Lease};
use values::{Bound, borrowed, type_of};

/// A store on the program's own pool. Its calls need a tokio runtime.
pub async fn with_pool(pool: Pool, options: &SqlOptions) -> Result<impl Store + use<>> {
    let tls = pool::tls_connector(Tls::default())?;
    SqlStore::on(PostgresDatabase(Connections { pool, tls, server: "PostgreSQL".into() }), options).await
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

async fn prepared(lease: &Lease<'_>, sql: &str, params: &[Param<'_>]) -> Result<Statement, tokio_postgres::Error> {
    lease.prepare_typed_cached(sql, &params.iter().map(type_of).collect::<Vec<_>>()).await
}

impl Database for PostgresDatabase {
    const DIALECT: Dialect = Dialect::Postgres;

    async fn read(&self, sql: &str, params: &[Param<'_>]) -> Result<Vec<Row>, Failure> {
        let lease = Lease::to_read(&self.0).await?;
        let rows = async {
            let statement = prepared(&lease, sql, params).await?;
            let rows = lease.query(&statement, &borrowed(&typed(params))).await?;
            rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).collect()
        };
        let rows = rows.await;
        lease.end(rows)
    }

    async fn write(&self, sql: &str, params: &[Param<'_>]) -> Result<u64, Failure> {
        let lease = Lease::to_write(&self.0).await?;
        let count = async { lease.execute_raw(&prepared(&lease, sql, params).await?, typed(params)).await }.await;
        lease.end(count)
    }

    async fn query(&self, sql: &str, params: &[Value]) -> Result<String, Failure> {
        let lease = Lease::to_write(&self.0).await?;
        let rows = async {
            let literals: Vec<_> = params.iter().map(Bound::Literal).collect();
            let params = borrowed(&literals);
            let statement = lease.prepare(sql).await?;
            if statement.columns().is_empty() {
                return lease.execute(&statement, &params).await.map(|_| "[]".to_owned());
            }
            // The server knows the JSON form of every type, the driver of only a few.
            let sql = sql.trim_end().trim_end_matches(';');
            let as_json = format!("WITH found AS ({sql}\n) SELECT coalesce(json_agg(found.*), '[]')::text FROM found");
            lease.query_one(&as_json, &params).await?.try_get(0)
        };
        let rows = rows.await;
        lease.end(rows)
    }
}

export_store!("::Postgres", SqlStore<PostgresDatabase>);
