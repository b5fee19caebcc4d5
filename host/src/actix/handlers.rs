//! Lets actix-web handlers take a [`Session`] or models, and return an [`Error`].

use std::future::{Ready, ready};

use actix_web::dev::Payload;
use actix_web::http::StatusCode;
use actix_web::http::header::ContentType;
use actix_web::{FromRequest, HttpMessage, HttpRequest, HttpResponse, ResponseError};

use crate::error::Error;
use crate::middleware::rejection::Rejection;
use crate::middleware::session::Session;
use crate::models::{Model, Models};

const NO_MIDDLEWARE: &str = "this route has no Starch middleware: add `.wrap(manager.middleware())` to the app\n";

impl FromRequest for Session {
    type Error = Rejection;
    type Future = Ready<Result<Self, Rejection>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(request.extensions().get().cloned().ok_or_else(|| Rejection::of_setup(NO_MIDDLEWARE)))
    }
}

impl FromRequest for Models {
    type Error = Rejection;
    type Future = Ready<Result<Self, Rejection>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let models = |_| request.extensions().get().cloned().ok_or_else(Rejection::of_no_models);
        ready(Session::extract(request).into_inner().and_then(models))
    }
}

impl<T: Send + Sync + 'static> FromRequest for Model<T> {
    type Error = Rejection;
    type Future = Ready<Result<Self, Rejection>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        ready(Models::extract(request).into_inner().and_then(|models| Ok(models.only()?)))
    }
}

fn status_of(code: u16) -> StatusCode {
    StatusCode::from_u16(code).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
}

impl ResponseError for Rejection {
    fn status_code(&self) -> StatusCode {
        status_of(self.status)
    }

    fn error_response(&self) -> HttpResponse {
        let (text, headers) = self.answer();
        let mut response = HttpResponse::build(self.status_code());
        headers.into_iter().for_each(|header| _ = response.insert_header(header));
        response.insert_header(ContentType::plaintext()).body(text)
    }
}

/// The visitor sees a status and a fixed line. The error is logged.
impl ResponseError for Error {
    fn status_code(&self) -> StatusCode {
        status_of(Rejection::answer_to(self).0)
    }

    fn error_response(&self) -> HttpResponse {
        Rejection::from(self.clone()).error_response()
    }
}
