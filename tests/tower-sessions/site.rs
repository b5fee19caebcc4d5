//! An app on tower-sessions and axum-login whose path lists what to do, and a browser that notes what it sees.

use std::convert::Infallible;
use std::sync::Arc;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{Extension, Path, State};
use axum::http::{Request, StatusCode};
use axum::response::Response;
use axum::routing::get;
use axum_login::{AuthManagerLayerBuilder, AuthSession, AuthUser, AuthnBackend, login_required};
use serde_json::Value;
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tower::ServiceExt;
use tower_sessions::cookie::Cookie;
use tower_sessions::cookie::time::{Duration, OffsetDateTime};
use tower_sessions::{Expiry, Session, SessionManagerLayer, SessionStore};

#[derive(Clone, Debug)]
struct User(String);

impl AuthUser for User {
    type Id = String;

    fn id(&self) -> String {
        self.0.clone()
    }

    fn session_auth_hash(&self) -> &[u8] {
        b"password hash"
    }
}

#[derive(Clone)]
struct Users;

impl AuthnBackend for Users {
    type User = User;
    type Credentials = String;
    type Error = Infallible;

    async fn authenticate(&self, name: String) -> Result<Option<User>, Infallible> {
        Ok(Some(User(name)))
    }

    async fn get_user(&self, name: &String) -> Result<Option<User>, Infallible> {
        Ok(Some(User(name.clone())))
    }
}

/// Where the step `wait` stops a request.
#[derive(Default)]
struct Gate {
    reached: Notify,
    opened: Notify,
}

type Auth = Option<Extension<AuthSession<Users>>>;

async fn step(
    words: &[&str],
    session: &Session,
    auth: &Auth,
    gate: &Gate,
) -> Result<Option<String>, Box<dyn std::error::Error>> {
    let auth = || auth.as_ref().unwrap();
    let seconds = |text: &str| Duration::seconds(text.parse().unwrap());
    match *words {
        ["get", key] => return Ok(Some(session.get_value(key).await?.unwrap_or_default().to_string())),
        ["user"] => return Ok(Some(auth().user().await.map_or("nobody".into(), |user| user.0))),
        ["set", key, json] => session.insert(key, serde_json::from_str::<Value>(json)?).await?,
        ["remove", key] => drop(session.remove_value(key).await?),
        ["clear"] => session.clear().await,
        ["flush"] => session.flush().await?,
        ["cycle"] => session.cycle_id().await?,
        ["save"] => session.save().await?,
        ["load"] => session.load().await?,
        ["idle", text] => session.set_expiry(Some(Expiry::OnInactivity(seconds(text)))),
        ["until", text] => session.set_expiry(Some(Expiry::AtDateTime(OffsetDateTime::now_utc() + seconds(text)))),
        ["login", name] => auth().login(&auth().authenticate(name.into()).await?.unwrap()).await?,
        ["logout"] => drop(auth().logout().await?),
        ["fail"] => return Err("the handler failed".into()),
        ["wait"] => {
            gate.reached.notify_one();
            gate.opened.notified().await;
        }
        _ => panic!("no such step: {words:?}"),
    }
    Ok(None)
}

async fn run(
    State(gate): State<Arc<Gate>>,
    Path(steps): Path<String>,
    auth: Auth,
    session: Session,
) -> Result<String, (StatusCode, String)> {
    let mut shown = Vec::new();
    for text in steps.split(", ") {
        let result = step(&text.splitn(3, ' ').collect::<Vec<_>>(), &session, &auth, &gate).await;
        shown.extend(result.map_err(|error| (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))?);
    }
    Ok(shown.join(" "))
}

/// One visitor of the app.
pub struct Browser {
    app: Router,
    gate: Arc<Gate>,
    pub cookie: Option<String>,
    /// Each id that it was given.
    pub ids: Vec<String>,
    /// The status, body and cookie of each response. Ids are numbered from `#1`.
    pub seen: Vec<String>,
    /// The attributes of each cookie but its `Max-Age`.
    pub attributes: Vec<String>,
}

