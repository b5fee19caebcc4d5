//! Logins that the app checks itself, which show only as a change of the value under `user_key`.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use starch_ledger::{KeyedUser, Login};
use starch_plugin_api::{Error, Level, RawValue, Result, State, json};

use super::PerUser;
use super::tags::SessionTags;
use crate::name::{NoName, name_in};
use crate::pointer::Pointer;
use crate::record::digest;
use crate::user::{Identity, Listing, ListingRef, User};

/// The host sets this note on a state that it is taking over from another library.
const IMPORTED: &str = "imported";

/// An adapter sets this note if its framework chooses the ids, and so could not follow a change of id.
const FIXED_ID: &str = "fixed_id";

const NO_NAME: &str = "the value under user_key must be text or a number; a JSON pointer can reach into an object";

/// Where the app keeps its user.
pub struct UserKey {
    user: Pointer,
    roles: Option<Pointer>,
    has_warned: AtomicBool,
}

impl UserKey {
    pub fn new(user: Pointer, roles: Option<Pointer>) -> Self {
        Self { user, roles, has_warned: AtomicBool::new(false) }
    }

    /// The user that the state names now. A value that is no name is refused, unless the store already has it.
    pub fn current(&self, state: &State<'_>) -> Result<Option<String>> {
        let value = self.user.current(state)?;
        let Ok(name) = name_in(value.as_deref()) else {
            let is_stored =
                self.user.original(state)?.as_deref().map(RawValue::get) == value.as_deref().map(RawValue::get);
            return if is_stored { Ok(None) } else { Err(Error::invalid(NO_NAME)) };
        };
        Ok(name)
    }

    fn original(&self, state: &State<'_>) -> Result<Option<String>> {
        Ok(name_in(self.user.original(state)?.as_deref()).unwrap_or_default())
    }

    /// The roles of the current user: a list, or a single one.
    pub fn roles(&self, state: &State<'_>) -> Result<Vec<String>> {
        let Some(value) = self.roles.as_ref().map(|roles| roles.current(state)).transpose()?.flatten() else {
            return Ok(Vec::new());
        };
        let roles: Vec<Box<RawValue>> = serde_json::from_str(value.get()).unwrap_or_else(|_| vec![value.clone()]);
        let names = roles.iter().filter_map(|role| name_in(Some(role)).transpose()).collect::<Result<Vec<_>, _>>();
        names.map_err(|NoName| Error::new("the value under user_roles_key must be a list of texts or numbers"))
    }
}

fn has_note(state: &State<'_>, name: &str) -> Result<bool> {
    Ok(state.note(name)?.unwrap_or(false))
}

/// The handle that a session which was not listed at its login has, before and after it is adopted.
fn adopted_handle(state: &State<'_>, record: &str) -> String {
    digest(&format!("{record}~{}", state.stored_id()), 32)
}

impl PerUser {
    /// Whether a state that was just loaded is still its user's, if it names one.
    pub async fn admits_keyed(&self, user_key: &UserKey, state: &mut State<'_>) -> Result<bool> {
        let name = name_in(user_key.user.original(state)?.as_deref()).unwrap_or_else(|NoName| {
            if !user_key.has_warned.swap(true, Relaxed) {
                self.host.log(Level::Warn, format_args!("a session counts as nobody's: {NO_NAME}"));
            }
            None
        });
        if let Some(name) = &name {
            let record = Identity::Keyed(name.clone()).record();
            let is_live = match ListingRef::under(state, KeyedUser::KEY)?.filter(|held| held.user == record) {
                Some(held) => self.is_listed(state, &held).await?,
                None => {
                    let (handle, since) = (adopted_handle(state, &record), state.created().unwrap_or(0));
                    !self.has_ended(&record, &handle, since).await?
                }
            };
            if !is_live {
                return Ok(false);
            }
        }
        KeyedUser::publish(state, name).map(|()| true)
    }

