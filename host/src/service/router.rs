//! Guards a request, reads its body, and hands it to its route.

use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use futures_util::future::BoxFuture;
use http_body_util::{BodyExt, Full};
use hyper::body::{Body, Incoming};
use hyper::header::{CONNECTION, HeaderValue};
use hyper::{Request, Response};
use tracing::Instrument;

use super::access_log::Entry;
use super::activity::{Connection, Phase};
use super::failure::Failure;
use super::reply::{JSON, PROMETHEUS, Reply, TEXT};
use super::route::Route;
use super::{Service, access, auth, endpoints, shapes};
use crate::detach::{Detach, spawn};
use crate::manager::Manager;
use crate::manager::current::Snapshot;

pub async fn answer(connection: Arc<Connection>, request: Request<Incoming>) -> Response<Full<Bytes>> {
    let route = Route::of(&request);
    let mut is_unread = !request.body().is_end_stream();
    let span = tracing::debug_span!("request", route = Route::NAMES[route as usize]);
    // The whole request runs on this one, whatever is reloaded meanwhile.
    let manager = connection.service.current.get();
    let is_logged = connection.service.access_log || manager.options().service.access_log;
    let entry = is_logged.then(|| Entry::start(Some(request.method())));
    let reply = dispatch(&connection, manager, route, request, &mut is_unread).instrument(span).await;
    let reply = reply.unwrap_or_else(|failure| Reply::of_failure(Route::NAMES[route as usize], failure));
    connection.service.metrics.count_request(route, reply.status);
    if let Some(entry) = entry {
        entry.write(route, reply.status);
    }
    connection.activity.enter(Phase::Idle);

    let mut response = reply.into_response();
    // Whether the rest of the body is ever read depends on when it arrives, so the client must not send more here.
    if is_unread {
        response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
    }
    response
}

async fn dispatch(
    connection: &Connection,
    manager: Snapshot,
    route: Route,
    request: Request<Incoming>,
    is_unread: &mut bool,
) -> Result<Reply, Failure> {
    let (service, options) = (&*connection.service, &manager.options().service);
    if route == Route::Auth {
        connection.activity.enter(Phase::Handling);
        return Box::pin(auth::answer(&manager, options, &request.into_parts().0, connection.peer)).await;
    }
    access::refuse_web_pages(request.headers())?;
    if !matches!(route, Route::Begin | Route::Finish | Route::Call | Route::Import) {
        connection.activity.enter(Phase::Handling);
        return Box::pin(report(service, &manager, route)).await;
    }
    access::authorize(options, request.headers())?;
    // The head may have come in with the request before, while the connection was not idle.
    connection.activity.enter(Phase::Receiving);
    let is_on_demand = request.headers().contains_key("starch-request");
    let body = read(request.into_body(), options.max_body_bytes.get()).await?;
    *is_unread = false;
    connection.activity.enter(Phase::Handling);
    perform(service, manager, route, body, is_on_demand).await
}

/// Runs one of the routes that take a body, however that came.
#[inline]
pub(super) async fn perform(
    service: &Service,
    manager: Snapshot,
    route: Route,
    body: Bytes,
    is_on_demand: bool,
) -> Result<Reply, Failure> {
    if is_on_demand && manager.reads_requests() {
        return Err(Failure::new(
            428,
            "a plugin wants the visitor's request: send address, headers, uri and http_method",
        ));
    }

    // The service does not stop while a receiver is left.
    let adopt = |rest: BoxFuture<'static, _>| {
        let under_way = service.stopping.subscribe();
        spawn(async move { (rest.await, under_way).0 });
    };
    let validates = manager.options().service.validate_res;
    let json = match route {
        Route::Begin => endpoints::begin(&manager, &body).await,
        Route::Finish => Detach::new(async move { endpoints::finish(&manager, &body).await }, adopt).await,
        Route::Import => Detach::new(async move { endpoints::import(&manager, &body).await }, adopt).await,
        _ => Detach::new(async move { endpoints::call(&manager, &body).await }, adopt).await,
    }?;
    if validates {
        shapes::validate(route, &json)
            .map_err(|problem| Failure::new(500, format_args!("invalid response: {problem}")))?;
    }
    Ok(Reply::ok(JSON, json))
}

async fn report(service: &Service, manager: &Manager, route: Route) -> Result<Reply, Failure> {
    let mut reply = match route {
        Route::Health => Reply::ok(TEXT, "ok\n".into()),
        Route::Ready => match manager.ready().await {
            Ok(()) => Reply::ok(TEXT, "ready\n".into()),
            Err(error) => Reply::of_failure(Route::NAMES[route as usize], Failure::new(503, error)),
        },
        Route::Metrics => Reply::ok(PROMETHEUS, service.metrics.render(manager).await),
        _ => {
            let routes = "POST /begin, /finish, /call and /import, and GET /auth, /healthz, /readyz and /metrics";
            return Err(Failure::new(404, format_args!("no such route; there are {routes}")));
        }
    };
    reply.headers.push(("cache-control", "no-store".into()));
    Ok(reply)
}

pub(super) fn too_large(limit: usize) -> Failure {
    Failure::new(413, format_args!("the body is larger than max_body_bytes, {limit}"))
}

async fn read(mut body: Incoming, limit: usize) -> Result<Bytes, Failure> {
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large(limit));
    }
    let mut whole = BytesMut::new();
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|error| Failure::new(400, format_args!("the body did not arrive whole: {error}")))?;
        let Ok(data) = frame.into_data() else { continue };
        if whole.len() + data.len() > limit {
            return Err(too_large(limit));
        }
        if whole.is_empty() && body.is_end_stream() {
            return Ok(data);
        }
        whole.extend_from_slice(&data);
    }
    Ok(whole.freeze())
}
