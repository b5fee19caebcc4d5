//! Keeps the values of secret options out of messages.

use std::sync::{PoisonError, RwLock};

use serde_json::Value;
use starch_plugin_api::OptionKind;

/// Shorter text turns up in messages by chance, and masking it would garble them.
const MIN_LENGTH: usize = 4;

/// Every secret of a config. Drivers quote URLs and passwords in their errors, so all that a plugin says passes here.
#[derive(Default)]
pub struct Secrets(RwLock<Vec<String>>);

impl Secrets {
    pub fn add(&self, value: &Value) {
        match value {
            Value::String(text) => {
                let mut secrets = self.0.write().unwrap_or_else(PoisonError::into_inner);
                let parts = [Some(text.as_str()), url_password(text)].into_iter().flatten();
                secrets.extend(parts.filter(|part| part.len() >= MIN_LENGTH).map(str::to_owned));
                secrets.sort_by(|one, other| other.len().cmp(&one.len()).then(one.cmp(other)));
                // Each reload adds them again.
                secrets.dedup();
            }
            Value::Array(items) => items.iter().for_each(|item| self.add(item)),
            Value::Object(table) => table.values().for_each(|item| self.add(item)),
            _ => {}
        }
    }

    pub fn scrub_with_id(&self, text: &str, id: &str) -> String {
        // A short id is one that code chose, and may well be a word of the message.
        if id.len() >= 8 { self.scrub(text).replace(id, "***") } else { self.scrub(text) }
    }

    pub fn scrub(&self, text: &str) -> String {
        let secrets = self.0.read().unwrap_or_else(PoisonError::into_inner);
        secrets.iter().fold(text.to_owned(), |text, secret| text.replace(secret, "***"))
    }
}

fn url_password(url: &str) -> Option<&str> {
    let (credentials, _) = url.split_once("://")?.1.rsplit_once('@')?;
    credentials.split_once(':').map(|(_, password)| password)
}

/// `value` for display, without its secrets. A store's table shows only its class: what is secret there is the store's to say.
pub fn masked(kind: &OptionKind, value: &Value) -> Value {
    match (kind, value) {
        (OptionKind::Secret(_), _) => "***".into(),
        (OptionKind::Store, _) => value["class"].clone(),
        (OptionKind::List(kind), Value::Array(items)) => items.iter().map(|item| masked(kind, item)).collect(),
        (OptionKind::Map(kind), Value::Object(table)) => {
            table.iter().map(|(key, item)| (key.clone(), masked(kind, item))).collect()
        }
        (OptionKind::Table(specs), _) => specs
            .iter()
            .filter_map(|spec| Some((spec.name.clone(), masked(&spec.kind, value.get(&spec.name)?))))
            .collect(),
        _ => value.clone(),
    }
}
