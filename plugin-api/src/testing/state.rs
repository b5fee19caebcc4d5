//! A state in memory, on which hooks and methods can be run.

use std::collections::BTreeMap;

use serde_json::Value;

use super::host::host;
use crate::error::{Error, Result};
use crate::hooks::Operation;
use crate::hooks::{Args, Methods, State, StateHook};
use crate::store::Expires;
use crate::wire::code::{state as code, visit};
use crate::wire::{Answer, Message, Port, Subject, View, is_wrapped};

const DEFAULT_EXPIRES: Expires = Expires::from_secs(7200);

/// A loaded state that no store is behind. [`State::call`] finds only what [`add_method`](Self::add_method) added.
#[derive(Clone, Debug)]
pub struct TestState {
    id: String,
    /// The id of the last save, after a reset.
    old_id: Option<String>,
    /// Each key's JSON.
    values: BTreeMap<String, String>,
    saved: BTreeMap<String, String>,
    expires: Expires,
    /// The epoch seconds of the first and the last save.
    times: Option<(u64, u64)>,
    is_forced: bool,
    is_deleted: bool,
    /// The result of each method that stands in for another plugin's.
    methods: BTreeMap<String, Value>,
    calls: Vec<(String, Value)>,
    notes: BTreeMap<String, String>,
    events: Vec<(String, Value)>,
}

impl Default for TestState {
    fn default() -> Self {
        Self::new()
    }
}

impl TestState {
    /// A new, empty state.
    pub fn new() -> Self {
        Self {
            id: "0".repeat(40),
            old_id: None,
            values: BTreeMap::new(),
            saved: BTreeMap::new(),
            expires: DEFAULT_EXPIRES,
            times: None,
            is_forced: false,
            is_deleted: false,
            methods: BTreeMap::new(),
            calls: Vec::new(),
            notes: BTreeMap::new(),
            events: Vec::new(),
        }
    }

    /// Stands in for another plugin's `method`, which then answers every [`State::call`] with `result`.
    pub fn add_method(&mut self, method: &str, result: impl Into<Value>) {
        self.methods.insert(method.to_owned(), result.into());
    }

    /// The name and arguments of each [`State::call`] so far, oldest first.
    pub fn calls(&self) -> &[(String, Value)] {
        &self.calls
    }

    /// The name and detail of each event that was announced so far, oldest first.
    pub fn events(&self) -> &[(String, Value)] {
        &self.events
    }

    /// Sets `key`, as an app would.
    pub fn insert(&mut self, key: &str, value: impl Into<Value>) {
        self.values.insert(key.to_owned(), value.into().to_string());
    }

    /// The value of `key`, which may be a plugin's.
    pub fn get(&self, key: &str) -> Option<Value> {
        self.values.get(key).and_then(|json| serde_json::from_str(json).ok())
    }

    /// The state as a plugin sees it.
    pub fn as_state(&mut self) -> State<'_> {
        State(Port::new(self))
    }

    /// Saves the state between the plugin's hooks, and says whether there was anything to write.
    ///
    /// # Errors
    ///
    /// One of the hooks failed.
    pub async fn save<T: StateHook>(&mut self, plugin: &T) -> Result<bool> {
        let is_hooked = T::OPERATIONS.contains(&Operation::Save);
        if is_hooked {
            plugin.before(Operation::Save, &mut self.as_state()).await?;
        }
        let writes = self.is_dirty() && !self.is_deleted;
        if writes {
            let now = host().now().as_secs();
            self.times = Some((self.times.map_or(now, |(created, _)| created), now));
            (self.saved, self.is_forced, self.old_id) = (self.values.clone(), false, None);
        }
        if is_hooked {
            plugin.after(Operation::Save, &mut self.as_state()).await?;
        }
        Ok(writes)
    }

    /// Runs one of the plugin's methods, and returns its result.
    ///
    /// # Errors
    ///
    /// The plugin does not declare `method`, or the method failed. Its changes are then dropped.
    pub async fn call<T: Methods>(&mut self, plugin: &T, method: &str, args: Value) -> Result<Value> {
        if T::METHODS.iter().all(|(name, _)| *name != method) && !T::WRAPS.iter().any(|wraps| is_wrapped(method, wraps))
        {
            return Err(Error::invalid(format_args!("the plugin declares no method {method:?}")));
        }
        let mut changed = self.clone();
        let result = plugin.call(method, Args(&args.to_string()), &mut changed.as_state()).await?;
        *self = changed;
        result.parse()
    }

    /// Forgets all that a store would have held.
    fn end(&mut self, is_deleted: bool) {
        let Self { id, methods, calls, notes, events, .. } = std::mem::take(self);
        *self = Self { id, is_deleted, methods, calls, notes, events, ..Self::new() };
    }

    fn call_added(&mut self, method: &str, args: &str) -> Result<Answer> {
        let unknown = || Error::unsupported(format_args!("the method {method:?}, which `add_method` has not added,"));
        let result = self.methods.get(method).ok_or_else(unknown)?.to_string();
        self.calls.push((method.to_owned(), serde_json::from_str(args)?));
        Ok(Answer::of_text(result))
    }

    fn is_dirty(&self) -> bool {
        self.is_forced || self.values != self.saved
    }

    fn flags(&self) -> u64 {
        let flags = [
            (true, code::IS_LOADED),
            (self.times.is_some(), code::IN_STORE),
            (self.is_dirty(), code::IS_DIRTY),
            (self.is_deleted, code::IS_DELETED),
            (self.old_id.is_some(), code::IS_ID_CHANGING),
        ];
        flags.iter().filter(|(is_set, _)| *is_set).map(|(_, flag)| flag).sum()
    }

    fn data(&self) -> String {
        let pairs = self.values.iter().filter(|(key, _)| !key.starts_with("__STARCH_"));
        let pairs: Vec<_> = pairs.map(|(key, json)| format!("{}:{json}", Value::from(key.as_str()))).collect();
        format!("{{{}}}", pairs.join(","))
    }
}

