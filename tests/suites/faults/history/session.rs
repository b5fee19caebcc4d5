//! What the clients know of one session: the request for each action, and what its answer means.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::record::{Action, DIGITS, Operation, Outcome, Scope, Ticket, View};

/// A session through all its ids. Each of its keys but the counters and the register has its number as the value.
#[derive(Default)]
pub struct Session {
    /// Never 0.
    number: usize,
    pub ids: Vec<String>,
    pub tickets: Ticket,
    pub removable: Vec<Ticket>,
    /// What the key `register` held when an answer last told of it.
    pub register: Option<Ticket>,
    /// The `Acquire` that got the lock last, until it is known to be released.
    pub holder: Option<Ticket>,
    lock_tokens: HashMap<Ticket, String>,
    pub is_over: bool,
    pub history: Vec<Operation>,
}

fn key(ticket: Ticket) -> String {
    format!("k{ticket}")
}

fn counter(ticket: Ticket) -> String {
    format!("c{}", ticket / DIGITS)
}

impl Session {
    pub fn new(number: usize, id: String) -> Self {
        Self { number, ids: vec![id], ..Self::default() }
    }

    /// The route and the body.
    pub fn request(&self, action: Action, id: usize) -> (&'static str, Value) {
        let id = &self.ids[id];
        let owner = self.number;
        let call = |method: &str, args: Value| ("/call", json!({"id": id, "method": method, "args": args}));
        let finish = |mut body: Value| {
            body["id"] = json!(id);
            ("/finish", body)
        };
        let digit = |ticket: Ticket| 1_u64 << (3 * (ticket % DIGITS));
        match action {
            Action::Read => ("/begin", json!({"headers": ["Cookie", format!("session={id}")]})),
            Action::Set(ticket) => finish(json!({"set": {key(ticket): owner}})),
            Action::Unset(ticket) => finish(json!({"unset": [key(ticket)]})),
            Action::Add(ticket) if ticket.is_multiple_of(2) => finish(json!({"add": {counter(ticket): digit(ticket)}})),
            Action::Add(ticket) => call("counter.add", json!({"key": counter(ticket), "by": digit(ticket)})),
            Action::Swap(ticket, expected) => {
                finish(json!({"expect": {"register": expected}, "set": {"register": ticket, key(ticket): owner}}))
            }
            Action::Touch => finish(json!({"touch": true})),
            Action::Acquire(_) => call("lock.acquire", json!({"name": "one", "seconds": 86_400})),
            Action::Release(ticket) => call("lock.release", json!({"name": "one", "token": self.lock_tokens[&ticket]})),
            // The sum tells whether the new id has this session, or an empty one that the grace gave.
            Action::Reset(ticket) => {
                finish(json!({"set": {key(ticket): owner}, "add": {"owner": 0}, "reset_id": true}))
            }
            Action::Logout => finish(json!({"delete": true})),
        }
    }

    /// The outcome and the data in an answer with the status 200, or `None` if the protocol does not allow it.
    pub fn interpret(&mut self, action: Action, id: usize, answer: &Value) -> Option<(Outcome, Option<View>)> {
        let has_cookie = answer["headers"].as_array().is_some_and(|headers| !headers.is_empty());
        let mut view = None;
        match (action, answer["outcome"].as_str(), &answer["result"]) {
            (Action::Read, ..) if answer["id"] != self.ids[id] => {
                let outcome = if answer["replaced"] == true { Outcome::Replaced } else { Outcome::Gone };
                return (answer["data"] == json!({}) && !self.ids.iter().any(|id| answer["id"] == *id))
                    .then_some((outcome, None));
            }
            (Action::Read, ..) => view = Some(self.view_of(&answer["data"])),
            (Action::Logout, Some("deleted" | "gone"), _) => {}
            // A cookie now would displace that of a login.
            (_, Some("gone"), _) => return (!has_cookie).then_some((Outcome::Gone, None)),
            (Action::Add(ticket), _, result) => {
                let view = view.insert(View { scope: Scope::Counter(ticket / DIGITS), ..View::default() });
                view.add_counter(ticket / DIGITS, result.as_u64().or(answer["added"][counter(ticket)].as_u64())?);
            }
            (Action::Acquire(_), _, Value::Null) => return Some((Outcome::Unmet, None)),
            (Action::Acquire(ticket), _, Value::String(token)) => {
                self.lock_tokens.insert(ticket, token.clone());
                self.holder = Some(ticket);
            }
            (Action::Release(ticket), _, Value::Bool(was_held)) => {
                self.holder.take_if(|holder| *holder == ticket);
                return Some((if *was_held { Outcome::Acknowledged } else { Outcome::Unmet }, None));
            }
            (Action::Unset(_), Some("saved"), _) => {}
            (Action::Touch, Some("saved"), _) if has_cookie => {}
            (Action::Touch, Some("unchanged"), _) if !has_cookie => return Some((Outcome::Gone, None)),
            (Action::Set(ticket), Some("saved"), _) => self.removable.push(ticket),
            (Action::Swap(ticket, _), Some("saved"), _) => self.register = Some(ticket),
            (Action::Reset(_), Some("saved"), _) if answer["added"]["owner"] == 0 => {
                return has_cookie.then_some((Outcome::Replaced, None));
            }
            (Action::Reset(_), Some("saved"), _) if has_cookie => self.ids.push(answer["id"].as_str()?.to_owned()),
            // It claims that the key is not there, as a read might.
            (Action::Unset(ticket), Some("unchanged"), _) => {
                return Some((Outcome::Refused, Some(View { scope: Scope::Key(ticket), ..View::default() })));
            }
            _ => return None,
        }
        Some((Outcome::Acknowledged, view))
    }

    fn view_of(&mut self, data: &Value) -> View {
        let mut view = View { is_foreign: data["owner"] != self.number, ..View::default() };
        for (key, value) in data.as_object().unwrap().iter().filter(|(key, _)| *key != "owner") {
            match (&key[..1], key[1..].parse(), value.as_u64()) {
                (.., Some(ticket)) if key == "register" => self.register = Some(ticket as Ticket),
                ("c", Ok(counter), Some(value)) => view.add_counter(counter, value),
                ("k", Ok(ticket), _) if *value == self.number => view.marks.extend([(ticket, 1)]),
                _ => view.is_foreign = true,
            }
        }
        view
    }
}
