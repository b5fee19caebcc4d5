//! An axum app that keeps its sessions in `::SQLite`, and reads the same file with another library.

mod neighbour;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::Request;
use axum::routing::get;
use tower::ServiceExt;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

async fn count(session: starch::Session) -> starch::Result<String> {
    let visits = session.get::<u32>("visits").await?.unwrap_or(0) + 1;
    session.insert("visits", visits).await.map(|()| visits.to_string())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let config = "plugins = '::CookieArgs'\nstore = { class = '::SQLite', path = 'states.db' }";
    let starch = starch::Manager::builder().toml(config).build().await?;
    let app = Router::new().route("/", get(count)).layer(starch.layer());

    let mut cookie = String::new();
    for visits in ["1", "2"] {
        let response = app.clone().oneshot(Request::get("/").header("cookie", cookie).body(Body::empty())?).await?;
        cookie = response.headers()["set-cookie"].to_str()?.split(';').next().unwrap_or_default().to_owned();
        assert_eq!(to_bytes(response.into_body(), 100).await?, visits);
    }
    let record = neighbour::select_text("states.db", "SELECT data AS text FROM starch_states").await?;
    assert!(record.contains(r#""visits":2"#), "{record}");
    Ok(())
}