impl Subject for TestState {
    fn read(&self, code: u32, name: &str, _: u64) -> Option<View<'_>> {
        match code {
            code::ID => Some(View::of_text(&self.id)),
            code::FLAGS => Some(View::of_number(self.flags())),
            code::EXPIRES => Some(View::of_number(self.expires.as_secs())),
            code::CREATED => self.times.map(|(created, _)| View::of_number(created)),
            code::MODIFIED => self.times.map(|(_, modified)| View::of_number(modified)),
            code::GET => self.values.get(name).map(|json| View::of_text(json)),
            visit::NOTE => self.notes.get(name).map(|json| View::of_text(json)),
            code::IS_EMPTY => self.values.is_empty().then(|| View::of_number(1)),
            code::ORIGINAL => self.saved.get(name).map(|json| View::of_text(json)),
            code::STORED_ID => Some(View::of_text(self.old_id.as_ref().unwrap_or(&self.id))),
            code::HAS_METHOD => self.methods.contains_key(name).then(|| View::of_number(1)),
            _ => None,
        }
    }

    fn write(&mut self, message: Message<'_>) -> Result<Answer> {
        match message.code() {
            code::DATA => return Ok(Answer::of_text(self.data())),
            code::INSERT => _ = self.values.insert(message.name().to_owned(), message.text().to_owned()),
            code::REMOVE => _ = self.values.remove(message.name()),
            code::CLEAR => (self.values, self.is_forced) = (BTreeMap::new(), true),
            code::MARK_DIRTY => self.is_forced = true,
            code::SET_EXPIRES => (self.expires, self.is_forced) = (Expires::from_secs(message.number()), true),
            code::RESET_ID => {
                let next = u64::from_str_radix(&self.id, 16)? + 1;
                self.old_id.get_or_insert(std::mem::replace(&mut self.id, format!("{next:040x}")));
                self.is_forced = true;
                if message.number() == 1 {
                    return self.write(Message::new(code::RESTART_LIFETIME));
                }
            }
            code::RESTART_LIFETIME => self.times.iter_mut().for_each(|(created, _)| *created = host().now().as_secs()),
            visit::SET_NOTE => _ = self.notes.insert(message.name().to_owned(), message.text().to_owned()),
            visit::ANNOUNCE | visit::ANNOUNCE_NOW => {
                self.events.push((message.name().to_owned(), serde_json::from_str(message.text())?));
            }
            code::RESTORE_DEFAULTS => (self.expires, self.is_forced) = (DEFAULT_EXPIRES, true),
            code::REVOKE => self.end(false),
            _ => return Err(message.unsupported()),
        }
        Ok(Answer::empty())
    }

    async fn run(&mut self, message: Message<'_>) -> Result<Answer> {
        match message.code() {
            code::LOAD => {}
            code::DELETE => self.end(true),
            visit::ANNOUNCE_NOW => return self.write(message),
            code::CALL => return self.call_added(message.name(), message.text()),
            _ => return Err(message.unsupported()),
        }
        Ok(Answer::empty())
    }
}
