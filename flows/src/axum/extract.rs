//! What the handlers of pages and steps take.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;
use starch::{Error, Rejection, Result, Session};

use super::address::param;
use super::respond::{Expired, moved};
use crate::flows::Flows;
use crate::object::Object;
use crate::status::Status;
use crate::wizard::Wizard;

pub(super) async fn session(parts: &mut Parts) -> Result<Session, Rejection> {
    Session::from_request_parts(parts, &()).await
}

impl<S: Sync> FromRequestParts<S> for Status {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Rejection> {
        let Some(mid) = param(&parts.uri, "mid") else { return Ok(Self::default()) };
        Ok(session(parts).await?.status().load(&mid).await?)
    }
}

/// The flash values, which extracting takes. Hand it to a template as it is.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct Flashed<T = Object>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Flashed<T> {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Rejection> {
        Ok(Self(session(parts).await?.flash().take().await?))
    }
}

/// The wizard in `?wid=`, for a step's page and for its form, which posts to the page's own address.
/// Without a running one, the answer is [`Expired`].
///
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
///
/// # Errors
///
/// Every method can fail in [the ways that all flows share](crate::Flows#errors).
#[derive(Debug)]
pub struct WizardPage {
    /// The wizard's id at this step.
    pub id: String,
    /// The wizard's data.
    pub stash: Object,
    session: Session,
}

impl WizardPage {
    /// The wizard, for anything else.
    pub fn wizard(&self) -> Wizard<'_, &Session> {
        self.session.wizard(&self.id)
    }

    /// Goes to the next step.
    pub async fn next(&self) -> Result<Response> {
        self.wizard().goto_next().await.map(moved)
    }

    /// Puts the fields of `values` in the stash, and goes to the next step.
    pub async fn next_with(&self, values: impl Serialize + Send) -> Result<Response> {
        self.wizard().set(values).await?;
        self.next().await
    }

    /// Goes to the page before. The first page has none, and the answer is [`Expired`].
    pub async fn back(&self) -> Result<Response> {
        self.wizard().back().await.map(moved)
    }
}

impl<S: Sync> FromRequestParts<S> for WizardPage {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Response> {
        let session = session(parts).await.map_err(IntoResponse::into_response)?;
        let id = param(&parts.uri, "wid").unwrap_or_default();
        let stash = session.wizard(&id).stash().await.map_err(IntoResponse::into_response)?;
        Ok(Self { stash: stash.ok_or_else(|| Expired.into_response())?, id, session })
    }
}

/// The stash of the continuation, or of the wizard's forward or detach, that the handler is run for.
/// A visitor who asks for the path directly gets [`Expired`].
#[derive(Clone, Debug)]
pub struct Stash<T = Object>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Stash<T> {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Response> {
        let Stash::<Object>(stash) = parts.extensions.get().ok_or_else(|| Expired.into_response())?;
        let mismatch = |_| Error::Invalid(format!("the stash is no {}", std::any::type_name::<T>())).into_response();
        T::deserialize(stash).map(Self).map_err(mismatch)
    }
}
