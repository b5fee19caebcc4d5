//! Users log in and are revoked, while their sessions are in use. No request that begins after a revocation was
//! acknowledged may open or write a session that it ended, and no other session may end.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use fastrand::Rng;
use serde_json::json;
use starch_tests::servers::redis::Redis;
use starch_tests::wait_until;

use super::checker::Fault;
use super::clients::Traffic;
use super::deployment::Blow::{self, *};
use super::deployment::{Deployment, Servers};
use super::record::Outcome;
use super::{MARKERS, drive_with, sqlite};
use crate::setup::scale;

/// After so many logins the next users take over, since an import of a revoked user is never let in.
const LOGINS_OF_A_USER: usize = 8;

/// Most operations pick among so many of the newest sessions, so that they collide.
const BUSY_SESSIONS: usize = 10;

/// Ticks of a clock that all clients share.
#[derive(Clone, Copy, Debug)]
struct Span {
    start: u64,
    end: u64,
}

#[derive(Clone, Debug)]
struct Login {
    id: String,
    user: usize,
    tag: usize,
    handle: String,
    is_imported: bool,
    /// From before the login until it has its tag.
    span: Span,
}

#[derive(Debug)]
enum Target {
    User(usize),
    UserExcept(usize, String),
    Handle(String),
    Tag(usize),
}

#[derive(Debug)]
struct Revocation {
    target: Target,
    /// Without an answer it has no end, and may take effect at any later time.
    span: Span,
}

impl Revocation {
    fn names(&self, login: &Login) -> bool {
        match &self.target {
            Target::User(user) => *user == login.user,
            Target::UserExcept(user, spared) => *user == login.user && *spared != login.handle,
            Target::Handle(handle) => *handle == login.handle,
            Target::Tag(tag) => *tag == login.tag,
        }
    }

    fn reaches_later_imports(&self, login: &Login) -> bool {
        login.is_imported && matches!(self.target, Target::User(_) | Target::UserExcept(..))
    }

    fn has_ended(&self, login: &Login, request: Span) -> bool {
        let is_reached = login.span.end < self.span.start || self.reaches_later_imports(login);
        self.names(login) && is_reached && self.span.end < request.start
    }

    fn may_have_ended(&self, login: &Login, request: Span) -> bool {
        let may_reach = login.span.start < self.span.end || self.reaches_later_imports(login);
        self.names(login) && may_reach && self.span.start < request.end
    }
}

#[derive(Default)]
struct History {
    traffic: Traffic,
    clock: AtomicU64,
    logins: Mutex<Vec<Login>>,
    revocations: Mutex<Vec<Revocation>>,
    /// Each answered read or write, and whether it found its session.
    requests: Mutex<Vec<(Login, Span, bool)>>,
    /// Has each revocation name nobody, so that the service seems to have a fault.
    misses: bool,
}

impl History {
    fn tick(&self) -> u64 {
        self.clock.fetch_add(1, SeqCst)
    }

    fn act(&self, rng: &mut Rng) {
        let logins = self.logins.lock().unwrap();
        let oldest = if rng.u8(..10) == 0 { 0 } else { logins.len().saturating_sub(BUSY_SESSIONS) };
        let (picked, count) = (rng.choice(&logins[oldest..]).cloned(), logins.len());
        drop(logins);
        match (picked, rng.u8(..100)) {
            (Some(login), 0..4) => self.revoke(rng, login),
            (Some(login), 4..88) => drop(self.request(rng, login)),
            _ => drop(self.log_in(rng, count / LOGINS_OF_A_USER)),
        }
    }

    fn log_in(&self, rng: &mut Rng, user: usize) -> Option<()> {
        let (start, is_imported, tag) = (self.tick(), rng.u8(..3) == 0, user + rng.usize(..3));
        let (name, data) = (format!("visitor-{start}"), json!({"uid": user}));
        let answer = match is_imported {
            true => {
                self.traffic.send(rng, "/import", &json!({"source": name, "id": name, "data": data, "remember": 0}))
            }
            false => self.traffic.send(rng, "/finish", &json!({"id": name, "set": data})),
        };
        let id = answer.ok()?["id"].as_str()?.to_owned();
        let mut call =
            |method, args| self.traffic.send(rng, "/call", &json!({"id": id, "method": method, "args": args}));
        let sessions = call("user.sessions", json!({})).ok()?["result"].take();
        let handle =
            sessions.as_array()?.iter().find(|session| session["current"] == true)?["handle"].as_str()?.to_owned();
        call("user.tag", json!({"tag": tag})).ok()?;
        let span = Span { start, end: self.tick() };
        self.logins.lock().unwrap().push(Login { id, user, tag, handle, is_imported, span });
        Some(())
    }

