//! A query through sqlx.

use sqlx::{Connection, SqliteConnection};

pub async fn select_text(path: &str, sql: &'static str) -> crate::Result<String> {
    let mut connection = SqliteConnection::connect(&format!("sqlite:{path}")).await?;
    Ok(sqlx::query_scalar(sql).fetch_one(&mut connection).await?)
}