struct SlowRequest(JoinHandle<Result<Response, Infallible>>);

impl Browser {
    pub fn of(store: impl SessionStore + Clone) -> Self {
        let gate = Arc::<Gate>::default();
        let sessions = SessionManagerLayer::new(store);
        let app = Router::new()
            .route("/members/{steps}", get(run).route_layer(login_required!(Users)))
            .route("/auth/{steps}", get(run))
            .layer(AuthManagerLayerBuilder::new(Users, sessions.clone()).build())
            .route("/plain/{steps}", get(run).layer(sessions.clone()))
            .route("/rolling/{steps}", get(run).layer(sessions.with_always_save(true)))
            .with_state(gate.clone());
        Self { app, gate, cookie: None, ids: Vec::new(), seen: Vec::new(), attributes: Vec::new() }
    }

    /// Steps go through axum-login, unless they start with `plain:`, `rolling:` or `members:`.
    fn send(&self, cookie: Option<&String>, steps: &str) -> SlowRequest {
        let (route, steps) = steps.split_once(": ").unwrap_or(("auth", steps));
        let escaped: String = steps.bytes().map(|byte| format!("%{byte:02x}")).collect();
        let request = Request::get(format!("/{route}/{escaped}"));
        let request = cookie.into_iter().fold(request, |request, id| request.header("cookie", format!("id={id}")));
        SlowRequest(tokio::spawn(self.app.clone().oneshot(request.body(Body::empty()).unwrap())))
    }

    async fn receive(&mut self, request: SlowRequest) {
        let (head, body) = request.0.await.unwrap().unwrap().into_parts();
        let body = to_bytes(body, usize::MAX).await.unwrap();
        let mut seen = format!("{} {}", head.status.as_u16(), str::from_utf8(&body).unwrap()).trim().to_owned();
        if let Some(header) = head.headers.get("set-cookie") {
            let cookie = Cookie::parse(header.to_str().unwrap()).unwrap();
            let id = cookie.value().to_owned();
            self.attributes
                .push(format!("{:?}", (cookie.path(), cookie.secure(), cookie.http_only(), cookie.same_site())));
            self.cookie = cookie.max_age().is_none_or(Duration::is_positive).then(|| id.clone());
            if self.cookie.is_none() {
                seen += " -cookie";
            } else {
                let known = self.ids.iter().position(|known| *known == id);
                seen += &format!(" #{}", known.unwrap_or(self.ids.len()) + 1);
                self.ids.extend(known.is_none().then_some(id));
                seen.extend(cookie.max_age().map(|age| format!(" for {}s", age.whole_seconds())));
            }
        }
        self.seen.push(seen);
    }

    pub async fn get(&mut self, steps: &str) {
        self.receive(self.send(self.cookie.as_ref(), steps)).await;
    }

    /// A request that left with the id of this number, whatever the cookie is now.
    async fn get_with(&mut self, number: usize, steps: &str) {
        self.receive(self.send(self.ids.get(number - 1), steps)).await;
    }

    /// Runs a request up to its step `wait`.
    async fn start(&self, steps: &str) -> SlowRequest {
        let request = self.send(self.cookie.as_ref(), steps);
        self.gate.reached.notified().await;
        request
    }

    async fn finish(&mut self, request: SlowRequest) {
        self.gate.opened.notify_one();
        self.receive(request).await;
    }

    /// Plays lines such as `set a 1`, `#1 get a` (with an old id), and `get a, wait, set b 1`, which goes on at `go on`.
    pub async fn play(&mut self, lines: &[&str]) {
        let mut slow = None;
        for line in lines {
            match line.strip_prefix('#').and_then(|line| line.split_once(' ')) {
                Some((number, steps)) => self.get_with(number.parse().unwrap(), steps).await,
                None if *line == "go on" => self.finish(slow.take().unwrap()).await,
                None if line.contains("wait") => slow = Some(self.start(line).await),
                None => self.get(line).await,
            }
        }
    }
}
