//! What the handlers of pages and steps take.

use axum::extract::FromRequestParts;
use axum::http::Uri;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use serde::de::DeserializeOwned;
use starch::{Rejection, Session};

use crate::flows::Flows;
use crate::status::Status;
use crate::web::address::field;
use crate::web::answer::Answer;
use crate::web::given::{CalledFrom, Flashed, FromGiven, Stash, StepArgs};
use crate::web::wizard_page::wizard_page;

pub(super) async fn session(parts: &mut Parts) -> Result<Session, Rejection> {
    Session::from_request_parts(parts, &()).await
}

pub(super) fn query(parts: &Parts) -> &str {
    parts.uri.query().unwrap_or_default()
}

pub(super) fn path_and_query(uri: &Uri) -> &str {
    uri.path_and_query().map_or("", |target| target.as_str())
}

impl<S: Sync> FromRequestParts<S> for Status {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Rejection> {
        let Some(mid) = field(query(parts), "mid") else { return Ok(Self::default()) };
        Ok(session(parts).await?.status().load(&mid).await?)
    }
}

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Flashed<T> {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Rejection> {
        Ok(Self(session(parts).await?.flash().take().await?))
    }
}

wizard_page! {
    /// ```
    /// use axum::{Router, routing::any};
    /// use starch_flows::axum::WizardPage;
    ///
    /// async fn set_title(page: WizardPage, title: String) -> starch::Result<axum::response::Response> {
    ///     page.next_with(serde_json::json!({"title": title})).await
    /// }
    ///
    /// let routes: Router = Router::new().route("/title", any(set_title));
    /// ```
    Response
}

impl<S: Sync> FromRequestParts<S> for WizardPage {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Response> {
        let session = session(parts).await.map_err(IntoResponse::into_response)?;
        let page = Self::find(session, query(parts)).await.map_err(IntoResponse::into_response)?;
        page.ok_or_else(|| Answer::Expired.into())
    }
}

macro_rules! given {
    ($($extractor:ident $(<$content:ident>)?),*) => {$(
        impl<S: Sync, $($content: DeserializeOwned)?> FromRequestParts<S> for $extractor $(<$content>)? {
            type Rejection = Response;

            async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Response> {
                Self::from_given(parts.extensions.get().ok_or(Answer::Expired)?).map_err(IntoResponse::into_response)
            }
        }
    )*};
}

given!(Stash<T>, StepArgs<T>, CalledFrom);
