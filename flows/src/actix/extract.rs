//! What the handlers of pages and steps take.

use actix_web::dev::Payload;
use actix_web::error::ErrorForbidden;
use actix_web::web::Redirect;
use actix_web::{Error, FromRequest, HttpMessage, HttpRequest, HttpResponse, Result};
use serde::de::DeserializeOwned;
use starch::Session;

use super::respond::Pending;
use crate::auth::User;
use crate::flows::Flows;
use crate::status::Status;
use crate::web::address::field;
use crate::web::answer::{Answer, Expired};
use crate::web::given::{CalledFrom, Flashed, FromGiven, Stash, StepArgs};
use crate::web::login::{CachedUser, NO_USER, WayBack};
use crate::web::wizard_page::wizard_page;

pub(super) fn session(request: &HttpRequest) -> Result<Session> {
    Ok(Session::extract(request).into_inner()?)
}

pub(super) async fn user(request: &HttpRequest) -> Result<Option<User>> {
    let cached = request.extensions().get::<CachedUser>().cloned();
    if let Some(CachedUser(user)) = cached {
        return Ok(Some(user));
    }
    let user = session(request)?.auth().user().await?;
    Ok(user.inspect(|user| drop(request.extensions_mut().insert(CachedUser(user.clone())))))
}

/// Implements an extractor that has to wait.
macro_rules! extractor {
    ($(#[$doc:meta])* $extractor:ident $(<$content:ident>)?, |$request:ident| $body:expr) => {
        $(#[$doc])*
        impl $(<$content: DeserializeOwned + 'static>)? FromRequest for $extractor $(<$content>)? {
            type Error = Error;
            type Future = Pending<'static, Self>;

            fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
                let $request = request.clone();
                Box::pin(async move { $body })
            }
        }
    };
}

extractor! {
    /// Answers 403 if nobody is logged in. [`Guard::login`](super::Guard::login) sends them to the login page instead.
    /// actix-web makes `Option<User>` a `None` after any error, a failed store included.
    User, |request| user(&request).await?.ok_or_else(|| ErrorForbidden(NO_USER))
}

extractor!(Status, |request| match field(request.query_string(), "mid") {
    Some(mid) => Ok(session(&request)?.status().load(&mid).await?),
    None => Ok(Self::default()),
});

extractor!(Flashed<T>, |request| Ok(Self(session(&request)?.flash().take().await?)));

wizard_page! {
    /// ```
    /// use actix_web::{App, HttpResponse, web};
    /// use starch_flows::actix::WizardPage;
    ///
    /// async fn set_title(page: WizardPage, title: String) -> starch::Result<HttpResponse> {
    ///     page.next_with(serde_json::json!({"title": title})).await
    /// }
    ///
    /// let app = App::new().route("/title", web::post().to(set_title));
    /// ```
    HttpResponse
}

extractor!(WizardPage, |request| Ok(Self::find(session(&request)?, request.query_string()).await?.ok_or(Expired)?));

/// For the login handler: where [`Guard::login`](super::Guard::login) stopped the visitor. That is in the login page's
/// `?cid=`, so let its form post to the page's own address.
#[derive(Debug)]
pub struct ReturnTo(WayBack);

impl ReturnTo {
    /// Redirects to the page where the visitor was stopped, or to `fallback` if they came by themselves.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`](starch::Error::Invalid) if `fallback` is not a path within the app. It can also fail [as any
    /// flow can](crate::Flows#errors).
    pub async fn or(self, fallback: &str) -> starch::Result<Redirect> {
        Ok(Redirect::to(self.0.or(fallback).await?).see_other())
    }
}

extractor!(ReturnTo, |request| Ok(Self(WayBack::new(session(&request)?, request.query_string()))));

fn given<T: FromGiven>(request: &HttpRequest) -> Result<T> {
    Ok(T::from_given(request.extensions().get().ok_or(Expired)?)?)
}

extractor!(Stash<T>, |request| given(&request));
extractor!(StepArgs<T>, |request| given(&request));
extractor!(CalledFrom, |request| given(&request));
