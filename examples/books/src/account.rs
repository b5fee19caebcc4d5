//! Logging in and out, here and on other devices, and changing the password.

use std::time::UNIX_EPOCH;

use axum::Form;
use axum::extract::Path;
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

#[derive(Deserialize)]
pub struct NewPassword {
    current: String,
    password: String,
    repeated: String,
}

const SHORTEST_PASSWORD: usize = 8;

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

pub async fn devices(page: Page, session: Session) -> Result {
    let sessions = session.per_user().sessions().await?;
    let now = UNIX_EPOCH.elapsed()?.as_secs();
    page.render("devices.html", context! { sessions => Serde(sessions), now }).await
}

pub async fn end_one(session: Session, Path(handle): Path<String>) -> Result<Redirect> {
    let status = match session.per_user().revoke(&handle).await? {
        true => Status::ok("That device is logged out."),
        false => Status::error("That device was already logged out."),
    };
    Ok(redirect_with(&session, "/devices", status).await?)
}

pub async fn end_others(session: Session) -> Result<Redirect> {
    session.per_user().revoke_others().await?;
    Ok(redirect_with(&session, "/devices", Status::ok("Your other devices are logged out.")).await?)
}

pub async fn end_all(session: Session) -> Result<Redirect> {
    session.per_user().revoke_all().await?;
    session.auth().logout().await?;
    Ok(redirect_with(&session, "/", Status::ok("You are logged out everywhere.")).await?)
}

pub async fn password_form(page: Page) -> Result {
    page.render("password.html", context! { shortest => SHORTEST_PASSWORD }).await
}

pub async fn set_password(page: Page, session: Session, Form(form): Form<NewPassword>) -> Result {
    let problem = if form.password.chars().count() < SHORTEST_PASSWORD {
        "The new password is too short."
    } else if form.password != form.repeated {
        "The two new passwords differ."
    } else {
        match session.auth().set_password(&form.current, &form.password).await {
            Ok(true) => {
                let done = Status::ok("Your password is changed, and your other devices are logged out.");
                return Ok(redirect_with(&session, "/devices", done).await?.into_response());
            }
            Ok(false) => "That is not your current password.",
            Err(starch::Error::TooLarge(_)) => "That password is too long.",
            Err(error) => return Err(error.into()),
        }
    };
    page.render("password.html", context! { shortest => SHORTEST_PASSWORD, problem }).await
}
