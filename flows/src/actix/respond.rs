//! What handlers of flows return.

use std::fmt;
use std::pin::Pin;
use std::rc::Rc;

use actix_web::body::BoxBody;
use actix_web::dev::ServiceRequest;
use actix_web::http::StatusCode;
use actix_web::http::header::{ContentType, LOCATION};
use actix_web::web::Redirect;
use actix_web::{FromRequest, Handler, HttpRequest, HttpResponse, Responder, ResponseError};
use starch::Session;

use crate::status::Status;
use crate::web::answer::{Answer, EXPIRED, Expired, NO_DISPATCHER, with_status};
use crate::wizard::Move;

pub(super) type Pending<'a, T> = Pin<Box<dyn Future<Output = actix_web::Result<T>> + 'a>>;

/// Redirects to `path`, whose page gets `status`.
///
/// # Errors
///
/// [`Error::Invalid`](starch::Error::Invalid) if `path` is not within the app. It can also fail [as any flow
/// can](crate::Flows#errors).
pub async fn redirect_with(session: &Session, path: &str, status: Status) -> starch::Result<Redirect> {
    Ok(Redirect::to(with_status(session, path, &status).await?).see_other())
}

pub(super) fn plain(status: StatusCode, text: &'static str) -> HttpResponse {
    HttpResponse::build(status).insert_header(ContentType::plaintext()).body(text)
}

fn marked(mut response: HttpResponse, extension: impl Sized + 'static) -> HttpResponse {
    response.extensions_mut().insert(extension);
    response
}

impl From<Answer> for HttpResponse {
    fn from(answer: Answer) -> Self {
        match answer {
            Answer::SeeOther(address) => Self::SeeOther().insert_header((LOCATION, address)).finish(),
            Answer::Expired => marked(plain(StatusCode::GONE, EXPIRED), Expired),
            Answer::Dispatch(to) => marked(plain(StatusCode::INTERNAL_SERVER_ERROR, NO_DISPATCHER), *to),
        }
    }
}

impl fmt::Display for Expired {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(EXPIRED.trim_end())
    }
}

impl ResponseError for Expired {
    fn status_code(&self) -> StatusCode {
        StatusCode::GONE
    }

    fn error_response(&self) -> HttpResponse {
        Answer::Expired.into()
    }
}

impl Responder for Expired {
    type Body = BoxBody;

    fn respond_to(self, _: &HttpRequest) -> HttpResponse {
        self.error_response()
    }
}

/// Makes the move. A forward or a detach needs a [`Dispatcher`](super::Dispatcher). Past the end, it leads to `/`.
impl Responder for Move {
    type Body = BoxBody;

    fn respond_to(self, _: &HttpRequest) -> HttpResponse {
        Answer::of_move(Some(self)).into()
    }
}

type Show = dyn Fn(&mut ServiceRequest) -> Pending<'_, HttpResponse>;

/// The app's own page for a refusal.
#[derive(Clone)]
pub(super) struct Page(Rc<Show>);

impl Page {
    pub fn new<Args: FromRequest + 'static>(handler: impl Handler<Args, Output: Responder + 'static>) -> Self {
        Self(Rc::new(move |request| {
            let handler = handler.clone();
            Box::pin(async move {
                let args = request.extract::<Args>().await.map_err(Into::<actix_web::Error>::into)?;
                Ok(handler.call(args).await.respond_to(request.request()).map_into_boxed_body())
            })
        }))
    }

    /// A success gets `status`; a redirect or an error stays as it is.
    pub async fn show(&self, request: &mut ServiceRequest, status: StatusCode) -> HttpResponse {
        let mut response = self.0(request).await.unwrap_or_else(HttpResponse::from_error);
        if response.status().is_success() {
            *response.status_mut() = status;
        }
        response
    }
}

impl fmt::Debug for Page {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Page")
    }
}
