//! A query through diesel.

use diesel::prelude::*;

#[derive(QueryableByName)]
struct Row {
    #[diesel(sql_type = diesel::sql_types::Text)]
    text: String,
}

pub async fn select_text(path: &str, sql: &'static str) -> crate::Result<String> {
    Ok(diesel::sql_query(sql).get_result::<Row>(&mut SqliteConnection::establish(path)?)?.text)
}
