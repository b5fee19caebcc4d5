//! Logging in and out, here and everywhere.

use std::time::UNIX_EPOCH;

use axum::Form;
use axum::http::HeaderMap;
use axum::http::header::USER_AGENT;
use axum::response::{IntoResponse, Redirect};
use minijinja::context;
use minijinja::value::Serde;
use serde::Deserialize;
use starch::Session;
use starch_flows::axum::{ReturnTo, redirect_with};
use starch_flows::{Flows, Status};

use crate::failure::Result;
use crate::page::Page;

#[derive(Deserialize)]
pub struct Credentials {
    username: String,
    password: String,
}

pub async fn login_form(page: Page) -> Result {
    page.render("login.html", context! {}).await
}

pub async fn login(
    page: Page,
    session: Session,
    return_to: ReturnTo,
    headers: HeaderMap,
    Form(Credentials { username, password }): Form<Credentials>,
) -> Result {
    let problem = match session.auth().label(browser(&headers)).login(username.trim(), &password).await {
        Ok(Some(user)) => {
            session.flash().set("notice", format!("Welcome, {}.", user.username)).await?;
            return Ok(return_to.or("/").await?.into_response());
        }
        Ok(None) => "Wrong name or password.",
        Err(starch::Error::TooLarge(_)) => "That password is too long.",
        Err(error) => return Err(error.into()),
    };
    page.render("login.html", context! { username, problem }).await
}

fn browser(headers: &HeaderMap) -> &'static str {
    let agent = headers.get(USER_AGENT).and_then(|agent| agent.to_str().ok()).unwrap_or_default();
    ["Firefox", "Chrome", "Safari"].into_iter().find(|name| agent.contains(name)).unwrap_or("Another browser")
}

pub async fn logout(session: Session) -> Result<Redirect> {
    session.auth().logout().await?;
    Ok(redirect_with(&session, "/", Status::ok("You are logged out.")).await?)
}

pub async fn sessions(page: Page, session: Session) -> Result {
    let sessions = session.per_user().sessions().await?;
    let now = UNIX_EPOCH.elapsed()?.as_secs();
    page.render("sessions.html", context! { sessions => Serde(sessions), now }).await
}

pub async fn end_others(session: Session) -> Result<Redirect> {
    session.per_user().revoke_others().await?;
    Ok(redirect_with(&session, "/sessions", Status::ok("Your other sessions have ended.")).await?)
}

pub async fn end_all(session: Session) -> Result<Redirect> {
    session.per_user().revoke_all().await?;
    session.auth().logout().await?;
    Ok(redirect_with(&session, "/", Status::ok("You are logged out everywhere.")).await?)
}
