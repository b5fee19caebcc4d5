//! Binds values to placeholders.

use std::fmt;

use bytes::BytesMut;
use starch_plugin_api::Value;
use starch_store_sql::Param;
use tokio_postgres::types::{Format, IsNull, ToSql, Type, to_sql_checked};

/// The server converts these to the table's own types, such as `varchar` and `integer`.
pub fn type_of(param: &Param<'_>) -> Type {
    match param {
        Param::Text(_) => Type::TEXT,
        Param::Bytes(_) => Type::BYTEA,
        Param::Integer(_) => Type::INT8,
    }
}

/// A value for a placeholder.
pub enum Bound<'a> {
    /// Sent in the binary form of [`type_of`].
    Typed(Param<'a>),
    /// Sent as text, which the server reads as whatever type the placeholder has.
    Literal(&'a Value),
}

pub fn borrowed<'a>(values: &'a [Bound<'_>]) -> Vec<&'a (dyn ToSql + Sync)> {
    values.iter().map(|value| value as _).collect()
}

/// For a statement that was not prepared.
pub fn with_types<'a>(values: &'a [Bound<'_>]) -> Vec<(&'a (dyn ToSql + Sync), Type)> {
    let type_for = |value: &Bound<'_>| if let Bound::Typed(param) = value { type_of(param) } else { Type::UNKNOWN };
    values.iter().map(|value| (value as _, type_for(value))).collect()
}

/// The driver writes every parameter to the program's debug log, and these hold ids and session data.
impl fmt::Debug for Bound<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("***")
    }
}

impl ToSql for Bound<'_> {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn std::error::Error + Send + Sync>> {
        match self {
            Self::Typed(Param::Text(text)) => out.extend_from_slice(text.as_bytes()),
            Self::Typed(Param::Bytes(bytes)) => out.extend_from_slice(bytes),
            Self::Typed(Param::Integer(number)) => out.extend_from_slice(&number.to_be_bytes()),
            Self::Literal(Value::Null) => return Ok(IsNull::Yes),
            Self::Literal(Value::String(text)) => out.extend_from_slice(text.as_bytes()),
            // Both a boolean and an integer column read these.
            Self::Literal(Value::Bool(flag)) => out.extend_from_slice(if *flag { b"1" } else { b"0" }),
            Self::Literal(number) => out.extend_from_slice(number.to_string().as_bytes()),
        }
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, _: &Type) -> Format {
        match self {
            Self::Typed(_) => Format::Binary,
            Self::Literal(_) => Format::Text,
        }
    }

    to_sql_checked!();
}
