//! A config as a tree of values that remembers where each was written.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde_json::{Number, Value};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{child, json};
use crate::error::{Error, Result};

#[derive(Clone)]
pub struct Document {
    pub root: Value,
    /// Where relative paths start.
    pub dir: PathBuf,
    pub notices: Vec<String>,
    pub(super) origin: Origin,
    /// The environment variables that it was made of, each with the path of its key.
    pub(super) variables: Vec<(&'static str, &'static str)>,
    name: String,
    /// By key path, such as `store.outer.servers[0]`.
    lines: HashMap<String, usize>,
}

/// Where a config can be read again.
#[derive(Clone)]
pub(super) enum Origin {
    Program,
    /// An absolute path, since the program may change its folder.
    File(PathBuf),
    Variables,
}

/// Text from a proxy as the table or list that it spells in JSON or TOML.
pub fn parse_structure(text: &str) -> Option<Value> {
    let parsed = serde_json::from_str(text).ok().or_else(|| Document::from_toml(text, "").ok().map(|toml| toml.root));
    parsed.filter(|value: &Value| value.is_array() || value.is_object())
}

impl Document {
    pub fn from_value(root: Value) -> Self {
        let dir = std::env::current_dir().unwrap_or_default();
        let (notices, variables) = Default::default();
        Self { root, dir, notices, origin: Origin::Program, variables, name: String::new(), lines: HashMap::new() }
    }

    pub fn from_file(path: &Path) -> Result<Self> {
        Self::read(std::path::absolute(path).unwrap_or_else(|_| path.to_owned()), &path.display().to_string())
    }

    /// What its file holds now, if it has one.
    pub(super) fn read_again(&self) -> Result<Self> {
        match &self.origin {
            Origin::File(path) => Self::read(path.clone(), &self.name),
            _ => Ok(self.clone()),
        }
    }

    fn read(path: PathBuf, name: &str) -> Result<Self> {
        let (text, notice) = super::text::read_text(&path).map_err(|error| {
            let remedy = if error.kind() == ErrorKind::NotFound { "\n  create it, or give another path" } else { "" };
            Error::Config(format!("cannot read the config file {name}: {error}{remedy}"))
        })?;
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let document = match Self::from_toml(&text, name) {
            Ok(document) => document,
            Err(_) if extension == "json" || is_json(&text) => {
                let (root, lines) = json::parse(&text, name)?;
                Self { name: name.to_owned(), lines, ..Self::from_value(root) }
            }
            Err(_) if matches!(&*extension, "yaml" | "yml") => {
                return Err(Error::Config(format!(
                    "cannot read {name}: a config is TOML or JSON, not YAML\n  convert it"
                )));
            }
            Err(error) => return Err(error),
        };
        let dir = path.parent().map(Path::to_owned).unwrap_or_default();
        Ok(Self { dir, notices: notice.into_iter().collect(), origin: Origin::File(path), ..document })
    }

