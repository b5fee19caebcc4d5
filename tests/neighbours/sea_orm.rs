//! A query through SeaORM.

use sea_orm::{ConnectionTrait, Database, DbBackend, Statement};

pub async fn select_text(path: &str, sql: &'static str) -> crate::Result<String> {
    let database = Database::connect(format!("sqlite:{path}")).await?;
    let row = database.query_one(Statement::from_string(DbBackend::Sqlite, sql)).await?;
    Ok(row.ok_or("no row")?.try_get("", "text")?)
}