    fn revoke(&self, rng: &mut Rng, login: Login) {
        let Login { user, tag, handle, .. } = login.clone();
        let (args, target) = match rng.u8(..4) {
            0 => (json!({"user": user}), Target::User(user)),
            1 => (json!({"user": user, "except": handle}), Target::UserExcept(user, handle)),
            2 => (json!({"user": user, "handle": handle}), Target::Handle(handle)),
            _ => (json!({"tag": tag}), Target::Tag(tag)),
        };
        let args = if self.misses { json!({"user": "nobody"}) } else { args };
        let start = self.tick();
        let answer = self.traffic.send(rng, "/call", &json!({"method": "users.revoke", "args": args}));
        let end = if answer.is_ok() { self.tick() } else { u64::MAX };
        self.revocations.lock().unwrap().push(Revocation { target, span: Span { start, end } });
        self.request(rng, login);
    }

    /// Reads or writes the session, and says whether there was an answer.
    fn request(&self, rng: &mut Rng, login: Login) -> bool {
        let (start, id) = (self.tick(), &login.id);
        let (path, body, key, if_found) = match rng.u8(..3) {
            0 => ("/begin", json!({"headers": ["Cookie", format!("session={id}")]}), "id", json!(id)),
            1 => ("/finish", json!({"id": id, "set": {"uid": login.user, "at": start}}), "outcome", json!("saved")),
            _ => ("/call", json!({"id": id, "method": "counter.add", "args": {"key": "n", "by": 1}}), "id", json!(id)),
        };
        let is_found = match self.traffic.send(rng, path, &body) {
            Ok(answer) => answer[key] == if_found,
            Err(Outcome::Gone) => false,
            Err(_) => return false,
        };
        let span = Span { start, end: self.tick() };
        self.requests.lock().unwrap().push((login, span, is_found));
        true
    }

    fn run(self, servers: Servers, blows: &[Blow]) -> BTreeSet<Fault> {
        let options = format!("{MARKERS}\nuser_key = 'uid'\nmax_user_sessions = 1000");
        let deployment = Deployment::start(servers, &options, &self.traffic);
        let try_every_login = |rng: &mut Rng| {
            for login in self.logins.lock().unwrap().iter() {
                wait_until("a request is answered", || self.request(rng, login.clone()));
            }
        };
        let plan = blows.repeat(scale());
        drive_with(&self.traffic, deployment, plan, Deployment::strike, &|rng| self.act(rng), try_every_login);
        self.judge()
    }

    fn judge(&self) -> BTreeSet<Fault> {
        let (revocations, requests) = (self.revocations.lock().unwrap(), self.requests.lock().unwrap());
        let (mut faults, mut had_to_fail, mut had_to_succeed) = (BTreeSet::new(), 0, 0);
        for (login, span, is_found) in requests.iter() {
            let ended_by = revocations.iter().find(|revocation| revocation.has_ended(login, *span));
            let is_live = !revocations.iter().any(|revocation| revocation.may_have_ended(login, *span));
            had_to_fail += usize::from(ended_by.is_some());
            had_to_succeed += usize::from(is_live);
            let fault = match is_found {
                true if ended_by.is_some() => Fault::Revived,
                false if is_live => Fault::Vanished,
                _ => continue,
            };
            if faults.insert(fault) {
                println!("{fault:?} at {span:?}\n  {login:?}\n  {ended_by:?}");
            }
        }
        println!(
            "{} revocations; {had_to_fail} requests had to fail, and {had_to_succeed} to succeed",
            revocations.len()
        );
        assert_eq!(*self.traffic.surprises.lock().unwrap(), [""; 0]);
        assert!(had_to_fail > 20 && had_to_succeed > 20, "the run shows too little");
        faults
    }
}

#[test]
fn no_revocation_is_undone_on_sqlite() {
    assert_eq!(History::default().run(sqlite(), &[KillOne, KillOne, PauseOne, KillAll]), [].into());
}

#[test]
fn no_revocation_is_undone_on_redis() {
    let servers = Servers { redis: Some(Redis::durable()), postgres: None };
    assert_eq!(History::default().run(servers, &[KillOne, KillOne, PauseOne, CrashRedis]), [].into());
}

#[test]
fn the_checker_finds_revocations_that_ended_nothing() {
    let history = History { misses: true, ..History::default() };
    assert_eq!(history.run(sqlite(), &[PauseOne; 2]), [Fault::Revived].into());
}
