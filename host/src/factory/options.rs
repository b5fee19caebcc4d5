//! Checks values against declared options, resolving proxies and filling in defaults on the way.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use serde_json::Value;
use starch_plugin_api::{OptionKind, OptionSpec};

use super::Factory;
use crate::config::{Table, child, convert, parse_structure};
use crate::error::{Error, Result, quoted};

/// The key under which a store's table carries its own path through a plugin, for errors about it.
pub const PATH_KEY: &str = "&at";

/// Deeper than any real config, so this is a proxy that leads to itself.
const MAX_DEPTH: usize = 64;

impl Factory {
    /// The values of `specs` in the table `given` at `at`. Other keys are left out.
    pub(super) async fn options(self: &Arc<Self>, specs: &[OptionSpec], given: &Table, at: &str) -> Result<Table> {
        self.members(specs, given, at, false).await
    }

    async fn members(self: &Arc<Self>, specs: &[OptionSpec], given: &Table, at: &str, secret: bool) -> Result<Table> {
        let mut checked = Table::new();
        for spec in specs {
            let path = child(at, &spec.name);
            match given.get(&spec.name).filter(|value| !value.is_null()).or(spec.default.as_ref()) {
                Some(value) => {
                    checked.insert(spec.name.clone(), self.value(&spec.kind, value.clone(), path, secret).await?);
                }
                None if spec.required => {
                    let expected = convert::expectation(&spec.kind);
                    return Err(
                        self.error_at(&path, format_args!("this is required; give {expected}\n  {}", spec.help))
                    );
                }
                None => {}
            }
        }
        Ok(checked)
    }

    pub(super) fn value<'a>(
        self: &'a Arc<Self>,
        kind: &'a OptionKind,
        value: Value,
        at: String,
        secret: bool,
    ) -> BoxFuture<'a, Result<Value>> {
        Box::pin(async move {
            if at.matches(['.', '[']).count() > MAX_DEPTH {
                return Err(self.error_at(&at, format_args!("this nests deeper than {MAX_DEPTH} levels")));
            }
            let value = self.resolve(value, &at).await?;
            match (kind, value) {
                (OptionKind::Secret(kind), value) => {
                    let value = self.value(kind, value, at, true).await?;
                    self.environment.secrets.add(&value);
                    Ok(value)
                }
                (OptionKind::List(item), value) => match self.spelled_out(value, &at, Value::is_array) {
                    Value::Array(items) => self.list(item, items, &at, secret).await,
                    one => Ok(Value::Array(vec![self.value(item, one, at, secret).await?])),
                },
                (OptionKind::Any, Value::Array(items)) => self.list(kind, items, &at, secret).await,
                (OptionKind::Any, Value::Object(table)) => self.map(kind, table, &at, secret).await.map(Value::Object),
                (OptionKind::Any, value) => Ok(value),
                (OptionKind::Map(item), value) => {
                    self.map(item, self.as_table(value, &at).await?, &at, secret).await.map(Value::Object)
                }
                (OptionKind::Table(specs), value) => {
                    let table = self.as_table(value, &at).await?;
                    self.refuse_unknown(&table, &at, specs)?;
                    self.members(specs, &table, &at, secret).await.map(Value::Object)
                }
                (OptionKind::Store, value) => self.store_table(value, at).await,
                (kind, value) => {
                    let size = convert::size(&value).filter(|_| convert::is_size(kind, &at));
                    convert::scalar(kind, size.as_ref().unwrap_or(&value), &self.document.dir)
                        .ok_or_else(|| self.mismatch(kind, &value, &at, secret))
                }
            }
        })
    }

    async fn list(self: &Arc<Self>, kind: &OptionKind, items: Vec<Value>, at: &str, secret: bool) -> Result<Value> {
        let mut checked = Vec::new();
        for (index, item) in items.into_iter().enumerate() {
            checked.push(self.value(kind, item, format!("{at}[{index}]"), secret).await?);
        }
        Ok(Value::Array(checked))
    }

    async fn map(self: &Arc<Self>, kind: &OptionKind, table: Table, at: &str, secret: bool) -> Result<Table> {
        let mut checked = Table::new();
        for (key, item) in table {
            let item = self.value(kind, item, child(at, &key), secret).await?;
            checked.insert(key, item);
        }
        Ok(checked)
    }

    /// Its options are checked when the store is built, since only the store knows them.
    async fn store_table(self: &Arc<Self>, value: Value, at: String) -> Result<Value> {
        let table = match self.spelled_out(value, &at, Value::is_object) {
            Value::Object(table) => table,
            Value::String(class) if class.chars().all(|letter| letter.is_alphanumeric() || ":_-".contains(letter)) => {
                Table::from_iter([("class".to_owned(), class.into())])
            }
            other => return Err(self.mismatch(&OptionKind::Store, &other, &at, true)),
        };
        let mut table = self.map(&OptionKind::Any, table, &at, false).await?;
        table.entry(PATH_KEY).or_insert(at.into());
        Ok(Value::Object(table))
    }

    pub(super) async fn as_table(self: &Arc<Self>, value: Value, at: &str) -> Result<Table> {
        let value = self.resolve(value, at).await?;
        match self.spelled_out(value, at, Value::is_object) {
            Value::Object(table) => Ok(table),
            Value::String(_) if self.is_proxied(at) => {
                Err(self.error_at(at, "must be a table, but the proxy's text is not one in TOML or JSON"))
            }
            other => Err(self.mismatch(&OptionKind::Table(Vec::new()), &other, at, true)),
        }
    }

    /// Text from a proxy as the structure that it spells, if that is the `wanted` one.
    fn spelled_out(&self, value: Value, at: &str, wanted: fn(&Value) -> bool) -> Value {
        value.as_str().filter(|_| self.is_proxied(at)).and_then(parse_structure).filter(wanted).unwrap_or(value)
    }

    fn mismatch(&self, kind: &OptionKind, value: &Value, at: &str, secret: bool) -> Error {
        let found = match value {
            Value::Array(_) => ", not a list".to_owned(),
            Value::Object(_) => ", not a table".to_owned(),
            _ if self.is_proxied(at) => ", which the proxy's value is not".to_owned(),
            _ if secret => String::new(),
            Value::String(text) => format!(", not {}", quoted(text)),
            other => format!(", not {other}"),
        };
        let size = if convert::is_size(kind, at) { r#", or a size such as "1MB""# } else { "" };
        self.error_at(at, format_args!("must be {}{size}{found}", convert::expectation(kind)))
    }
}
