//! Renders templates, with what every page shows: the user, the messages and a form token.

use std::sync::LazyLock;

use axum::RequestPartsExt;
use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse};
use minijinja::value::Serde;
use minijinja::{Environment, Value, context};
use starch::{Rejection, Session};
use starch_flows::axum::Flashed;
use starch_flows::{Flows, Status, User};

use crate::failure::Result;

/// Templates whose names end in `.html` escape every value.
static TEMPLATES: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut templates = Environment::new();
    macro_rules! add {
        ($($name:literal),*) => {
            $(templates.add_template($name, include_str!(concat!("../templates/", $name))).expect($name);)*
        };
    }
    add!("layout.html", "token.html", "books.html", "login.html", "devices.html", "password.html", "notice.html");
    add!("step.html", "title.html", "details.html", "review.html");
    templates
});

/// A page that is about to be shown. Nothing is taken from the session until it is.
pub struct Page {
    session: Session,
    parts: Parts,
}

impl<S: Sync> FromRequestParts<S> for Page {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> std::result::Result<Self, Rejection> {
        Ok(Self { session: parts.extract().await?, parts: parts.clone() })
    }
}

impl Page {
    pub async fn render(mut self, template: &str, values: Value) -> Result {
        let shared = context! {
            user => Serde(self.parts.extract::<Option<User>>().await?),
            flash => Serde(self.parts.extract::<Flashed>().await?),
            status => Serde(self.parts.extract::<Status>().await?),
            token => self.session.tokens().create().await?,
        };
        let html = TEMPLATES.get_template(template)?.render(context! { ..values, ..shared })?;
        // A page that the Back button shows needs a fresh token.
        Ok(([(CACHE_CONTROL, "no-store")], Html(html)).into_response())
    }

    async fn notice(self, heading: &str, text: &str) -> Result {
        self.render("notice.html", context! { heading, text }).await
    }
}

pub async fn forbidden(page: Page) -> Result {
    page.notice("Not allowed", "Only an admin may do that.").await
}

pub async fn not_found(page: Page) -> Result<impl IntoResponse> {
    Ok((StatusCode::NOT_FOUND, page.notice("No such page", "There is nothing at this address.").await?))
}

pub async fn already_sent(page: Page) -> Result {
    page.notice("Already sent", "This form was sent before, or is too old. It did nothing this time.").await
}

pub async fn expired(page: Page) -> Result {
    page.notice("This page has expired", "What it belonged to was finished, cancelled or left too long.").await
}

pub async fn style() -> impl IntoResponse {
    ([(CONTENT_TYPE, "text/css")], include_str!("../templates/style.css"))
}
