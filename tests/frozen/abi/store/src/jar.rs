//! A blocking store with the three required methods alone.

use std::collections::HashMap;
use std::sync::Mutex;

use starch_plugin_api::{BlockingStore, Configure, Expires, Host, Record, Result};

struct Jar(Mutex<HashMap<String, (String, u64)>>, Host);

impl Configure for Jar {
    type Config = ();

    async fn new((): (), host: Host) -> Result<Self> {
        Ok(Self(Mutex::default(), host))
    }
}

impl BlockingStore for Jar {
    fn get(&self, key: &str) -> Result<Option<Record>> {
        let found = self.0.lock()?.get(key).cloned();
        Ok(found.and_then(|(text, deadline)| Some(Record::new(text, Expires::until(deadline, self.1.now())?))))
    }

    fn set(&self, key: &str, data: &str, expires: Expires) -> Result<()> {
        self.0.lock()?.insert(key.to_owned(), (data.to_owned(), expires.deadline(self.1.now())));
        Ok(())
    }

    fn remove(&self, key: &str) -> Result<()> {
        self.0.lock()?.remove(key);
        Ok(())
    }
}

starch_plugin_api::export_store!("Frozen::Jar", blocking: Jar);
