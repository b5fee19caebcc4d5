//! The contenders: the workload's routes under each session layer.

use std::net::{Ipv4Addr, SocketAddr};
use std::process::Command;

use anyhow::Result;
use axum::Router;
use axum::routing::{get, post};
use clap::ValueEnum;
use starch::{Builder, Manager};
use starch_bench_workload::{LIFE, actix_routes, axum_routes};

use crate::plan::{Plan, product};
use crate::server::{Server, free_port};

/// A store's table, as inline TOML.
pub const MEMORY: &str = r#"{ class = "::Memory" }"#;

/// The config of every Starch that is measured: the defaults, with a cookie.
pub fn config(store: &str) -> String {
    format!("plugins = [\"::CookieArgs\"]\nexpires = {LIFE}\nstore = {store}\n")
}

/// The host is built with no plugin linked in, so this works only by loading the libraries.
fn loading(store: &str) -> Result<Builder> {
    Ok(Manager::builder().toml(&config(store)).plugins_dir(product()?))
}

async fn routes(builder: Builder) -> Result<Router> {
    Ok(axum_routes!(starch::Session).layer(builder.build().await?.layer()).with_state(()))
}

fn sessionless_routes() -> Router {
    Router::new()
        .route("/untouched", get(async || "ok"))
        .route("/read", get(async || format!("{} {}", std::hint::black_box(0), "Visitor 0")))
        .route("/write", get(async || std::hint::black_box(1).to_string()))
}

/// The word for `choice` on the command line.
pub fn word(choice: impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

/// An axum app on a memory store.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Layer {
    /// No session layer: the handlers answer as for a visitor 0 who never wrote
    Bare,
    /// The same, under a layer that does nothing
    Empty,
    /// Starch, with its store and cookie plugin loaded from libraries
    Starch,
    /// Starch, with both linked in
    Linked,
    /// Starch, with five pass-through plugins besides
    Relayed,
    /// tower-sessions
    Tower,
}

impl Layer {
    pub fn has_sessions(self) -> bool {
        !matches!(self, Self::Bare | Self::Empty)
    }

    pub async fn router(self) -> Result<Router> {
        match self {
            Self::Bare => Ok(sessionless_routes().with_state(())),
            Self::Empty => Ok(sessionless_routes().layer(tower_layer::Identity::new()).with_state(())),
            Self::Starch => routes(loading(MEMORY)?).await,
            Self::Linked => {
                let builder = Manager::builder().toml(&config(MEMORY)).link(&starch_store_memory::STARCH_ENTRY);
                routes(builder.link(&starch_plugin_cookie_args::STARCH_ENTRY)).await
            }
            Self::Relayed => {
                let plugins = ["::CookieArgs", "Relay::A", "Relay::B", "Relay::C", "Relay::D", "Relay::E"];
                routes(loading(MEMORY)?.set("plugins", plugins)).await
            }
            Self::Tower => Ok(starch_bench_peers::tower_in_memory()),
        }
    }
}

/// An HTTP server in a process of its own, with a worker for each core.
#[derive(Clone, Copy, ValueEnum)]
pub enum App {
    /// An axum handler at `/begin` that does nothing.
    Nothing,
    StarchAxum,
    StarchActix,
    TowerSessions,
    ActixSession,
}

impl App {
    /// `store` is a table for Starch, and a URL for a peer.
    pub fn start(self, plan: &Plan, store: &str) -> Result<Server> {
        let port = free_port()?;
        let mut command = Command::new(std::env::current_exe()?);
        Server::start(plan, command.args(["serve", &word(self), &port.to_string(), store]), port)
    }

    pub fn serve(self, port: u16, store: &str) -> Result<()> {
        let address = SocketAddr::from((Ipv4Addr::LOCALHOST, port));
        match self {
            Self::Nothing => serve_axum(address, async { Ok(Router::new().route("/begin", post(async || ()))) }),
            Self::StarchAxum => serve_axum(address, routes(loading(store)?)),
            Self::TowerSessions => serve_axum(address, starch_bench_peers::tower_on(store)),
            Self::ActixSession => {
                actix_web::rt::System::new().block_on(starch_bench_peers::serve_actix(address, store))
            }
            Self::StarchActix => actix_web::rt::System::new().block_on(async {
                let manager = loading(store)?.build().await?;
                let app = move || actix_routes!(starch::Session, await).wrap(manager.middleware());
                Ok(actix_web::HttpServer::new(app).disable_signals().bind(address)?.run().await?)
            }),
        }
    }
}

fn serve_axum(address: SocketAddr, router: impl Future<Output = Result<Router>>) -> Result<()> {
    tokio::runtime::Runtime::new()?.block_on(async {
        let router = router.await?.with_state(());
        Ok(axum::serve(tokio::net::TcpListener::bind(address).await?, router.into_make_service()).await?)
    })
}
