//! The `user.` methods, which concern the user of the session that calls them.

use std::collections::BTreeMap;

use serde::Deserialize;
use starch_ledger::{KeyedUser, Login, Object, Pair};
use starch_plugin_api::{Args, Error, Json, Methods, RawValue, Result, State, Value, json};

use super::PerUser;
use super::revocation::{Scope, with_count};
use super::tags::Tag;
use super::tracking::REALM_KEY;
use crate::user::{Identity, ListingRef, User};

const NAMES_OF_USERS: [&str; 4] = ["user", "username", "user_id", "realm"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Nothing {}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Get {
    key: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Remove {
    key: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Revoke {
    handle: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RevokeAll {
    #[serde(default)]
    keep_current: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AddTag {
    tag: Box<RawValue>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Label {
    label: Option<String>,
}

/// An operator who names a user must not be answered with their own sessions.
fn refuse_named_user(method: &str, args: Args<'_>) -> Result<()> {
    let given = args.parse::<Object>().unwrap_or_default();
    match NAMES_OF_USERS.iter().find(|name| given.contains_key(**name)) {
        Some(name) => Err(Error::invalid(format_args!(
            "{method} is about this session's own user, and takes no {name:?}; to name a user, call users.sessions or users.revoke"
        ))),
        None => Ok(()),
    }
}

impl PerUser {
    /// The session's user and listing. A login through `::Authentication` comes first.
    async fn session(&self, state: &mut State<'_>) -> Result<Option<(Identity, ListingRef)>> {
        if let Some(login) = Login::of(state)? {
            return Ok(ListingRef::under(state, REALM_KEY)?.map(|session| (Identity::Realm(login), session)));
        }
        let Some(user_key) = &self.user_key else { return Ok(None) };
        let Some(name) = user_key.current(state)? else { return Ok(None) };
        self.follow_key(user_key, state).await?;
        Ok(ListingRef::under(state, KeyedUser::KEY)?.map(|session| (Identity::Keyed(name), session)))
    }

    /// Only the realm can say whether its user is still active, so a process without one gives null for that user.
    async fn current(&self, state: &mut State<'_>) -> Result<Value> {
        if Login::of(state)?.is_some() {
            let mut user = Value::Null;
            if state.has_method("auth.user") {
                user = state.call("auth.user", &json!({})).await?.parse()?;
            }
            return Ok(if user.is_null() { user } else { json!({"user": user["username"], "roles": user["roles"]}) });
        }
        let Some(user_key) = &self.user_key else { return Ok(Value::Null) };
        let Some(name) = user_key.current(state)? else { return Ok(Value::Null) };
        Ok(json!({"user": name, "roles": user_key.roles(state)?}))
    }

    async fn read(&self, session: &ListingRef) -> Result<User> {
        let mut user = self.users.read(&session.user).await?;
        user.require_listed(&session.handle)?;
        Ok(user)
    }

    async fn change(&self, session: &ListingRef, change: impl Fn(&mut User) -> Result<()>) -> Result<()> {
        let if_listed = move |user: &mut User| {
            user.require_listed(&session.handle)?;
            change(user)
        };
        self.users.update(&session.user, if_listed).await
    }

    async fn get(&self, session: &ListingRef, Get { key }: Get) -> Result<Json> {
        let data = self.read(session).await?.data;
        match key {
            Some(key) => Json::of(data.get(&key)),
            None => Json::of(data.iter().collect::<BTreeMap<_, _>>()),
        }
    }

    async fn sessions(&self, session: &ListingRef) -> Result<Json> {
        let mut sessions: Vec<_> = self.read(session).await?.describe().collect();
        for described in &mut sessions {
            described["current"] = json!(described["handle"] == session.handle);
        }
        Json::of(sessions)
    }

    async fn end(&self, state: &mut State<'_>, user: &Identity, by: &ListingRef, scope: Scope) -> Result<usize> {
        let count = self.revoke(user, &scope, Some(&by.handle)).await?;
        // It has happened, whatever becomes of the call.
        if count > 0 || !state.is_retry() {
            state.announce_now("revoked", with_count(user.detail(), count)).await?;
        }
        Ok(count)
    }
}

impl Methods for PerUser {
    const METHODS: &'static [(&'static str, &'static str)] = &[
        ("user.current", "{user, roles} of whoever is logged in, or null."),
        ("user.get", "{key}: that value of the user's, or all as an object. null if nobody is logged in."),
        ("user.set", "{key, value}: sets a value for all of the user's sessions."),
        ("user.remove", "{key}: removes a value."),
        ("user.sessions", "The user's sessions, oldest first: {handle, current, label, created, seen}."),
        ("user.label", "{label}: describes this session in that list."),
        ("user.tag", "{tag}: marks this session, so that users.revoke can end it by the tag."),
        ("user.revoke", "{handle}: ends one of the user's sessions, and returns {count}."),
        ("user.revoke_all", "{keep_current}: ends the user's sessions, in every process."),
        (Login::TRACK, "For ::Authentication, which calls it at each login and logout."),
    ];

    async fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        refuse_named_user(method, args)?;
        match method {
            Login::TRACK => return self.track(state, args.parse::<Label>()?.label).await.and_then(Json::of),
            "user.current" => {
                let Nothing {} = args.parse()?;
                return Json::of(self.current(state).await?);
            }
            _ => {}
        }
        let Some((user, session)) = self.session(state).await? else {
            return match method {
                "user.get" => Json::of(()),
                "user.sessions" => Json::of([(); 0]),
                _ => Err(Error::refused("nobody is logged in through ::Authentication or under user_key")),
            };
        };
        match method {
            "user.get" => return self.get(&session, args.parse()?).await,
            "user.sessions" => return self.sessions(&session).await,
            "user.set" => {
                let Pair { key, value } = args.parse()?;
                let set = |user: &mut User| {
                    user.data.put(&key, value.clone(), self.max_keys);
                    user.check_size()
                };
                self.change(&session, set).await?;
            }
            "user.remove" => {
                let Remove { key } = args.parse()?;
                let remove = |user: &mut User| {
                    user.data.take(&key);
                    Ok(())
                };
                self.change(&session, remove).await?;
            }
            "user.label" => {
                let Label { label } = args.parse()?;
                let relabel =
                    |user: &mut User| user.require_listed(&session.handle).map(|it| it.set_label(label.as_deref()));
                self.users.update(&session.user, relabel).await?;
            }
            "user.tag" => self.tag(state, &session, &Tag::of(&args.parse::<AddTag>()?.tag)?).await?,
            "user.revoke" => {
                let count = self.end(state, &user, &session, Scope::One(args.parse::<Revoke>()?.handle)).await?;
                return Json::of(json!({"count": count}));
            }
            "user.revoke_all" => {
                let spared = args.parse::<RevokeAll>()?.keep_current.then(|| session.handle.clone());
                self.end(state, &user, &session, Scope::AllBut(spared.into_iter().collect())).await?;
            }
            _ => return Err(Error::unsupported(method)),
        }
        Json::of(())
    }
}
