//! Turns records into items, and items into records.

use std::time::Duration;

use aws_sdk_dynamodb::types::AttributeValue;
use starch_plugin_api::{Error, Expires, Record, Result};

use crate::config::TableOptions;
use crate::item::{DATA, Item};
use crate::perl;

const MAX_ITEM_BYTES: usize = 400 * 1024;
const MAX_KEY_BYTES: usize = 2048;
/// The most that an epoch time takes of an item.
const NUMBER_BYTES: usize = 8;

impl TableOptions {
    pub(crate) fn key(&self, key: &str) -> Result<Item> {
        if key.len() > MAX_KEY_BYTES {
            return Err(Error::too_large(format_args!("the key is over DynamoDB's limit of {MAX_KEY_BYTES} bytes")));
        }
        Ok(Item::from([(self.key_field.clone(), AttributeValue::S(key.to_owned()))]))
    }

    /// The item for a record that lives until `deadline` (0: for ever).
    pub(crate) fn item(&self, key: &str, data: &str, deadline: u64) -> Result<Item> {
        let parts = [&self.key_field, key, DATA, data, &self.expiration_field];
        if parts.iter().map(|part| part.len()).sum::<usize>() + NUMBER_BYTES > MAX_ITEM_BYTES {
            return Err(Error::too_large(format_args!(
                "a record of {} bytes does not fit, with its key, in DynamoDB's item limit of 400 KB",
                data.len()
            )));
        }
        let mut item = self.key(key)?;
        item.insert(DATA.to_owned(), AttributeValue::S(data.to_owned()));
        if deadline != 0 {
            item.insert(self.expiration_field.clone(), AttributeValue::N(deadline.to_string()));
        }
        Ok(item)
    }

    /// What is left of an item's TTL. DynamoDB may take days to delete an expired one.
    pub(crate) fn ttl(&self, item: &Item, now: Duration) -> Option<Expires> {
        let deadline = match item.get(&self.expiration_field) {
            Some(AttributeValue::N(time) | AttributeValue::S(time)) => time.parse::<f64>().unwrap_or(0.0),
            _ => 0.0,
        };
        if deadline < 0.0 { None } else { Expires::until(deadline as u64, now) }
    }

    pub(crate) fn record(&self, mut item: Item, now: Duration) -> Option<Record> {
        let ttl = self.ttl(&item, now)?;
        if let Some(AttributeValue::S(text)) = item.remove(DATA) {
            return Some(Record::new(text, ttl));
        }
        item.retain(|name, _| *name != self.key_field && *name != self.expiration_field);
        Some(Record::new(perl::object(&item), ttl))
    }
}
