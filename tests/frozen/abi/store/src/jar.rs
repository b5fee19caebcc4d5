//! A blocking store with the three required methods alone.

use std::collections::HashMap;
use std::sync::Mutex;

use starch_plugin_api::{BlockingStore, Configure, Expires, Host, Record, Result};

#[derive(Configure)]
struct Jar {
    records: Mutex<HashMap<String, (String, u64)>>,
    host: Host,
}

impl BlockingStore for Jar {
    fn get(&self, key: &str) -> Result<Option<Record>> {
        let found = self.records.lock()?.get(key).cloned();
        Ok(found.and_then(|(text, deadline)| Some(Record::new(text, Expires::until(deadline, self.host.now())?))))
    }

    fn set(&self, key: &str, data: &str, expires: Expires) -> Result<()> {
        self.records.lock()?.insert(key.to_owned(), (data.to_owned(), expires.deadline(self.host.now())));
        Ok(())
    }

    fn remove(&self, key: &str) -> Result<()> {
        self.records.lock()?.remove(key);
        Ok(())
    }
}

starch_plugin_api::export_store!("Frozen::Jar", blocking: Jar);
