//! A real server of either framework, whose handlers each test writes for itself.

mod actix_app;
mod axum_app;
mod request;
mod spy;

use std::net::TcpListener;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};

use futures_util::future::BoxFuture;
use serde_json::Value;
use starch::{Builder, Manager, Models, Reloadable, Result, Session};
use starch_tests::Sandbox;
use tokio::sync::oneshot;

pub use request::{Answer, Request};
pub use spy::Spy;

pub const COOKIES: &str = r#"plugins = ["::CookieArgs"]"#;

#[derive(Clone, Copy, Debug)]
pub enum Framework {
    Axum,
    Actix,
}

/// What a handler is given. `uri` and `body` are also echoed in the headers `x-uri` and `x-body-bytes`.
pub struct Call {
    pub session: Session,
    pub models: Option<Models>,
    pub uri: String,
    pub body: Vec<u8>,
}

/// What a handler answers.
#[derive(Clone, Default)]
pub struct Page {
    status: u16,
    headers: Vec<(&'static str, String)>,
    body: Vec<u8>,
    is_stream: bool,
}

impl Page {
    pub fn status(status: u16) -> Self {
        Self { status, ..Self::default() }
    }

    pub fn of(content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into(), ..Self::status(200) }.with("content-type", content_type)
    }

    pub fn html(body: impl Into<Vec<u8>>) -> Self {
        Self::of("text/html; charset=utf-8", body)
    }

    pub fn redirect(location: &str) -> Self {
        Self::status(303).with("location", location)
    }

    pub fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.headers.push((name, value.to_string()));
        self
    }

    /// Sends the body with no known length.
    pub fn streamed(self) -> Self {
        Self { is_stream: true, ..self }
    }
}

impl From<()> for Page {
    fn from((): ()) -> Self {
        Self::status(200)
    }
}

impl From<Value> for Page {
    fn from(value: Value) -> Self {
        Self::of("application/json", value.to_string())
    }
}

type Handler = Arc<dyn Fn(Call) -> BoxFuture<'static, Result<Page>> + Send + Sync>;

/// What a server and its test share.
#[derive(Default)]
struct Routes {
    /// A request's `x-handler` is a position here. A browser gets the first.
    handlers: Mutex<Vec<Handler>>,
    ended: AtomicUsize,
}

/// Counts a request as ended when the server drops its future, finished or not.
struct UnderWay(Arc<Routes>);

impl Drop for UnderWay {
    fn drop(&mut self) {
        self.0.ended.fetch_add(1, SeqCst);
    }
}

/// An id that is still in the path matches none of these.
const PATHS: [&str; 4] = ["/", "/{a}", "/{a}/", "/{a}/{b}"];

impl Routes {
    async fn handle(&self, position: Option<&[u8]>, call: Call) -> Result<Page> {
        let position = position.map_or(0, |digits| str::from_utf8(digits).unwrap().parse().unwrap());
        let handler = self.handlers.lock().unwrap()[position].clone();
        let (uri, bytes) = (call.uri.clone(), call.body.len());
        Ok(handler(call).await?.with("x-uri", uri).with("x-body-bytes", bytes))
    }
}

/// The middleware of one manager, or of one that reloads.
#[derive(Clone)]
struct Starch(starch::tower::SessionLayer, starch::actix::SessionMiddleware);

/// A server on a free port. It stops when dropped.
pub struct App {
    pub url: String,
    pub manager: Manager,
    /// The store, if the config gives `Spy` as its class.
    pub spy: Spy,
    routes: Arc<Routes>,
    _stop: oneshot::Sender<()>,
}

impl App {
    /// An app on a [`Spy`], with `options` as the rest of its config.
    pub fn start(framework: Framework, options: &str) -> Self {
        let sandbox = Sandbox::new(&format!("store = {{ class = 'Spy' }}\n{options}"));
        Self::of(framework, sandbox.with_fixtures(&["Test::Counter", "Test::Doorman"]).builder())
    }

    pub fn of(framework: Framework, builder: Builder) -> Self {
        Self::serve(framework, builder, true)
    }

    pub fn without_middleware(framework: Framework) -> Self {
        Self::serve(framework, Manager::builder().toml("store = { class = 'Spy' }"), false)
    }

    /// An app whose `manager` is the first of `starch`.
    pub fn reloading(framework: Framework, starch: &Reloadable) -> Self {
        Self::listen(framework, starch.manager(), Spy::default(), Some(Starch(starch.layer(), starch.middleware())))
    }

    fn serve(framework: Framework, builder: Builder, has_middleware: bool) -> Self {
        let spy = Spy::default();
        let manager = pollster::block_on(builder.store("Spy", spy.clone()).build()).unwrap();
        let starch = has_middleware.then(|| Starch(manager.layer(), manager.middleware()));
        Self::listen(framework, manager, spy, starch)
    }

    fn listen(framework: Framework, manager: Manager, spy: Spy, starch: Option<Starch>) -> Self {
        let routes = Arc::<Routes>::default();
        let (listener, (stop, stopped)) = (TcpListener::bind("127.0.0.1:0").unwrap(), oneshot::channel());
        let url = format!("http://{}", listener.local_addr().unwrap());
        let serve = match framework {
            Framework::Axum => axum_app::serve,
            Framework::Actix => actix_app::serve,
        };
        let shared = routes.clone();
        std::thread::spawn(move || serve(listener, starch, shared, stopped));
        Self { url, manager, spy, routes, _stop: stop }
    }

    /// Adds a handler, and returns its position.
    pub fn route<P: Into<Page>, F: Future<Output = Result<P>> + Send + 'static>(
        &self,
        handler: impl Fn(Call) -> F + Send + Sync + 'static,
    ) -> usize {
        let mut handlers = self.routes.handlers.lock().unwrap();
        handlers.push(Arc::new(move |call| {
            let page = handler(call);
            Box::pin(async { page.await.map(Into::into) })
        }));
        handlers.len() - 1
    }

    /// How many requests the server has finished or given up.
    pub fn ended(&self) -> usize {
        self.routes.ended.load(SeqCst)
    }

    /// Stores `data` under a fresh id, and returns that.
    pub fn create(&self, data: Value) -> String {
        pollster::block_on(async {
            let mut state = self.manager.state().unwrap();
            for (key, value) in data.as_object().unwrap() {
                state.insert(key, value).await.unwrap();
            }
            state.save().await.unwrap();
            state.id().to_string()
        })
    }

    /// What the store has under `id`; null if nothing.
    pub fn stored(&self, id: &str) -> Value {
        pollster::block_on(async {
            let mut state = self.manager.state_with_id(id).await.unwrap();
            let data = state.data().await.unwrap();
            if state.in_store() { data } else { Value::Null }
        })
    }
}
