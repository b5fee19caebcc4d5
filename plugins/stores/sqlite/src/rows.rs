//! Turns values, rows and errors from SQLite's forms into Starch's, and back.

use rusqlite::types::{self, ValueRef};
use rusqlite::{Connection, ErrorCode, ToSql, params_from_iter};
use starch_plugin_api::{Error, Value};
use starch_store_sql::{Param, Row};

pub fn borrowed<'a>(param: &'a Param<'_>) -> &'a dyn ToSql {
    match param {
        Param::Text(text) => text,
        Param::Bytes(bytes) => bytes,
        Param::Integer(number) => number,
    }
}

pub fn owned(params: &[Param<'_>]) -> Vec<types::Value> {
    let own = |param: &Param<'_>| match *param {
        Param::Text(text) => types::Value::Text(text.to_owned()),
        Param::Bytes(bytes) => types::Value::Blob(bytes.to_owned()),
        Param::Integer(number) => types::Value::Integer(number),
    };
    params.iter().map(own).collect()
}

pub fn read(connection: &Connection, sql: &str, params: impl IntoIterator<Item: ToSql>) -> rusqlite::Result<Vec<Row>> {
    let mut statement = connection.prepare_cached(sql)?;
    statement.query_map(params_from_iter(params), |row| Ok((row.get(0)?, row.get(1)?)))?.collect()
}

pub fn query(connection: &Connection, sql: &str, params: &[Value]) -> rusqlite::Result<String> {
    let mut statement = connection.prepare(sql)?;
    let rows = statement.query_map(params_from_iter(params.iter().map(from_json)), |row| {
        let column = |index| Ok((row.as_ref().column_name(index)?, to_json(row.get_ref(index)?)));
        (0..row.as_ref().column_count()).map(column).collect::<rusqlite::Result<Value>>()
    })?;
    Ok(rows.collect::<rusqlite::Result<Value>>()?.to_string())
}

fn from_json(value: &Value) -> types::Value {
    match value {
        Value::Bool(flag) => (*flag).into(),
        Value::Number(number) => number.as_i64().map_or_else(|| number.as_f64().into(), Into::into),
        Value::String(text) => text.clone().into(),
        _ => types::Value::Null,
    }
}

fn to_json(value: ValueRef<'_>) -> Value {
    match value {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(number) => number.into(),
        ValueRef::Real(number) => number.into(),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => String::from_utf8_lossy(bytes).into(),
    }
}

pub fn error(error: &rusqlite::Error) -> Error {
    match error {
        rusqlite::Error::SqlInputError { msg, .. } => Error::new(msg),
        _ if error.sqlite_error_code() == Some(ErrorCode::TooBig) => {
            Error::too_large("a SQLite row holds at most 1000000000 bytes")
        }
        _ => Error::new(error),
    }
}
