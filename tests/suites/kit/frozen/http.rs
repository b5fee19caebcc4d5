//! The frozen plugin's HTTP hooks, under the middleware.

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::{HeaderMap, Request, StatusCode};
use axum::routing::any;
use serde_json::{Value, json};
use starch::Session;
use tower::{Layer, ServiceExt};

use super::{CONFIG, sandbox};

async fn count(session: Session) -> (StatusCode, [(&'static str, &'static str); 1], String) {
    let visits = session.get("visits").await.unwrap().unwrap_or(0) + 1;
    session.insert("visits", visits).await.unwrap();
    (StatusCode::CREATED, [("x-app", "mine")], format!("visit {visits}"))
}

async fn leave(session: Session) {
    session.delete().await.unwrap();
}

fn seen(headers: &HeaderMap) -> Value {
    serde_json::from_slice(headers["x-frozen-seen"].as_bytes()).unwrap()
}

#[tokio::test]
async fn http_hooks_see_and_change_each_part_of_a_request_and_a_response() {
    let sandbox = sandbox(CONFIG);
    let routes = Router::new().route("/count", any(count)).route("/leave", any(leave));
    let app = sandbox.manager().await.layer().layer(routes);
    let send = async |uri: &str, (name, value): (&str, &str), body: String| {
        let request = Request::post(uri).header(name, value).header("content-length", body.len());
        let (parts, body) = app.clone().oneshot(request.body(Body::from(body)).unwrap()).await.unwrap().into_parts();
        (parts.headers, to_bytes(Body::new(body), usize::MAX).await.unwrap())
    };

    let (headers, body) = send("/count", ("accept", "*/*"), String::new()).await;
    let id = seen(&headers)["id"].as_str().unwrap().to_owned();
    let expected = json!({
        "id": id, "change": "Send", "expires": 7200, "used_state": true, "found_elsewhere": false,
        "note": "/count", "status": 201, "x-app": ["mine"],
    });
    assert_eq!((seen(&headers), &body[..]), (expected, &b"<visit 1>"[..]));
    assert_eq!(headers.get_all("x-app").iter().collect::<Vec<_>>(), ["replaced", "added"]);
    assert!(headers.get_all("vary").iter().any(|vary| vary.to_str().unwrap().contains("x-frozen-id")), "{headers:?}");

    let form = ("content-type", "application/x-www-form-urlencoded");
    assert_eq!(send("/count", ("x-frozen-id", &id), String::new()).await.1, "<visit 2>");
    assert_eq!(send(&format!("/count;{id}"), ("accept", "*/*"), String::new()).await.1, "<visit 3>");
    assert_eq!(send("/count", form, format!("id={id}")).await.1, "<visit 4>");

    let last = seen(&send("/leave", ("cookie", &format!("session={id}")), String::new()).await.0);
    assert_eq!((&last["change"], &last["found_elsewhere"]), (&json!("Forget"), &json!(true)));
}