    pub fn from_toml(text: &str, name: &str) -> Result<Self> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let breaks = text.match_indices('\n').map(|(at, _)| at).collect();
        let mut reader = Reader { breaks, lines: HashMap::new() };
        let root = match DeTable::parse(&text) {
            Ok(table) => reader.table(table.get_ref(), ""),
            // A whole file may be one proxy, which is a list where TOML wants a table.
            Err(error) => match DeValue::parse(without_comment_lines(&text).trim()) {
                Ok(value) if value.get_ref().is_array() || value.get_ref().is_table() => reader.value(&value, ""),
                _ => return Err(syntax_error(&error, &text, name, &reader)),
            },
        };
        Ok(Self { name: name.to_owned(), lines: reader.lines, ..Self::from_value(root) })
    }

    /// Each text that was written in it, with its path.
    pub fn texts(&self) -> Vec<(String, &str)> {
        let (mut texts, mut pending) = (Vec::new(), vec![(String::new(), &self.root)]);
        while let Some((path, value)) = pending.pop() {
            match value {
                Value::String(text) => texts.push((path, text.as_str())),
                Value::Array(items) => {
                    pending.extend(items.iter().enumerate().map(|(index, item)| (format!("{path}[{index}]"), item)));
                }
                Value::Object(table) => pending.extend(table.iter().map(|(key, item)| (child(&path, key), item))),
                _ => {}
            }
        }
        texts
    }

    /// Whether the key at `path` was written in the file.
    pub fn has(&self, path: &str) -> bool {
        self.lines.contains_key(path)
    }

    /// Such as ` (starch.toml, line 6)`: where the key at `path`, or else the nearest table around it, was written.
    pub fn place(&self, mut path: &str) -> String {
        loop {
            if let Some(line) = self.lines.get(path) {
                return format!(" ({}, line {line})", self.name);
            }
            if let Some((variable, _)) = self.variables.iter().find(|(_, key)| *key == path) {
                return format!(" (from {variable})");
            }
            match path.rfind(['.', '[']) {
                Some(end) => path = &path[..end],
                None if self.name.is_empty() => return String::new(),
                None => return format!(" ({})", self.name),
            }
        }
    }
}

fn is_json(text: &str) -> bool {
    serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok()
}

fn without_comment_lines(text: &str) -> String {
    text.lines().filter(|line| !line.trim_start().starts_with('#')).collect::<Vec<_>>().join("\n")
}

/// The parser's own message quotes the line, which may hold a secret.
fn syntax_error(error: &toml::de::Error, text: &str, name: &str, reader: &Reader) -> Error {
    let at = error.span().map_or(0, |span| span.start);
    let number = reader.line(at);
    let line = text.lines().nth(number - 1).unwrap_or_default();
    let remedy = match () {
        () if line.contains(['“', '”', '‘', '’', '„']) => "this line has curly quotes; use straight ones",
        () if line.contains(['\u{a0}', '\u{200b}', '\u{feff}', '\u{3000}']) => {
            "this line has a no-break or invisible space; type it again"
        }
        () if line.contains('\\') => "put a path with backslashes in single quotes",
        () => r#"a line is `key = "text"`, `key = 1`, `key = true`, `key = [...]` or `[table]`, with each key once"#,
    };
    Error::Config(format!("invalid TOML: {} ({name}, line {number})\n  {remedy}", error.message().trim()))
}

struct Reader {
    breaks: Vec<usize>,
    lines: HashMap<String, usize>,
}

impl Reader {
    fn line(&self, offset: usize) -> usize {
        self.breaks.partition_point(|at| *at < offset) + 1
    }

    fn table(&mut self, table: &DeTable<'_>, path: &str) -> Value {
        let entries = table.iter().map(|(key, value)| {
            let path = child(path, key.get_ref());
            self.lines.insert(path.clone(), self.line(key.span().start));
            (key.get_ref().to_string(), self.value(value, &path))
        });
        Value::Object(entries.collect())
    }

    /// What JSON cannot hold becomes text, which the option's check then refuses or accepts.
    fn value(&mut self, value: &Spanned<DeValue<'_>>, path: &str) -> Value {
        match value.get_ref() {
            DeValue::String(text) => text.as_ref().into(),
            DeValue::Boolean(flag) => (*flag).into(),
            DeValue::Datetime(time) => time.to_string().into(),
            DeValue::Integer(number) => i64::from_str_radix(number.as_str(), number.radix())
                .map_or_else(|_| number.as_str().into(), Value::from),
            DeValue::Float(number) => {
                let finite = number.as_str().parse().ok().and_then(Number::from_f64);
                finite.map_or_else(|| number.as_str().into(), Value::Number)
            }
            DeValue::Table(table) => self.table(table, path),
            DeValue::Array(items) => {
                let items = items.iter().enumerate().map(|(index, item)| {
                    let path = format!("{path}[{index}]");
                    self.lines.insert(path.clone(), self.line(item.span().start));
                    self.value(item, &path)
                });
                Value::Array(items.collect())
            }
        }
    }
}
