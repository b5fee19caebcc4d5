//! Managers over mock stores, with a clock that the test moves. Several managers of one rig stand for several processes.

mod log;
mod mock;
mod stack;
mod tap;

use std::sync::{Arc, Mutex};
use std::time::UNIX_EPOCH;

use starch::{Manager, State};
use tokio::sync::oneshot;

pub use log::logged;
pub use mock::MockStore;
use mock::World;
pub use stack::{REVOKED, Stack};

/// A config names its mock stores as the classes `A`, `B` and `C`.
pub struct Rig {
    world: Arc<Mutex<World>>,
    pub a: MockStore,
    pub b: MockStore,
    pub c: MockStore,
}

impl Rig {
    pub fn new() -> Self {
        log::collect();
        let world = Arc::default();
        Self { a: MockStore::new(&world), b: MockStore::new(&world), c: MockStore::new(&world), world }
    }

    pub fn pass(&self, seconds: u64) {
        self.world.lock().unwrap().elapsed += seconds;
    }

    /// Lets `to_pass` calls reach the mock stores and holds the next one. The receiver fires when it is held, and dropping
    /// the sender resumes it.
    pub fn pause_after(&self, to_pass: usize) -> (oneshot::Receiver<()>, oneshot::Sender<()>) {
        let ((reach, reached), (resume, resumed)) = (oneshot::channel(), oneshot::channel());
        self.world.lock().unwrap().pause = Some((to_pass, reach, resumed));
        (reached, resume)
    }

    pub fn cancel_pause(&self) {
        self.world.lock().unwrap().pause = None;
    }

    async fn build(&self, plugins: &[&str], config: &str) -> starch::Result<Manager> {
        let world = self.world.clone();
        let builder = Manager::builder().toml(config).set("plugins", plugins).link(&tap::STARCH_ENTRY);
        let builder = builder.store("A", self.a.clone()).store("B", self.b.clone()).store("C", self.c.clone());
        builder
            .plugins_dir(starch_tests::build_dir())
            .clock(move || UNIX_EPOCH + world.lock().unwrap().now())
            .build()
            .await
    }

    pub async fn manager(&self, plugins: &[&str], config: &str) -> Manager {
        self.build(plugins, config).await.unwrap_or_else(|error| panic!("{error}"))
    }

    /// Why the config is refused.
    pub async fn refusal(&self, plugins: &[&str], config: &str) -> String {
        self.build(plugins, config).await.unwrap_err().to_string()
    }

    /// The stack of a manager whose store is the inline table `store`.
    pub async fn stack(&self, plugins: &[&str], store: &str) -> Stack {
        let manager = self.manager(&[plugins, &["Test::Tap"]].concat(), &format!("store = {store}")).await;
        manager.ready().await.unwrap();
        for mock in [&self.a, &self.b, &self.c] {
            mock.calls();
        }
        Stack::new(tap::TAPPED.take().unwrap(), manager)
    }
}

/// Saves `{"user": user}` under `id`.
pub async fn sign_in(manager: &Manager, id: &str, user: u32) -> State {
    let mut state = manager.state_with_id(id).await.unwrap();
    state.insert("user", user).await.unwrap();
    state.save().await.unwrap();
    state
}

pub async fn user_of(manager: &Manager, id: &str) -> starch::Result<Option<u32>> {
    manager.state_with_id(id).await?.get("user").await
}

/// The id that a visitor whose cookie has `id` goes on with.
pub async fn id_for_visitor(manager: &Manager, id: &str) -> String {
    struct Cookie(String);

    impl starch::cycle::RequestParts for Cookie {
        fn header(&self, name: &str, index: usize) -> Option<&[u8]> {
            (name == "cookie" && index == 0).then_some(self.0.as_bytes())
        }

        fn uri(&self) -> &str {
            "/"
        }
    }

    let mut visit = manager.visit(&Cookie(format!("session={id}"))).unwrap();
    visit.state().await.unwrap().id().as_str().to_owned()
}
