//! `/begin`, `/finish` and `/call`: JSON in, the request cycle, JSON out.

use super::body::Object;
use super::failure::Failure;
use super::headers::{AddedHeaders, MAX_HEADERS, Text, VisitorRequest};
use crate::cycle::Visit;
use crate::error::{Error, Result, quoted};
use crate::manager::Manager;
use crate::manager::id::StateId;
use crate::state::State;
use crate::state::status::Saved;

/// The one reserved key that travels: it marks a degraded state's data.
const NO_STORE: &str = "__STARCH_NO_STORE__";

/// Room for the answer to most `/begin`s.
const USUAL_BYTES: usize = 1000;

pub async fn begin(manager: &Manager, body: &[u8]) -> Result<String, Failure> {
    let body = Object::of_body(body, &["headers", "uri", "id"])?;
    let headers: Vec<Text<'_>> = body.required("headers", "a flat list of strings: [NAME, VALUE, ...]")?;
    if !headers.len().is_multiple_of(2) {
        return Err(Failure::misshapen("headers has an odd number of items; give [NAME, VALUE, ...]"));
    }
    if headers.len() > 2 * MAX_HEADERS {
        return Err(Failure::new(413, format_args!("there are more than {MAX_HEADERS} headers")));
    }
    let id: Option<Text<'_>> = body.optional("id", "a string")?.flatten();
    let request = VisitorRequest { headers, uri: body.optional("uri", "a string")?.flatten() };

    let mut visit = Visit::preferring(manager, id.as_ref().map(Text::as_str), &request)?;
    let state = visit.state().await?;
    let mut start = String::with_capacity(USUAL_BYTES);
    start.extend([r#"{"id":""#, state.id().as_str(), r#"","data":"#]);
    if state.is_degraded() {
        return Ok(format!(r#"{start}{{"{NO_STORE}":1}}}}"#));
    }
    Ok(state.draft().await?.json_after(start, true) + "}")
}

fn id_of(manager: &Manager, body: &Object<'_>) -> Result<StateId, Failure> {
    manager.parse_id(body.required::<Text<'_>>("id", "a string")?.as_str()).map_err(Failure::misshapen)
}

/// What a `/finish` asks for.
struct Finish<'a> {
    data: Option<Object<'a>>,
    set: Option<Object<'a>>,
    unset: Vec<String>,
    expires: Option<u64>,
    reset_id: bool,
    delete: bool,
}

impl<'a> Finish<'a> {
    fn of(body: &Object<'a>) -> Result<Self, Failure> {
        let finish = Self {
            data: body.object("data")?,
            set: body.object("set")?,
            unset: body.optional("unset", "a list of keys")?.unwrap_or_default(),
            expires: body.optional("expires", "a whole number of seconds, 0 or more")?,
            reset_id: body.optional("reset_id", "true or false")?.unwrap_or_default(),
            delete: body.optional("delete", "true or false")?.unwrap_or_default(),
        };
        if body.len() == 1 {
            return Err(Failure::misshapen(r#"missing key "data"; or give set, unset, expires, reset_id or delete"#));
        }
        if finish.data.is_some() && (finish.set.is_some() || body.json("unset").is_some()) {
            return Err(Failure::misshapen("data replaces every key, so it cannot be given with set or unset"));
        }
        if let Some(key) =
            finish.unset.iter().find(|key| finish.set.as_ref().is_some_and(|set| set.json(key).is_some()))
        {
            return Err(Failure::misshapen(format_args!("{} is in both set and unset", quoted(key))));
        }
        Ok(finish)
    }

    fn is_degraded(&self, manager: &Manager) -> bool {
        let marks = [NO_STORE, &manager.options().no_store_state_key];
        self.data.iter().chain(&self.set).any(|object| marks.iter().any(|mark| object.json(mark).is_some()))
    }

    async fn apply(&self, state: &mut State) -> Result<()> {
        let mut draft = state.draft().await?;
        self.data.iter().for_each(|data| draft.keep_only(|key| data.json(key).is_some()));
        let mut members = self.data.iter().chain(&self.set).flat_map(|object| object.index.members(object.text));
        members.try_for_each(|member| draft.patch(member.key, Some(member.value)))?;
        self.unset.iter().try_for_each(|key| draft.patch(key, None))?;
        if let Some(expires) = self.expires {
            Box::pin(state.set_expires(expires)).await?;
        }
        if self.reset_id && !state.is_gone() {
            Box::pin(state.reset_id()).await?;
        }
        Ok(())
    }

    async fn run(&self, visit: &mut Visit, headers: &mut AddedHeaders) -> Result<&'static str> {
        let state = visit.state().await?;
        if self.is_degraded(state.manager()) && !self.delete {
            // A login that did not change the id must not look like one that did.
            let refusal =
                || Error::Store("the id cannot change: the store was unavailable when this state was read".into());
            return if self.reset_id { Err(refusal()) } else { Ok("degraded") };
        }
        if self.delete {
            // The read only tells whether the id was revoked before. The removal must not depend on it.
            let _unread = Box::pin(async { state.open().await.and(state.load().await) }).await;
            Box::pin(state.delete()).await?;
            if state.is_gone() {
                return Ok("gone");
            }
        } else {
            state.open().await?;
            self.apply(state).await?;
        }
        let saved = visit.save().await?;
        visit.conclude(headers)?;
        Ok(match saved {
            _ if self.delete => "deleted",
            Saved::Saved => "saved",
            Saved::Unchanged => "unchanged",
            Saved::Gone => "gone",
            Saved::Degraded => "degraded",
        })
    }
}

pub async fn finish(manager: &Manager, body: &[u8]) -> Result<String, Failure> {
    let body = Object::of_body(body, &["id", "data", "set", "unset", "expires", "reset_id", "delete"])?;
    let mut visit = Visit::resume(manager, id_of(manager, &body)?);
    let finish = Finish::of(&body)?;
    let mut headers = AddedHeaders::default();
    let outcome = finish.run(&mut visit, &mut headers).await?;

    let headers = headers.to_json();
    if body.len() == 2 && finish.data.is_some() {
        return Ok([r#"{"headers":"#, &headers, "}"].concat());
    }
    let state = visit.state().await?;
    // A new id that was never written would only hide that the state is gone.
    let id = if state.is_gone() { state.stored_id() } else { state.id() };
    Ok([r#"{"headers":"#, &headers, r#","id":""#, id.as_str(), r#"","outcome":""#, outcome, r#""}"#].concat())
}

pub async fn call(manager: &Manager, body: &[u8]) -> Result<String, Failure> {
    let body = Object::of_body(body, &["id", "method", "args"])?;
    let mut visit = Visit::resume(manager, id_of(manager, &body)?);
    let method: Text<'_> = body.required("method", "a string")?;
    let method = manager.method(method.as_str(), body.json("args").unwrap_or("{}"))?;

    let mut headers = AddedHeaders::default();
    let state = visit.state().await?;
    state.open().await?;
    let result = state.call_method(method).await?;
    let id = state.id().clone();
    visit.flush().await?;
    visit.conclude(&mut headers)?;
    Ok([r#"{"result":"#, result.text(), r#","id":""#, id.as_str(), r#"","headers":"#, &headers.to_json(), "}"].concat())
}
