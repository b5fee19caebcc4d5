//! The dispatcher, as middleware of an actix-web app.

use std::future::{Ready, ready};
use std::rc::Rc;

use actix_web::body::MessageBody;
use actix_web::dev::{Payload, Service, ServiceRequest, ServiceResponse, Transform, forward_ready};
use actix_web::error::ErrorInternalServerError;
use actix_web::http::{Method, StatusCode, Uri, header};
use actix_web::{Error, FromRequest, Handler, HttpMessage, HttpResponse, Responder, Result};
use starch::Session;

use super::extract::session;
use super::respond::{Page, Pending};
use crate::web::answer::Expired;
use crate::web::dispatch::{ContinuationPath, OF_BODY, Reply, Routes};
use crate::web::given::Given;
use crate::web::login::CachedUser;
use crate::web::rule::Arrival;
use crate::wizard::Move;

/// Middleware for `App::wrap`, so that handlers can return any [`Move`], and the links of continuations work.
///
/// A step or action runs as a `GET` of its path, through the guards within this middleware, with the visitor's headers
/// and session and a [`Stash`](super::Stash). If it answers 204, a forward goes on to the next step and a continuation
/// returns to its caller. Any other answer goes to the visitor.
///
/// actix-web routes the same request again for this. So the step also sees the `app_data` of the scope or resource that
/// led to it, and a handler that leads on must keep no clone of its `HttpRequest` once it has returned.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Dispatcher {
    continuation_path: ContinuationPath,
    expired: Option<Page>,
}

impl Dispatcher {
    /// Dispatches within the app that it wraps.
    pub fn new() -> Self {
        Self::default()
    }

    /// Resumes continuations under `path`. Give the config's `continuation_path`, if that is set.
    pub fn continuation_path(self, path: &str) -> Self {
        Self { continuation_path: ContinuationPath::new(path), ..self }
    }

    /// Lets `handler` answer in place of [`Expired`]. If it makes a page, its status is 410.
    pub fn on_expired<Args: FromRequest + 'static>(
        self,
        handler: impl Handler<Args, Output: Responder + 'static>,
    ) -> Self {
        Self { expired: Some(Page::new(handler)), ..self }
    }

    async fn serve(
        &self,
        routes: &dyn Fn(ServiceRequest) -> Pending<'static, ServiceResponse>,
        request: ServiceRequest,
    ) -> Result<ServiceResponse> {
        let (method, asked) = (request.method().clone(), request.target().to_owned());
        let mut visit = Visit { routes, request: Some(request) };
        let served = self.continuation_path.serve(&mut visit, method.as_str(), &asked).await;
        let (mut request, mut response) = match (visit.take(), served) {
            (Ok(request), served) => (request, served.unwrap_or_else(HttpResponse::from_error)),
            (Err(lost), served) => return Err(served.err().unwrap_or(lost)),
        };
        let has_expired = response.extensions().contains::<Expired>();
        if let Some(page) = self.expired.as_ref().filter(|_| has_expired) {
            response = page.show(&mut request, StatusCode::GONE).await.with_cookies_of(response);
        }
        Ok(request.into_response(response))
    }
}

struct Visit<'a> {
    routes: &'a dyn Fn(ServiceRequest) -> Pending<'static, ServiceResponse>,
    /// The routes take it, and give it back unless a middleware among them fails.
    request: Option<ServiceRequest>,
}

impl Visit<'_> {
    fn take(&mut self) -> Result<ServiceRequest> {
        self.request.take().ok_or_else(|| ErrorInternalServerError("a middleware kept the request\n"))
    }
}

impl Routes for Visit<'_> {
    type Reply = HttpResponse;
    type Uri = Uri;
    type Error = Error;

    async fn session(&mut self) -> Result<Session> {
        let request = self.take()?;
        session(self.request.insert(request).request())
    }

    async fn pass(&mut self) -> Result<HttpResponse> {
        let request = self.take()?;
        let (request, response) = (self.routes)(request).await?.into_parts();
        self.request = Some(ServiceRequest::from_request(request));
        Ok(response)
    }

    async fn run(&mut self, uri: Uri, (stash, args, caller): Given) -> Result<HttpResponse> {
        let mut request = self.take()?;
        request.match_info_mut().get_mut().update(&uri);
        request.match_info_mut().reset();
        request.set_payload(Payload::None);
        let head = request.head_mut();
        (head.method, head.uri) = (Method::GET, uri);
        for name in OF_BODY {
            head.headers.remove(name);
        }
        // The handler before may have logged in or out.
        request.extensions_mut().remove::<CachedUser>();
        request.extensions_mut().insert(stash);
        request.extensions_mut().insert(args);
        request.extensions_mut().insert(caller);
        self.request = Some(request);
        self.pass().await
    }
}

impl Reply for HttpResponse {
    fn has_no_content(&self) -> bool {
        self.status() == StatusCode::NO_CONTENT
    }

    fn take_move(&mut self) -> Option<Move> {
        self.extensions_mut().remove()
    }

    fn with_cookies_of(mut self, replaced: Self) -> Self {
        let own = self.headers_mut().remove(header::SET_COOKIE);
        for cookie in replaced.headers().get_all(header::SET_COOKIE).cloned().chain(own) {
            self.headers_mut().append(header::SET_COOKIE, cookie);
        }
        self
    }
}

impl<S, B> Transform<S, ServiceRequest> for Dispatcher
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
    B: MessageBody + 'static,
{
    type Response = ServiceResponse;
    type Error = Error;
    type Transform = Dispatching<S>;
    type InitError = ();
    type Future = Ready<Result<Dispatching<S>, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        ready(Ok(Dispatching { dispatcher: Rc::new(self.clone()), inner: Rc::new(inner) }))
    }
}

/// The routes within a [`Dispatcher`].
#[derive(Debug)]
pub struct Dispatching<S> {
    dispatcher: Rc<Dispatcher>,
    inner: Rc<S>,
}

impl<S, B> Service<ServiceRequest> for Dispatching<S>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
    B: MessageBody + 'static,
{
    type Response = ServiceResponse;
    type Error = Error;
    type Future = Pending<'static, ServiceResponse>;

    forward_ready!(inner);

    fn call(&self, request: ServiceRequest) -> Self::Future {
        let (dispatcher, inner) = (self.dispatcher.clone(), self.inner.clone());
        let routes = move |request: ServiceRequest| -> Self::Future {
            let response = inner.call(request);
            Box::pin(async { Ok(response.await?.map_into_boxed_body()) })
        };
        Box::pin(async move { dispatcher.serve(&routes, request).await })
    }
}
