//! Clients that do random things to a few shared sessions, and record what they are told.

use std::io::ErrorKind;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, RwLock};
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};
use starch_tests::{Client, wait_until};

use super::record::{Action, Operation, Outcome};
use super::session::Session;

/// Fewer than there are clients, so that they collide.
const SESSIONS_AT_ONCE: usize = 4;

type Shared = Arc<Mutex<Session>>;

#[derive(Default)]
pub struct Traffic {
    /// A client of each process, while that is up.
    pub processes: [RwLock<Option<Client>>; 3],
    pub sessions: Mutex<Vec<Shared>>,
    current: [Mutex<Option<Shared>>; SESSIONS_AT_ONCE],
    clock: AtomicU64,
    pub acknowledged: AtomicUsize,
    /// Answers that the protocol does not allow.
    pub surprises: Mutex<Vec<String>>,
    /// How often a service logged that the store failed just when it asked about a grace. It then gives none.
    pub unread_graces: AtomicUsize,
    /// Alters each request on its way, so that the service seems to have a fault.
    planted_fault: Option<fn(&mut Value)>,
}

impl Traffic {
    pub fn with_fault(fault: fn(&mut Value)) -> Self {
        Self { planted_fault: Some(fault), ..Self::default() }
    }

    /// One random operation.
    pub fn act(&self, rng: &mut Rng) {
        let Some(shared) = self.pick_session(rng) else { return };
        let mut session = shared.lock().unwrap();
        let ticket = session.tickets;
        session.tickets += 1;
        let id = if rng.u8(..10) == 0 { rng.usize(..session.ids.len()) } else { session.ids.len() - 1 };
        let action = match rng.u8(..100) {
            0 => Action::Logout,
            1..4 => Action::Reset(ticket),
            4..24 => Action::Add(ticket),
            24..44 => Action::Set(ticket),
            44..52 => session.removable.pop().map_or(Action::Read, Action::Unset),
            52..62 => Action::Swap(ticket, session.register),
            62..66 => Action::Touch,
            66..71 => Action::Acquire(ticket),
            71..76 => session.holder.map_or(Action::Read, Action::Release),
            _ => Action::Read,
        };
        drop(session);
        let ends = matches!(action, Action::Logout | Action::Reset(_));
        if action == Action::Logout {
            // The last chance to see the session's writes.
            self.perform(rng, &shared, id, Action::Read);
        }
        self.perform(rng, &shared, id, action);
        if ends {
            self.perform(rng, &shared, id, Action::Read);
        }
    }

    /// With all processes up again: tries every id that was ever used. The write makes a cache catch up.
    pub fn look_at_everything(&self, rng: &mut Rng) {
        for shared in self.sessions.lock().unwrap().iter() {
            let ids = shared.lock().unwrap().ids.len();
            for id in 0..ids {
                wait_until("a write is answered", || {
                    let mut session = shared.lock().unwrap();
                    session.tickets += 1;
                    let action = Action::Set(session.tickets - 1);
                    drop(session);
                    self.perform(rng, shared, id, action).is_definite()
                });
                wait_until("a read is answered", || self.perform(rng, shared, id, Action::Read).is_definite());
            }
        }
    }

    fn pick_session(&self, rng: &mut Rng) -> Option<Shared> {
        if rng.u8(..20) == 0 {
            return rng.choice(&*self.sessions.lock().unwrap()).cloned();
        }
        let mut current = rng.choice(&self.current)?.lock().unwrap();
        if current.as_ref().is_none_or(|session| session.lock().unwrap().is_over) {
            let number = self.clock.fetch_add(1, SeqCst) as usize + 1;
            let id = format!("session-{number}");
            self.send(rng, "/finish", &json!({"id": id, "set": {"owner": number}})).ok()?;
            let session = Arc::new(Mutex::new(Session::new(number, id)));
            self.sessions.lock().unwrap().push(session.clone());
            *current = Some(session);
        }
        current.clone()
    }

    fn perform(&self, rng: &mut Rng, shared: &Shared, id: usize, action: Action) -> Outcome {
        let (path, mut body) = shared.lock().unwrap().request(action, id);
        self.planted_fault.inspect(|fault| fault(&mut body));
        let start = self.clock.fetch_add(1, SeqCst);
        let answer = self.send(rng, path, &body);
        let end = self.clock.fetch_add(1, SeqCst);

        let mut session = shared.lock().unwrap();
        let (outcome, view) = match answer {
            Ok(answer) => session.interpret(action, id, &answer).unwrap_or_else(|| {
                self.surprises.lock().unwrap().push(format!("{action:?}: {answer}"));
                (Outcome::Unknown, None)
            }),
            Err(outcome) => (outcome, None),
        };
        // Not at once: a new id may be on its way to another client.
        let has_ended = matches!(outcome, Outcome::Gone | Outcome::Replaced);
        session.is_over |= id + 1 == session.ids.len() && has_ended && rng.u8(..4) == 0;
        session.history.push(Operation { action, id, start, end, outcome, view });
        outcome
    }

    pub fn send(&self, rng: &mut Rng, path: &str, body: &Value) -> Result<Value, Outcome> {
        let client = self.processes[rng.usize(..self.processes.len())].read().unwrap().clone();
        let outcome = match client.map(|client| client.send("POST", path, &[], body.to_string().as_bytes())) {
            Some(Ok(answer)) if answer.status == 200 => {
                self.acknowledged.fetch_add(1, SeqCst);
                return Ok(answer.json());
            }
            Some(Ok(answer)) if answer.status == 410 => return Err(Outcome::Gone),
            Some(Ok(answer)) if answer.status == 409 && body.get("expect").is_some() => return Err(Outcome::Unmet),
            Some(Ok(answer)) if answer.status == 409 => Outcome::Refused,
            Some(Ok(answer)) if answer.status != 503 => {
                self.surprises.lock().unwrap().push(format!("{path}: {answer:?}"));
                Outcome::Unknown
            }
            Some(Err(ureq::Error::Io(error))) if error.kind() == ErrorKind::ConnectionRefused => Outcome::Refused,
            Some(_) => Outcome::Unknown,
            None => Outcome::Refused,
        };
        // A client that spun would take the processor from what is starting again.
        std::thread::sleep(Duration::from_millis(20));
        Err(outcome)
    }
}
