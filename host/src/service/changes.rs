//! The changes that a `/finish` or an `/import` asks for.

use super::body::Object;
use super::failure::Failure;
use crate::error::{Error, Result, quoted};
use crate::json::ObjectWriter;
use crate::manager::Manager;
use crate::manager::id::StateId;
use crate::state::State;
use crate::state::conditions::Expected;
use crate::state::draft::Draft;
use crate::state::step::Step;

/// The one reserved key that travels: it marks a degraded state's data.
pub const NO_STORE: &str = "__STARCH_NO_STORE__";

/// The fields are in the order in which they are applied.
pub struct Changes<'a> {
    pub create: bool,
    expect: Option<Object<'a>>,
    pub clear: bool,
    data: Option<Object<'a>>,
    set: Option<Object<'a>>,
    unset: Vec<String>,
    add: Option<Vec<(String, i128)>>,
    expires: Option<u64>,
    persistent: Option<bool>,
    touch: bool,
    pub reset_id: bool,
    new_id: Option<StateId>,
}

fn amounts(add: Object<'_>) -> Result<Vec<(String, i128)>, Failure> {
    let amounts = add.members().map(|member| match member.value.parse() {
        Ok(amount) => Ok((member.key.to_owned(), amount)),
        Err(_) => Err(Failure::misshapen(format_args!("add must give an integer for {}", quoted(member.key)))),
    });
    amounts.collect()
}

impl<'a> Changes<'a> {
    pub fn of(body: &Object<'a>, manager: &Manager) -> Result<Self, Failure> {
        let new_id = body.given("new_id").map(|_| body.id("new_id", manager)).transpose()?;
        // In Perl's form `null` can only mean no keys. Beside other keys, it is a field that Go left unset.
        let is_emptied = body.own_keys() == 2 && body.json("data") == Some("null");
        let changes = Self {
            create: body.flag("create")?,
            expect: body.object("expect")?,
            clear: body.flag("clear")?,
            data: if is_emptied { Some(Object::of_body(b"{}", &[])?) } else { body.object("data")? },
            set: body.object("set")?,
            unset: body.list("unset", "a list of keys")?,
            add: body.object("add")?.map(amounts).transpose()?,
            expires: body.optional("expires", "a whole number of seconds, 0 or more")?,
            persistent: body.optional("persistent", "true or false")?,
            touch: body.flag("touch")?,
            reset_id: body.flag("reset_id")? || new_id.is_some(),
            new_id,
        };
        if changes.data.is_some() && (changes.set.is_some() || body.given("unset").is_some()) {
            return Err(Failure::misshapen("data replaces every key, so it cannot be given with set or unset"));
        }
        match changes.unset.iter().find(|key| changes.set.as_ref().is_some_and(|set| set.json(key).is_some())) {
            Some(key) => Err(Failure::misshapen(format_args!("{} is in both set and unset", quoted(key)))),
            None => Ok(changes),
        }
    }

    /// Whether the client read the state while the store was failing.
    pub fn is_degraded(&self, manager: &Manager) -> bool {
        let marks = [NO_STORE, &manager.options().no_store_state_key];
        self.data.iter().chain(&self.set).any(|object| marks.iter().any(|mark| object.json(mark).is_some()))
    }

    /// Whether they depend on what the store has, and so must be made again after a conflict.
    pub fn is_atomic(&self) -> bool {
        self.create || self.expect.is_some() || self.add.is_some()
    }

    /// Whether they leave the state's id and life alone, and so can be tried on a guess of what the store has.
    pub fn is_plain(&self) -> bool {
        !(self.create || self.clear || self.reset_id)
    }

    async fn change_id(&self, state: &mut State) -> Result<()> {
        if self.new_id.as_ref() == Some(state.id()) {
            return Err(Error::Invalid("new_id must differ from id".into()));
        }
        state.enter_grace().await;
        if !state.is_gone() {
            state.reset_id_to(self.new_id.clone()).await?;
        }
        if self.clear {
            state.restart_lifetime();
        }
        Ok(())
    }

    pub fn expected(&self) -> Option<Expected<'_>> {
        self.expect.as_ref().map(|expect| Expected { text: expect.text, index: &expect.index })
    }
}

impl Step for &Changes<'_> {
    /// The sums of `add`, as a JSON object.
    type Output = Option<String>;

    fn may_change_id(&self) -> bool {
        self.reset_id && (self.clear || self.data.is_none())
    }

    async fn apply(&mut self, state: &mut State) -> Result<Option<String>> {
        if self.create {
            state.force_creation()?;
        }
        self.expected().map_or(Ok(()), |expected| expected.check(state))?;
        if self.clear {
            Box::pin(state.wipe()).await?;
        }
        let mut draft = state.draft().await?;
        self.data.iter().for_each(|data| draft.keep_only(|key| data.json(key).is_some()));
        let mut members = self.data.iter().chain(&self.set).flat_map(Object::members);
        members.try_for_each(|member| draft.patch(member.key, Some(member.value)))?;
        drop(members);
        self.unset.iter().try_for_each(|key| draft.patch(key, None))?;
        let added = self.add.as_deref().map(|amounts| add(&mut draft, amounts)).transpose()?;
        if let Some(expires) = self.expires {
            Box::pin(state.set_expires(expires)).await?;
        }
        if let Some(persistent) = self.persistent {
            Box::pin(state.set_persistent(persistent)).await?;
        }
        if self.touch {
            Box::pin(state.touch()).await?;
        }
        if self.reset_id {
            Box::pin(self.change_id(state)).await?;
        }
        Ok(added)
    }
}

fn add(draft: &mut Draft<'_>, amounts: &[(String, i128)]) -> Result<String> {
    let mut sums = ObjectWriter::after(String::new(), 0);
    for (key, amount) in amounts {
        sums.push(key, &draft.add::<i128>(key, *amount)?.to_string());
    }
    Ok(sums.finish())
}
