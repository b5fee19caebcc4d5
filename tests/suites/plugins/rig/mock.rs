//! A store that a test can look into, break, and pause at any call.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use starch_plugin_api::{Capabilities, Error, Expires, Key, Page, Record, Result, Store};
use tokio::sync::oneshot;

/// What the mock stores of one test share.
#[derive(Default)]
pub struct World {
    pub elapsed: u64,
    /// How many calls pass before one waits, whom that one tells, and what it waits for.
    pub pause: Option<(usize, oneshot::Sender<()>, oneshot::Receiver<()>)>,
}

impl World {
    pub fn now(&self) -> Duration {
        Duration::from_secs(1_800_000_000 + self.elapsed)
    }
}

#[derive(Default)]
struct Contents {
    records: BTreeMap<String, (String, u64)>,
    calls: Vec<&'static str>,
    failure: Option<Error>,
}

#[derive(Clone)]
pub struct MockStore {
    world: Arc<Mutex<World>>,
    contents: Arc<Mutex<Contents>>,
}

impl MockStore {
    pub fn new(world: &Arc<Mutex<World>>) -> Self {
        Self { world: world.clone(), contents: Arc::default() }
    }

    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap()
    }

    fn now(&self) -> Duration {
        self.world.lock().unwrap().now()
    }

    pub fn fail_with(&self, error: Error) {
        self.contents().failure = Some(error);
    }

    pub fn go_down(&self) {
        self.fail_with(Error::new("the mock is down"));
    }

    pub fn come_back(&self) {
        self.contents().failure = None;
    }

    /// The calls since this was last asked.
    pub fn calls(&self) -> Vec<&'static str> {
        std::mem::take(&mut self.contents().calls)
    }

    /// Every key, expired ones too.
    pub fn keys(&self) -> Vec<String> {
        self.contents().records.keys().cloned().collect()
    }

    fn live(&self, contents: &Contents, key: &str) -> Option<Record> {
        let (text, deadline) = contents.records.get(key)?;
        Some(Record::new(text, Expires::until(*deadline, self.now())?))
    }

    fn record(&self, id: &str) -> Option<Record> {
        self.live(&self.contents(), &format!("starch-state:{id}"))
    }

    pub fn text(&self, id: &str) -> Option<String> {
        self.record(id).map(|record| record.text().to_owned())
    }

    pub fn life(&self, id: &str) -> Option<u64> {
        self.record(id).map(|record| record.life().as_secs())
    }

    pub fn put(&self, id: &str, text: &str, life: u64) {
        let record = (text.to_owned(), Expires::from_secs(life).deadline(self.now()));
        self.contents().records.insert(format!("starch-state:{id}"), record);
    }

    pub fn lose(&self, id: &str) {
        self.contents().records.remove(&format!("starch-state:{id}"));
    }

    async fn enter(&self, call: &'static str) -> Result<MutexGuard<'_, Contents>> {
        let pause = match &mut self.world.lock().unwrap().pause {
            Some((to_pass @ 1.., ..)) => {
                *to_pass -= 1;
                None
            }
            pause => pause.take(),
        };
        if let Some((_, reached, resume)) = pause {
            let _ = reached.send(());
            let _ = resume.await;
        }
        let mut contents = self.contents();
        contents.calls.push(call);
        contents.failure.clone().map_or(Ok(contents), Err)
    }
}

impl Store for MockStore {
    fn capabilities(&self) -> Capabilities {
        Capabilities::SWAP | Capabilities::SCAN | Capabilities::REAP | Capabilities::FLUSH | Capabilities::SHARED
    }

    async fn get(&self, key: Key<'_>) -> Result<Option<Record>> {
        Ok(self.live(&*self.enter("get").await?, key.as_str()))
    }

    async fn set(&self, key: Key<'_>, data: &str, expires: Expires) -> Result<()> {
        self.enter("set").await?.records.insert(key.as_str().into(), (data.into(), expires.deadline(self.now())));
        Ok(())
    }

    async fn remove(&self, key: Key<'_>) -> Result<()> {
        self.enter("remove").await?.records.remove(key.as_str());
        Ok(())
    }

    async fn swap(&self, key: Key<'_>, expected: Option<&str>, data: &str, expires: Expires) -> Result<bool> {
        let mut contents = self.enter("swap").await?;
        let matches = self.live(&contents, key.as_str()).as_ref().map(Record::text) == expected;
        if matches {
            contents.records.insert(key.as_str().into(), (data.into(), expires.deadline(self.now())));
        }
        Ok(matches)
    }

    /// Two keys to a page, so that cursors matter.
    async fn scan(&self, prefix: &str, cursor: Option<&str>) -> Result<Page> {
        let contents = self.enter("scan").await?;
        let is_wanted = |key: &&String| key.starts_with(prefix) && Some(key.as_str()) > cursor;
        let live = contents.records.keys().filter(is_wanted).filter(|key| self.live(&contents, key).is_some());
        let keys: Vec<String> = live.take(2).cloned().collect();
        Ok(Page::new(keys.clone(), keys.get(1).cloned()))
    }

    async fn reap_expired(&self) -> Result<u64> {
        let records = &mut self.enter("reap").await?.records;
        Ok(records.extract_if(.., |_, (_, deadline)| Expires::until(*deadline, self.now()).is_none()).count() as u64)
    }

    async fn flush(&self) -> Result<()> {
        self.enter("flush").await.map(drop)
    }

    async fn call(&self, _: &str, _: &str) -> Result<String> {
        Ok(self.enter("call").await?.records.len().to_string())
    }
}
