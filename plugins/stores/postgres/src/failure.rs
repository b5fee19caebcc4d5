//! What the driver's and the server's errors mean for a store.

use starch_plugin_api::Error;
use starch_store_sql::Failure;
use tokio_postgres::error::{DbError, Severity, SqlState};

pub fn classify(error: tokio_postgres::Error) -> Failure {
    let Some(reported) = error.as_db_error() else { return Failure::Disconnected((&error).into()) };
    match *reported.code() {
        _ if reported.parsed_severity() != Some(Severity::Error) => Failure::Disconnected(explain(reported)),
        SqlState::T_R_SERIALIZATION_FAILURE | SqlState::T_R_DEADLOCK_DETECTED => Failure::RolledBack(explain(reported)),
        SqlState::READ_ONLY_SQL_TRANSACTION => Failure::ReadOnly,
        SqlState::INSUFFICIENT_PRIVILEGE => Failure::Denied(explain(reported)),
        _ => Failure::Other(explain(reported)),
    }
}

/// Leaves out the server's detail, which can quote a whole row.
pub fn explain(error: &DbError) -> Error {
    let message = error.message();
    match *error.code() {
        SqlState::STRING_DATA_RIGHT_TRUNCATION | SqlState::PROGRAM_LIMIT_EXCEEDED => Error::too_large(message),
        // No function or operator takes the column's type.
        SqlState::UNDEFINED_FUNCTION => {
            Error::new(format_args!("{message} (in a store's table, the key and data columns must be text or varchar)"))
        }
        SqlState::NUMERIC_VALUE_OUT_OF_RANGE => {
            Error::new(format_args!("{message} (an expiration after January 2038 needs a bigint column)"))
        }
        // The server hides a schema that the role may not use.
        SqlState::INVALID_SCHEMA_NAME | SqlState::UNDEFINED_TABLE => {
            Error::new(format_args!("{message} (if it is there, the role lacks the privilege USAGE on its schema)"))
        }
        SqlState::UNTRANSLATABLE_CHARACTER => {
            Error::new(format_args!("{message} (use a UTF8 database, or set `escape_non_ascii = true`)"))
        }
        _ => Error::new(message),
    }
}
