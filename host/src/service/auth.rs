//! `GET /auth`: tells a proxy whether its visitor is logged in, and as whom. It saves nothing, since the proxy may not
//! pass a cookie on.

use std::net::IpAddr;

use hyper::header::HeaderMap;
use hyper::http::request::Parts;
use serde::Deserialize;
use serde_json::Value;

use super::access;
use super::failure::Failure;
use super::headers::Text;
use super::reply::{Reply, TEXT};
use super::visitor::VisitorRequest;
use crate::config::ServiceOptions;
use crate::cycle::Visit;
use crate::cycle::request::context_of;
use crate::error::{Error, Result, quoted};
use crate::manager::Manager;
use crate::state::method::decode_result;
use crate::state::step::Step;

/// The methods that can say who is logged in, in the order that they are asked, and the field that has the name.
const METHODS: [(&str, &str); 2] = [("auth.user", "username"), ("user.current", "user")];

const TOKEN_HEADER: &str = "x-starch-token";

#[derive(Default)]
struct Query {
    roles: Vec<String>,
    token: Option<String>,
}

#[derive(Deserialize)]
struct User {
    #[serde(default)]
    roles: Vec<Value>,
    #[serde(flatten)]
    fields: serde_json::Map<String, Value>,
}

pub async fn answer(
    manager: &Manager,
    options: &ServiceOptions,
    head: &Parts,
    peer: Option<IpAddr>,
) -> Result<Reply, Failure> {
    let text = |names: [&str; 2]| {
        names.into_iter().find_map(|name| head.headers.get(name)).map(|value| Text(value.as_bytes().into()))
    };
    let uri = text(["x-forwarded-uri", "x-original-uri"]);
    let query = Query::of(head.uri.query().unwrap_or_default(), uri.as_ref().map_or("", Text::as_str))?;
    authorize(options, &head.headers, &query)?;

    let shown = head.headers.iter().filter(|(name, _)| *name != TOKEN_HEADER);
    let headers = shown.flat_map(|(name, value)| [name.as_str().as_bytes(), value.as_bytes()]);
    let headers = headers.map(|bytes| Text(bytes.into())).collect();
    let method = text(["x-forwarded-method", "x-original-method"]);
    let request = VisitorRequest { headers, uri, method, address: peer, form: None };
    let visit = Visit::preferring(manager, None, &request, context_of(manager, &request), true)?;

    let mut reply = Reply::ok(TEXT, String::new());
    reply.headers.push(("cache-control", "no-store".into()));
    let (status, body) = match user(manager, visit).await? {
        None => (401, "nobody is logged in\n"),
        Some((_, held)) if !query.roles.iter().all(|role| held.iter().any(|held| held == role)) => {
            (403, "the user lacks a role\n")
        }
        Some((name, _)) => {
            reply.headers.push(("x-starch-user", escaped(&name)));
            (200, "")
        }
    };
    Ok(Reply { status, body: body.into(), ..reply })
}

impl Query {
    fn of(query: &str, visitors_uri: &str) -> Result<Self, Failure> {
        // Caddy hands on the visitor's query if its config gives none.
        let is_visitors = visitors_uri.split_once('?').is_some_and(|(_, theirs)| theirs == query);
        let mut parsed = Self::default();
        for (name, value) in form_urlencoded::parse(query.as_bytes()) {
            match &*name {
                "roles" => parsed
                    .roles
                    .extend(value.split(',').map(str::trim).filter(|role| !role.is_empty()).map(String::from)),
                "token" => parsed.token = Some(value.into_owned()),
                _ if is_visitors => {}
                _ => {
                    return Err(Failure::new(
                        400,
                        format_args!("unknown parameter {}; there are roles and token", quoted(&name)),
                    ));
                }
            }
        }
        Ok(parsed)
    }
}

/// `Authorization` may be the visitor's own here, so the token can come in two more ways.
fn authorize(options: &ServiceOptions, headers: &HeaderMap, query: &Query) -> Result<(), Failure> {
    let is_token = |token: &str| access::is_token(options, token.as_bytes());
    let mut given =
        headers.get(TOKEN_HEADER).and_then(|value| value.to_str().ok()).into_iter().chain(query.token.as_deref());
    if access::authorize(options, headers).is_ok() || given.any(is_token) {
        return Ok(());
    }
    let message = "have the proxy send the service's token in the header X-Starch-Token, or as ?token=";
    tracing::warn!("/auth turned a caller away: {message}");
    Err(Failure::new(401, message))
}

/// The name and roles of whoever is logged in.
async fn user(manager: &Manager, mut visit: Visit) -> Result<Option<(String, Vec<Value>)>> {
    let methods: Vec<_> =
        METHODS.into_iter().filter(|(method, _)| manager.hooks().methods.get(method).is_some()).collect();
    if methods.is_empty() {
        return Err(Error::Config(
            "no listed plugin says who is logged in: none adds auth.user or user.current".into(),
        ));
    }
    let state = visit.state().await?;
    state.load_strictly().await?;
    for (method, field) in methods {
        let answer = match manager.method(method, "{}")?.apply(state).await {
            Err(Error::Gone) => break,
            answer => answer?,
        };
        if let Some(User { roles, fields }) = decode_result(method, &answer)? {
            let name =
                fields.get(field).ok_or_else(|| Error::Plugin(format!("the result of {method} has no {field}")))?;
            return Ok(Some((name.as_str().map_or_else(|| name.to_string(), str::to_owned), roles)));
        }
    }
    Ok(None)
}

/// `name` with `%` and all but visible ASCII percent-encoded, so that no two users share a header.
fn escaped(name: &str) -> String {
    let escape = |byte: u8| match byte {
        b'!'..=b'$' | b'&'..=b'~' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    name.bytes().map(escape).collect()
}
