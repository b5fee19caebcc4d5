//! `::Delegate` with one object for each session.

use std::path::PathBuf;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::time::UNIX_EPOCH;

use serde_json::json;
use starch::plugin_api::{Expires, Record, Result};
use starch::{PerSession, SessionObject};
use starch_tests::Sandbox;

use crate::app::{App, Framework};

/// A session in a file of its own.
struct Sheet {
    path: PathBuf,
    _alive: Arc<()>,
}

impl SessionObject for Sheet {
    async fn get(&mut self) -> Result<Option<Record>> {
        if !self.path.exists() {
            return Ok(None);
        }
        let (deadline, text): (u64, String) = serde_json::from_slice(&std::fs::read(&self.path)?)?;
        Ok(Expires::until(deadline, UNIX_EPOCH.elapsed()?).map(|left| Record::new(text, left)))
    }

    async fn set(&mut self, data: &str, expires: Expires) -> Result<()> {
        Ok(std::fs::write(&self.path, json!([expires.deadline(UNIX_EPOCH.elapsed()?), data]).to_string())?)
    }

    async fn remove(&mut self) -> Result<()> {
        Ok(std::fs::remove_file(&self.path)?)
    }
}

struct Sheets {
    app: App,
    /// The key of each object that was made.
    opened: Arc<Mutex<Vec<String>>>,
    alive: Arc<()>,
    sandbox: Sandbox,
}

impl Sheets {
    fn start() -> Self {
        let sandbox =
            Sandbox::new("plugins = '::CookieArgs'\nstore.class = '::Delegate'\nmodels.Sessions.class = 'Sheets'");
        let (opened, alive) = (Arc::<Mutex<Vec<String>>>::default(), Arc::new(()));
        let shared = (sandbox.path(""), opened.clone(), alive.clone());
        let builder = sandbox.builder().store_model("Sheets", move |()| {
            let (folder, opened, alive) = shared.clone();
            Ok(PerSession::new(move |key| {
                opened.lock().unwrap().push(key.clone());
                std::future::ready(Ok(Sheet { path: folder.join(key), _alive: alive.clone() }))
            }))
        });
        Self { app: App::of(Framework::Axum, builder), opened, alive, sandbox }
    }

    fn objects_of(&self, id: &str) -> usize {
        self.opened.lock().unwrap().iter().filter(|key| key.ends_with(id)).count()
    }
}

#[test]
fn each_session_has_one_object_which_loses_no_write_and_keeps_a_logout() {
    let sheets = Sheets::start();
    let app = &sheets.app;
    let [ann, bob] = ["ann", "bob"].map(|name| app.create(json!({"name": name})));
    let added = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| {
                let answer = app.visit(&ann).run(async |session| session.add("n", 1).await.map(drop));
                added.fetch_add((answer.status == 200).into(), SeqCst);
            });
        }
    });
    app.visit(&bob).run(async |session| session.delete().await);

    assert_eq!((app.stored(&ann), added.into_inner()), (json!({"name": "ann", "n": 8}), 8));
    assert!(app.stored(&bob).is_null());
    assert_eq!([sheets.objects_of(&ann), sheets.objects_of(&bob)], [1, 1]);
}

#[test]
fn an_object_that_failed_or_was_long_idle_is_made_anew() {
    let sheets = Sheets::start();
    let id = sheets.app.create(json!({"n": 1}));
    let file = sheets.sandbox.path(&format!("starch-state:{id}"));
    let whole = std::fs::read(&file).unwrap();
    std::fs::write(&file, "torn").unwrap();
    assert_eq!(sheets.app.visit(&id).read().status, 503);
    std::fs::write(&file, whole).unwrap();
    assert_eq!((sheets.app.stored(&id), sheets.objects_of(&id)), (json!({"n": 1}), 2));

    (0..3000).for_each(|unknown| assert!(sheets.app.stored(&format!("unknown{unknown}")).is_null()));
    assert!(Arc::strong_count(&sheets.alive) < 2060);
    assert_eq!((sheets.app.stored(&id), sheets.objects_of(&id)), (json!({"n": 1}), 3));
}
