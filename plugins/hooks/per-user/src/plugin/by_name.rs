//! The `users.` methods, which need no session.

use serde::{Deserialize, Deserializer};
use starch_ledger::Login;
use starch_plugin_api::{Args, Caller, Error, Json, RawValue, Result, StatelessMethods, json};

use super::PerUser;
use super::revocation::{Scope, with_count};
use super::tags::Tag;
use crate::name::name_in;
use crate::user::Identity;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Arguments {
    user: Option<Box<RawValue>>,
    realm: Option<String>,
    tag: Option<Box<RawValue>>,
    #[serde(default, deserialize_with = "not_null")]
    handle: Option<String>,
    except: Option<Handles>,
}

/// A caller who meant one session and lost its handle must not end them all.
fn not_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    String::deserialize(deserializer).map(Some)
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "except must be a handle or a list of handles")]
enum Handles {
    One(String),
    Many(Vec<String>),
}

fn scope(method: &str, handle: Option<String>, except: Option<Handles>) -> Result<Scope> {
    match (handle, except) {
        (None, None) => Ok(Scope::AllBut(Vec::new())),
        _ if method != "users.revoke" => Err(Error::invalid(format_args!("{method} takes no handle and no except"))),
        (Some(handle), None) => Ok(Scope::One(handle)),
        (None, Some(Handles::One(handle))) => Ok(Scope::AllBut(vec![handle])),
        (None, Some(Handles::Many(handles))) => Ok(Scope::AllBut(handles)),
        (Some(_), Some(_)) => Err(Error::invalid("give handle or except, not both")),
    }
}

impl PerUser {
    /// Who is meant, or `None` if the realm has no such user.
    async fn identify(&self, name: &str, realm: Option<&str>, caller: &mut Caller<'_>) -> Result<Option<Identity>> {
        match realm {
            None if self.user_key.is_some() => Ok(Some(Identity::Keyed(name.to_owned()))),
            _ if caller.has_method(Login::IDENTIFY) => {
                let login = caller.call(Login::IDENTIFY, &json!({"username": name, "realm": realm})).await?;
                Ok(login.parse::<Option<Login>>()?.map(Identity::Realm))
            }
            Some(_) => Err(Error::invalid("realm needs ::Authentication, which this config does not list")),
            None => Err(Error::invalid("this config has no users: set user_key, or list ::Authentication")),
        }
    }
}

impl StatelessMethods for PerUser {
    const METHODS: &'static [(&'static str, &'static str)] = &[
        ("users.sessions", "{user, realm}: the user's sessions, oldest first: {handle, label, created, seen}."),
        (
            "users.revoke",
            "{user, realm, handle, except} or {tag}: ends sessions in every process, and returns {count}.",
        ),
        ("users.forget", "{user, realm} or {tag}: ends the sessions and drops the record, even if it is unreadable."),
    ];

    async fn call(&self, method: &str, args: Args<'_>, caller: &mut Caller<'_>) -> Result<Json> {
        let forgets = method == "users.forget";
        let (subject, count) = match args.parse()? {
            Arguments { user: Some(user), realm, tag: None, handle, except } => {
                let wrong = || Error::invalid("user must be a number, or text that is not empty");
                let name = name_in(Some(&user)).ok().flatten().ok_or_else(wrong)?;
                let scope = scope(method, handle, except)?;
                match (method, self.identify(&name, realm.as_deref(), caller).await?) {
                    ("users.sessions", None) => return Json::of([(); 0]),
                    ("users.sessions", Some(user)) => {
                        return Json::of(self.users.read(&user.record()).await?.describe().collect::<Vec<_>>());
                    }
                    (_, None) => return Json::of(json!({"count": 0})),
                    (_, Some(user)) if forgets => (user.detail(), self.forget(&user).await?),
                    (_, Some(user)) => (user.detail(), self.revoke(&user, &scope, None).await?),
                }
            }
            _ if method == "users.sessions" => return Err(Error::invalid("give user, and no tag")),
            Arguments { user: None, realm: None, tag: Some(tag), handle: None, except: None } => {
                let tag = Tag::of(&tag)?;
                let count = if forgets { self.forget_tag(&tag).await? } else { self.revoke_tag(&tag).await? };
                (json!({"tag": tag.0}), count)
            }
            _ => return Err(Error::invalid("give user, or else tag and nothing more")),
        };
        caller.announce("revoked", with_count(subject, count)).await?;
        Json::of(json!({"count": count}))
    }
}
