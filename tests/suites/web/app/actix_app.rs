//! The test app on actix-web.

use std::net::TcpListener;
use std::sync::Arc;

use actix_web::dev::Service;
use actix_web::error::ErrorUnauthorized;
use actix_web::http::StatusCode;
use actix_web::middleware::Condition;
use actix_web::web::{self, Bytes, Data, PayloadConfig};
use actix_web::{App, HttpRequest, HttpResponse, HttpServer};
use futures_util::stream;
use starch::{LostWrite, Manager, Model, Models, Result, Session};
use tokio::sync::oneshot::Receiver;

use super::{Call, PATHS, Routes, Starch, UnderWay};

async fn handle(
    routes: Data<Routes>,
    session: Session,
    models: Option<Models>,
    request: HttpRequest,
    body: Bytes,
) -> Result<HttpResponse> {
    let call = Call { session, models, uri: request.uri().to_string(), body: body.into() };
    let page = routes.handle(request.headers().get("x-handler").map(|value| value.as_bytes()), call).await?;
    let mut response = HttpResponse::build(StatusCode::from_u16(page.status).unwrap());
    for header in page.headers {
        response.append_header(header);
    }
    let body = Bytes::from(page.body);
    Ok(if page.is_stream { response.streaming(stream::iter([Result::<_>::Ok(body)])) } else { response.body(body) })
}

#[actix_web::main]
pub(super) async fn serve(listener: TcpListener, starch: Option<Starch>, routes: Arc<Routes>, stop: Receiver<()>) {
    let unused = Manager::builder().toml("store = { class = '::Memory' }");
    let (has_middleware, starch) = match starch {
        Some(starch) => (true, starch.1),
        None => (false, unused.build().await.unwrap().middleware()),
    };
    let server = HttpServer::new(move || {
        let routes = routes.clone();
        App::new()
            .app_data(Data::from(routes.clone()))
            .app_data(PayloadConfig::new(usize::MAX))
            .route("/model", web::to(async |text: Model<String>| text.to_string()))
            .service(web::resource(PATHS).to(handle))
            // Middleware within Starch's, which turns a 401 into an error.
            .wrap_fn(|request, inner| {
                let response = inner.call(request);
                async { Some(response.await?).filter(|response| response.status() != 401).ok_or(ErrorUnauthorized("")) }
            })
            .wrap(Condition::new(has_middleware, starch.clone()))
            .wrap_fn(move |request, inner| {
                let (under_way, response) = (UnderWay(routes.clone()), inner.call(request));
                async {
                    let mut response = response.await?;
                    let lost = response.response().extensions().get::<LostWrite>().map(|lost| format!("{lost:?}"));
                    if let Some(lost) = lost {
                        response.headers_mut().insert("x-lost-write".parse().unwrap(), lost.parse().unwrap());
                    }
                    (Ok(response), under_way).0
                }
            })
    });
    let server = server.workers(1).disable_signals().h1_allow_half_closed(false).listen(listener).unwrap().run();
    let handle = server.handle();
    actix_web::rt::spawn(server);
    let _ = stop.await;
    handle.stop(false).await;
}