    /// Brings the id and the user's record in step with the value under `user_key`. Doing so twice changes nothing more.
    pub async fn follow_key(&self, user_key: &UserKey, state: &mut State<'_>) -> Result<()> {
        let (was, now) = (user_key.original(state)?, user_key.current(state)?);
        let stored: Option<ListingRef> = state.original(KeyedUser::KEY)?;
        let held = ListingRef::under(state, KeyedUser::KEY)?;
        let is_of_user = |listing_ref: &ListingRef| listing_ref.name == now;
        let is_new = |held: &ListingRef| stored.as_ref().is_none_or(|stored| stored.handle != held.handle);
        match (&now, &held, &stored) {
            (Some(_), Some(held), _) if is_of_user(held) && (was == now || is_new(held)) => {}
            // The app cleared the state, and put the same user back.
            (Some(_), _, Some(stored)) if is_of_user(stored) && was == now => {
                state.insert(KeyedUser::KEY, stored)?;
                SessionTags::restore(state, &stored.handle)?;
            }
            (Some(name), ..) if has_note(state, IMPORTED)? => self.adopt(state, name, 0).await?,
            (Some(name), ..) if was == now => {
                // A change of id may have come with a new time of creation.
                let since = state.created().filter(|_| !state.is_id_changing()).unwrap_or(0);
                self.adopt(state, name, since).await?;
            }
            (Some(name), ..) if state.is_gone() && !self.is_second_click(state, name).await? => return Ok(()),
            _ => {
                if was != now && !state.is_id_changing() && !has_note(state, FIXED_ID)? {
                    state.reset_id()?;
                }
                for former in [&stored, &held].into_iter().flatten() {
                    self.unlist(former).await?;
                    SessionTags::take(state, &former.handle)?;
                }
                match &now {
                    Some(name) => self.log_in(state, name).await?,
                    None => state.remove(KeyedUser::KEY)?,
                }
            }
        }
        KeyedUser::publish(state, now)
    }

    async fn log_in(&self, state: &mut State<'_>, name: &str) -> Result<()> {
        // Beside a login through ::Authentication, the time of creation says when that user last gave proof.
        if Login::of(state)?.is_none() {
            state.restart_lifetime()?;
        }
        // Whoever planted the old id could have fetched tokens with it.
        if state.has_method("token.clear") {
            state.call("token.clear", &json!({})).await?;
        }
        let listing_ref = self.list(state, Identity::Keyed(name.to_owned()), None).await?;
        state.insert(KeyedUser::KEY, listing_ref)
    }

    /// Whether a login of this same user replaced the state's id, and still stands. If so, this save cannot be a late
    /// copy of a session that the user has left.
    async fn is_second_click(&self, state: &mut State<'_>, name: &str) -> Result<bool> {
        let origin = Listing::origin_of(state.stored_id());
        Ok(self.users.read(&Identity::Keyed(name.to_owned()).record()).await?.handle_from(&origin).is_some())
    }

    /// Lists a session whose login was at the epoch second `since` or later. If it was revoked, it gets a handle that is
    /// not listed, and so never opens again.
    async fn adopt(&self, state: &mut State<'_>, name: &str, since: u64) -> Result<()> {
        let user = Identity::Keyed(name.to_owned()).record();
        let (handle, lease) = (adopted_handle(state, &user), self.lease(state));
        let created = state.created().unwrap_or(lease.seen);
        let listing = Listing { origin: handle.clone(), label: None, created, lease };
        let adopted = ListingRef { user, handle, lease, name: Some(name.to_owned()) };
        let ListingRef { user, handle, .. } = &adopted;
        if !self.has_ended(user, handle, since).await? {
            let add = |user: &mut User| {
                if user.sessions.get(handle).is_none() {
                    user.sessions.put(handle, listing.clone(), self.max_sessions);
                }
                Ok(())
            };
            self.users.update(user, add).await?;
            // A revocation notes its time before it empties the list. So it either removes this listing or shows here.
            if self.has_ended(user, handle, since).await? {
                self.unlist(&adopted).await?;
            }
        }
        state.insert(KeyedUser::KEY, adopted)
    }
}

/// Announces the logout and the login that a save makes. `::Authentication` announces its own.
pub fn announce_change(user_key: &UserKey, state: &mut State<'_>) -> Result<()> {
    let (was, now) = (user_key.original(state)?, user_key.current(state)?);
    let has_realm = Login::of(state)?.or(state.original(Login::KEY)?).is_some();
    if was == now || has_realm || has_note(state, IMPORTED)? {
        return Ok(());
    }
    for (event, name) in [("logout", was), ("login", now)] {
        if let Some(name) = name {
            state.announce(event, Identity::Keyed(name).detail())?;
        }
    }
    Ok(())
}
