//! A small library site that shows Starch's flows.

mod account;
mod add_book;
mod failure;
mod library;
mod page;
mod shelf;

use std::env;
use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;

use axum::Router;
use axum::routing::{get, post};
use starch::Manager;
use starch_flows::axum::{Dispatcher, Guard};
use tokio::net::TcpListener;

use library::Library;

fn app(starch: &Manager, library: Library) -> Router {
    let admins_only = Guard::roles(["admin"]).on_refusal(page::forbidden);
    let members = Router::new()
        .route("/books/{id}/delete", post(shelf::delete).route_layer(admins_only))
        .merge(add_book::routes())
        .route("/devices", get(account::devices))
        .route("/devices/{handle}/end", post(account::end_one))
        .route("/devices/end-others", post(account::end_others))
        .route("/devices/end-all", post(account::end_all))
        .route("/password", get(account::password_form).post(account::set_password))
        .route_layer(Guard::login("/login"));

    let routes = Router::new()
        .route("/", get(shelf::list))
        .route("/logout", post(account::logout))
        .route("/style.css", get(page::style))
        .merge(members)
        .route_layer(Guard::token().on_refusal(page::already_sent))
        // A one-time token would turn a double click on "Log in" away.
        .route("/login", get(account::login_form).post(account::login).route_layer(Guard::same_origin()))
        .fallback(page::not_found)
        .with_state(library);

    Dispatcher::new(routes).on_expired(page::expired).into_router().layer(starch.layer())
}

async fn serve() -> Result<(), Box<dyn Error>> {
    let home = env::var_os("BOOKS_DIR").map_or_else(|| env!("CARGO_MANIFEST_DIR").into(), PathBuf::from);
    let library = Library::open(&home.join("data"))?;

    // Cargo leaves the shared libraries of dependencies in `deps`.
    let plugins = env::current_exe()?.with_file_name("deps");
    let starch = Manager::builder().file(home.join("starch.toml")).plugins_dir(plugins).build().await?;

    let address = env::var("BOOKS_LISTEN").unwrap_or_else(|_| "127.0.0.1:3000".into());
    let listener = TcpListener::bind(&address).await.map_err(|error| format!("BOOKS_LISTEN={address}: {error}"))?;
    println!("listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app(&starch, library)).await?)
}

#[tokio::main]
async fn main() -> ExitCode {
    tracing_subscriber::fmt().with_writer(std::io::stderr).init();
    let Err(error) = serve().await else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::FAILURE
}
