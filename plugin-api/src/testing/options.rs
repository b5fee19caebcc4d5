//! The part of a host's work on options that a test needs: known names, and defaults.

use serde_json::{Map, Value};

use crate::error::{Error, Result};
use crate::options::{OptionKind, OptionSpec};

/// Fills in the defaults of `table`, and of the tables within it.
pub fn complete(table: &mut Map<String, Value>, specs: &[OptionSpec]) -> Result<()> {
    if let Some(unknown) = table.keys().find(|name| specs.iter().all(|spec| spec.name != **name)) {
        return Err(Error::option(unknown, format_args!("there is no option {unknown:?}")));
    }
    for spec in specs {
        if let Some(default) = &spec.default {
            table.entry(&spec.name).or_insert_with(|| default.clone());
        }
        if let Some(value) = table.get_mut(&spec.name) {
            complete_value(&spec.name, value, &spec.kind)?;
        }
    }
    Ok(())
}

fn complete_value(name: &str, value: &mut Value, kind: &OptionKind) -> Result<()> {
    match (kind, value) {
        (OptionKind::Table(specs), Value::Object(table)) => complete(table, specs),
        (OptionKind::Map(kind), Value::Object(map)) => {
            map.values_mut().try_for_each(|value| complete_value(name, value, kind))
        }
        (OptionKind::List(kind), Value::Array(list)) => {
            list.iter_mut().try_for_each(|value| complete_value(name, value, kind))
        }
        (OptionKind::Secret(kind), value) => complete_value(name, value, kind),
        (OptionKind::Seconds | OptionKind::WholeSeconds, Value::String(_)) => {
            Err(Error::option(name, format_args!("give {name} as a number of seconds: only a host converts text")))
        }
        _ => Ok(()),
    }
}
