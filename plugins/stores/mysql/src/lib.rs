//! Keeps records in a MySQL or MariaDB table.

mod database;
mod failure;
mod pool;
mod settings;
mod values;

pub use mysql_async;
use mysql_async::Pool;
use starch_plugin_api::{Host, Result, Store, export_store};
pub use starch_store_sql::SqlOptions;
use starch_store_sql::server::ServerConfig;
use starch_store_sql::{Open, SqlStore};

use database::MySqlDatabase;

/// A store on the program's own pool, whose connections must have autocommit, a strict `sql_mode` and `utf8mb4`. Its
/// calls need a tokio runtime.
pub async fn with_pool(pool: Pool, options: &SqlOptions) -> Result<impl Store + use<>> {
    SqlStore::on(MySqlDatabase::on(pool, "MySQL".into(), options).await?, options).await
}

impl Open for MySqlDatabase {
    type Config = ServerConfig;
    const USES_TOKIO: bool = true;

    async fn open(config: &ServerConfig, host: &Host) -> Result<Self> {
        pool::connect(config, host).await
    }
}

export_store!("::MySQL", SqlStore<MySqlDatabase>);
