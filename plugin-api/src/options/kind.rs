//! The kinds of value that an option can have, and the Rust types that stand for them.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{OptionSpec, Seconds, Secret, StoreConfig};
use crate::store::Expires;

/// What an option's values look like.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum OptionKind {
    /// Text.
    String,
    /// True or false.
    Boolean,
    /// A whole number from the first to the second, inclusive.
    Integer(i64, i64),
    /// Any number.
    Number,
    /// A duration, which may have a fraction of a second.
    Seconds,
    /// A duration in whole seconds.
    WholeSeconds,
    /// A path, which the host resolves against the config's folder.
    Path,
    /// One of these words, in any letter case.
    Choice(Vec<String>),
    /// A list. A single value counts as a list of one.
    List(Box<OptionKind>),
    /// A table with any keys.
    Map(Box<OptionKind>),
    /// A table with these keys.
    Table(Vec<OptionSpec>),
    /// A store's table.
    Store,
    /// A value that is never shown.
    Secret(Box<OptionKind>),
    /// Anything.
    Any,
}

impl OptionKind {
    pub(super) fn zero(&self) -> Option<Value> {
        match self {
            Self::String => Some(json!("")),
            Self::Boolean => Some(json!(false)),
            Self::Integer(..) | Self::Number | Self::Seconds | Self::WholeSeconds => Some(json!(0)),
            Self::List(_) => Some(json!([])),
            Self::Map(_) | Self::Table(_) => Some(json!({})),
            Self::Path | Self::Choice(_) | Self::Store | Self::Secret(_) | Self::Any => None,
        }
    }
}

impl fmt::Display for OptionKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::String => formatter.write_str("string"),
            Self::Boolean => formatter.write_str("boolean"),
            Self::Integer(..) => formatter.write_str("integer"),
            Self::Number => formatter.write_str("number"),
            Self::Seconds | Self::WholeSeconds => formatter.write_str("seconds"),
            Self::Path => formatter.write_str("path"),
            Self::Choice(words) => write!(formatter, "one of {}", words.join(", ")),
            Self::List(item) => write!(formatter, "list of {item}"),
            Self::Map(_) | Self::Table(_) => formatter.write_str("table"),
            Self::Store => formatter.write_str("store"),
            Self::Secret(inner) => write!(formatter, "secret {inner}"),
            Self::Any => formatter.write_str("any"),
        }
    }
}

/// A type that an option can have.
pub trait OptionType {
    /// Whether a config may leave it out.
    const OPTIONAL: bool = false;

    /// What its values look like.
    fn kind() -> OptionKind;
}

macro_rules! kinds {
    ($($type:ty $(where $inner:ident)? => $kind:expr,)*) => {$(
        impl$(<$inner: OptionType>)? OptionType for $type {
            fn kind() -> OptionKind {
                $kind
            }
        }
    )*};
}

kinds! {
    String => OptionKind::String,
    bool => OptionKind::Boolean,
    u8 => OptionKind::Integer(0, u8::MAX.into()),
    u16 => OptionKind::Integer(0, u16::MAX.into()),
    u32 => OptionKind::Integer(0, u32::MAX.into()),
    u64 => OptionKind::Integer(0, i64::MAX),
    usize => OptionKind::Integer(0, isize::MAX as i64),
    std::num::NonZeroUsize => OptionKind::Integer(1, isize::MAX as i64),
    i32 => OptionKind::Integer(i32::MIN.into(), i32::MAX.into()),
    i64 => OptionKind::Integer(i64::MIN, i64::MAX),
    f64 => OptionKind::Number,
    Seconds => OptionKind::Seconds,
    Expires => OptionKind::WholeSeconds,
    PathBuf => OptionKind::Path,
    StoreConfig => OptionKind::Store,
    Value => OptionKind::Any,
    Vec<T> where T => OptionKind::List(Box::new(T::kind())),
    BTreeMap<String, T> where T => OptionKind::Map(Box::new(T::kind())),
    HashMap<String, T> where T => OptionKind::Map(Box::new(T::kind())),
    Secret<T> where T => OptionKind::Secret(Box::new(T::kind())),
}

impl<T: OptionType> OptionType for Option<T> {
    const OPTIONAL: bool = true;

    fn kind() -> OptionKind {
        T::kind()
    }
}
