//! The test app on axum.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn};
use axum::response::Response;
use axum::routing::any;
use futures_util::stream;
use starch::{LostWrite, Model, Models, Rejection, Result, Session};
use tokio::sync::oneshot::Receiver;

use super::{Call, PATHS, Routes, Starch, UnderWay};

async fn handle(
    State(routes): State<Arc<Routes>>,
    session: Session,
    models: Result<Models, Rejection>,
    request: Request,
) -> Result<Response> {
    let (head, body) = request.into_parts();
    let body = to_bytes(body, usize::MAX).await.unwrap().into();
    let call = Call { session, models: models.ok(), uri: head.uri.to_string(), body };
    let page = routes.handle(head.headers.get("x-handler").map(|value| value.as_bytes()), call).await?;
    let response = Response::builder().status(page.status);
    let response = page.headers.into_iter().fold(response, |response, (name, value)| response.header(name, value));
    let streamed = |body| Body::from_stream(stream::iter([Result::<_>::Ok(body)]));
    Ok(response.body(if page.is_stream { streamed(page.body) } else { page.body.into() }).unwrap())
}

#[tokio::main(flavor = "current_thread")]
pub(super) async fn serve(listener: TcpListener, starch: Option<Starch>, routes: Arc<Routes>, stop: Receiver<()>) {
    let app = Router::new().route("/model", any(async |text: Model<String>| text.to_string()));
    let mut app = PATHS.iter().fold(app, |app, path| app.route(path, any(handle))).with_state(routes.clone());
    if let Some(starch) = starch {
        app = Router::new().fallback_service(app).layer(starch.0);
    }
    let app = app.layer(from_fn(move |request: Request, next: Next| {
        let under_way = UnderWay(routes.clone());
        async {
            let mut response = next.run(request).await;
            if let Some(lost) = response.extensions().get::<LostWrite>().map(|lost| format!("{lost:?}")) {
                response.headers_mut().insert("x-lost-write", lost.parse().unwrap());
            }
            (response, under_way).0
        }
    }));
    let app = app.into_make_service_with_connect_info::<SocketAddr>();
    listener.set_nonblocking(true).unwrap();
    tokio::select! {
        served = axum::serve(tokio::net::TcpListener::from_std(listener).unwrap(), app) => served.unwrap(),
        _ = stop => {}
    }
}
