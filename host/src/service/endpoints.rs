//! The POST routes: JSON in, the request cycle, JSON out.

use super::body::Object;
use super::changes::{Changes, NO_STORE};
use super::failure::Failure;
use super::headers::{AddedHeaders, Text};
use super::resumed::{Resumed, meta};
use super::visitor::{HEADERS_SHAPE, VisitorRequest, notes};
use crate::cycle::Visit;
use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::state::status::Saved;

/// Room for the answer to most `/begin`s.
const USUAL_BYTES: usize = 1000;

const FINISH_KEYS: [&str; 17] = [
    "id",
    "data",
    "set",
    "unset",
    "expires",
    "reset_id",
    "delete",
    "replaced",
    "if_stored",
    "persistent",
    "touch",
    "create",
    "clear",
    "expect",
    "add",
    "new_id",
    "meta",
];

pub async fn begin(manager: &Manager, body: &[u8]) -> Result<String, Failure> {
    let body = Object::of_body(body, &["id", "meta", "form", "find", "again"])?;
    body.json("headers")
        .ok_or_else(|| Failure::misshapen(format_args!(r#"missing key "headers", {HEADERS_SHAPE}"#)))?;
    let (request, context) = VisitorRequest::of(&body, manager)?;
    let id: Option<Text<'_>> = body.optional("id", "a string")?;
    let finds = body.optional("find", "true or false")?.unwrap_or(true);
    let (with_meta, is_again) = (body.flag("meta")?, body.flag("again")?);
    let visit = Visit::preferring(manager, id.as_ref().map(Text::as_str), &request, context, finds)?;
    Ok(read(if is_again { visit.again() } else { visit }, with_meta).await?)
}

async fn read(mut visit: Visit, with_meta: bool) -> Result<String> {
    let state = visit.state().await?;
    state.remember();
    let mut json = String::with_capacity(USUAL_BYTES);
    json.extend([r#"{"id":""#, state.id().as_str(), r#"","data":"#]);
    if state.is_degraded() {
        json.extend([r#"{""#, NO_STORE, r#"":1}"#]);
    } else {
        json = state.draft().await?.json_after(json, true);
    }
    if state.is_replaced() {
        json += r#","replaced":true"#;
    }
    if with_meta {
        json += &format!(r#"{},"touch_due":{}"#, meta(state), state.is_touch_due());
    }
    Ok(json + &notes(&state.context) + "}")
}

pub async fn import(manager: &Manager, body: &[u8]) -> Result<String, Failure> {
    let body = Object::of_body(body, &["source", "data", "remember", "id", "expires", "persistent"])?;
    let source: String = body.required("source", "a string that names the old session")?;
    if source.is_empty() || body.json("data").is_none() {
        return Err(Failure::misshapen("give the old session's data, and a source that is not empty"));
    }
    let remember: u64 = body.required("remember", "a whole number of seconds, 0 or more")?;
    let id = body.given("id").map(|_| body.id("id", manager)).transpose()?;
    let changes = Changes::of(&body, manager)?;
    let (request, context) = VisitorRequest::of(&body, manager)?;
    let id = manager
        .import_with(&source, id.as_ref().map(AsRef::as_ref), remember.into(), &changes, context.clone())
        .await?;
    let mut visit = Visit::preferring(manager, Some(id.as_str()), &request, context, false)?.again();
    visit.state().await?;
    visit.flush().await?;
    Ok(read(visit, true).await?)
}

pub async fn finish(manager: &Manager, body: &[u8]) -> Result<String, Failure> {
    let body = Object::of_body(body, &FINISH_KEYS)?;
    let mut resumed = Resumed::of(&body, manager)?;
    let changes = Changes::of(&body, manager)?;
    let deletes = body.flag("delete")?;
    if body.own_keys() == 1 {
        return Err(Failure::misshapen(r#"missing key "data"; or give set, unset, expires, reset_id or delete"#));
    }
    let is_degraded = changes.is_degraded(manager);
    let (saved, added) = match (deletes, changes.is_atomic()) {
        (true, _) => (Box::pin(resumed.delete(&changes)).await.map_err(|error| explain(error, &body))?, None),
        // A login that did not change the id must not look like one that did.
        (_, is_atomic) if is_degraded && (changes.reset_id || changes.clear || is_atomic) => {
            let what = if changes.reset_id { "the id" } else { "the state" };
            return Err(Failure::new(
                503,
                format_args!("{what} cannot change: the store was unavailable when this state was read"),
            ));
        }
        _ if is_degraded => (Saved::Degraded, None),
        (_, true) => Box::pin(resumed.save_atomically(&changes)).await.map_err(|error| explain(error, &body))?,
        (_, false) => (resumed.save(&changes).await.map_err(|error| explain(error, &body))?, None),
    };
    let is_gone = saved == Saved::Gone || resumed.is_held_back(&changes).await?;
    let outcome = match saved {
        _ if is_gone => "gone",
        _ if deletes => "deleted",
        Saved::Saved => "saved",
        Saved::Unchanged => "unchanged",
        _ => "degraded",
    };
    let mut headers = AddedHeaders::default();
    let is_silent = if deletes { is_gone } else { is_degraded };
    if !is_silent {
        resumed.visit.conclude(&mut headers)?;
    }

    let headers = headers.to_json();
    if body.own_keys() == 2 && body.json("data").is_some() {
        return Ok([r#"{"headers":"#, &headers, "}"].concat());
    }
    let added = added.map(|added| format!(r#","added":{added}"#)).unwrap_or_default();
    let state = resumed.id_and_meta(is_gone).await?;
    Ok([r#"{"headers":"#, &headers, &state, r#","outcome":""#, outcome, "\"", &added, "}"].concat())
}

/// Names the condition that a conflict stands for.
fn explain(error: Error, body: &Object<'_>) -> Failure {
    let causes = [
        ("create", "the id to create has a state or a marker"),
        ("expect", "a key does not have the value that expect gives"),
        ("new_id", "new_id has a state or a marker"),
    ];
    let given = causes.iter().filter(|(key, _)| body.given(key).is_some_and(|json| json != "false"));
    let causes: Vec<_> = given.map(|(_, cause)| *cause).collect();
    match error {
        Error::Conflict if !causes.is_empty() => Failure::new(409, causes.join(", or ") + ", so nothing was written"),
        error => error.into(),
    }
}

pub async fn call(manager: &Manager, body: &[u8]) -> Result<String, Failure> {
    let body = Object::of_body(body, &["id", "method", "args", "replaced", "if_stored", "meta"])?;
    // An id of null is more likely an app's mistake than a wish for an operator's method.
    if body.json("id").is_none() {
        return Box::pin(call_stateless(manager, &body)).await;
    }
    let mut resumed = Resumed::of(&body, manager)?;
    let method: Text<'_> = body.required("method", "a string")?;
    let method = manager.method(method.as_str(), body.json("args").unwrap_or("{}"))?;

    let result = resumed.open().await?.call_method(method).await?;
    resumed.visit.flush().await?;
    let mut headers = AddedHeaders::default();
    resumed.visit.conclude(&mut headers)?;
    Ok([r#"{"result":"#, result.text(), &resumed.id_and_meta(false).await?, r#","headers":"#, &headers.to_json(), "}"]
        .concat())
}

async fn call_stateless(manager: &Manager, body: &Object<'_>) -> Result<String, Failure> {
    if let Some(key) =
        ["replaced", "if_stored", "meta"].into_iter().find(|key| body.given(key).is_some_and(|json| json != "false"))
    {
        return Err(Failure::misshapen(format_args!(r#"{key} is about a session, and the key "id" is missing"#)));
    }
    let method: Text<'_> = body.required("method", "a string")?;
    let (_, context) = VisitorRequest::of(body, manager)?;
    let result = manager.call_stateless(method.as_str(), body.json("args").unwrap_or("{}"), context).await?;
    Ok([r#"{"result":"#, result.text(), "}"].concat())
}
