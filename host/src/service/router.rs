//! Guards a request, reads its body, and hands it to its route.

use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use futures_util::future::BoxFuture;
use http_body_util::{BodyExt, Full};
use hyper::body::{Body, Incoming};
use hyper::header::{CONNECTION, HeaderValue};
use hyper::{Request, Response};
use tracing::Instrument;

use super::activity::{Connection, Phase};
use super::failure::Failure;
use super::reply::{JSON, PROMETHEUS, Reply, TEXT};
use super::route::Route;
use super::{Service, access, auth, endpoints, shapes};
use crate::detach::{Detach, spawn};

pub async fn answer(connection: Arc<Connection>, request: Request<Incoming>) -> Response<Full<Bytes>> {
    let route = Route::of(&request);
    let mut is_unread = !request.body().is_end_stream();
    let span = tracing::debug_span!("request", route = Route::NAMES[route as usize]);
    let reply = dispatch(&connection, route, request, &mut is_unread).instrument(span).await;
    let reply = reply.unwrap_or_else(|failure| Reply::of_failure(Route::NAMES[route as usize], failure));
    connection.service.metrics.count_request(route, reply.status);
    connection.activity.enter(Phase::Idle);

    let mut response = reply.into_response();
    // Whether the rest of the body is ever read depends on when it arrives, so the client must not send more here.
    if is_unread {
        response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
    }
    response
}

async fn dispatch(
    connection: &Arc<Connection>,
    route: Route,
    request: Request<Incoming>,
    is_unread: &mut bool,
) -> Result<Reply, Failure> {
    let service = &*connection.service;
    if route == Route::Auth {
        connection.activity.enter(Phase::Handling);
        return Box::pin(auth::answer(&service.manager, &service.options, &request.into_parts().0, connection.peer))
            .await;
    }
    access::refuse_web_pages(request.headers())?;
    if !matches!(route, Route::Begin | Route::Finish | Route::Call | Route::Import) {
        connection.activity.enter(Phase::Handling);
        return Box::pin(report(service, route)).await;
    }
    access::authorize(&service.options, request.headers())?;
    // The head may have come in with the request before, while the connection was not idle.
    connection.activity.enter(Phase::Receiving);
    let lacks_request = service.manager.reads_requests() && request.headers().contains_key("starch-request");
    let body = read(request.into_body(), service.options.max_body_bytes.get()).await?;
    *is_unread = false;
    connection.activity.enter(Phase::Handling);
    if lacks_request {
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
    let json = match (route, connection.clone()) {
        (Route::Begin, _) => endpoints::begin(&service.manager, &body).await,
        (Route::Finish, connection) => {
            Detach::new(async move { endpoints::finish(&connection.service.manager, &body).await }, adopt).await
        }
        (Route::Import, connection) => {
            Detach::new(async move { endpoints::import(&connection.service.manager, &body).await }, adopt).await
        }
        (_, connection) => {
            Detach::new(async move { endpoints::call(&connection.service.manager, &body).await }, adopt).await
        }
    }?;
    if service.options.validate_res {
        shapes::validate(route, &json)
            .map_err(|problem| Failure::new(500, format_args!("invalid response: {problem}")))?;
    }
    Ok(Reply::ok(JSON, json))
}

async fn report(service: &Service, route: Route) -> Result<Reply, Failure> {
    match route {
        Route::Health => Ok(Reply::ok(TEXT, "ok\n".into())),
        Route::Ready => {
            service.manager.ready().await.map(|()| Reply::ok(TEXT, "ready\n".into())).map_err(|e| Failure::new(503, e))
        }
        Route::Metrics => Ok(Reply::ok(PROMETHEUS, service.metrics.render(&service.manager).await)),
        _ => Err(Failure::new(
            404,
            "no such route; there are POST /begin, /finish, /call and /import, and GET /auth, /healthz, /readyz and /metrics",
        )),
    }
}

async fn read(mut body: Incoming, limit: usize) -> Result<Bytes, Failure> {
    let too_large = || Failure::new(413, format_args!("the body is larger than max_body_bytes, {limit}"));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    let mut whole = BytesMut::new();
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|error| Failure::new(400, format_args!("the body did not arrive whole: {error}")))?;
        let Ok(data) = frame.into_data() else { continue };
        if whole.len() + data.len() > limit {
            return Err(too_large());
        }
        if whole.is_empty() && body.is_end_stream() {
            return Ok(data);
        }
        whole.extend_from_slice(&data);
    }
    Ok(whole.freeze())
}
