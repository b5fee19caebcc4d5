//! Many clients work on shared sessions through three processes, while those and the store are killed and paused.
//! Afterwards, every answer must fit what the other clients had been told.

mod checker;
mod clients;
mod deployed;
mod deployment;
mod record;
mod reloads;
mod revocation;
mod session;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use fastrand::Rng;
use serde_json::json;
use starch_tests::servers::postgres::Postgres;
use starch_tests::servers::redis::Redis;
use starch_tests::wait_until;

use crate::setup::{scale, seed};
use checker::{Fault, Reads, check};
use clients::Traffic;
use deployment::Blow::{self, *};
use deployment::{Deployment, Servers};
use record::{Action, Outcome};

const CLIENTS: u64 = 12;
const ANSWERS_BETWEEN_BLOWS: usize = 300;
const MOST_OPERATIONS_OF_A_CLIENT: usize = 100_000;

/// Every marker and every grace has to last until the end of the longest run, when each old id is tried again.
const MARKERS: &str = "revoke_for = '24h'\nreplace_grace = '24h'";

/// Runs the clients until each of `blows` was struck `scale()` times, in a random order.
fn run(servers: Servers, options: &str, blows: &[Blow]) -> Traffic {
    run_with(Traffic::default(), servers, options, blows)
}

fn run_with(traffic: Traffic, servers: Servers, options: &str, blows: &[Blow]) -> Traffic {
    let mut plan = blows.repeat(scale());
    Rng::with_seed(seed()).shuffle(&mut plan);
    drive(&traffic, Deployment::start(servers, options, &traffic), plan, Deployment::strike);
    traffic
}

/// Runs the clients before, between and after the steps of `plan`.
fn drive<'a, Step>(
    traffic: &'a Traffic,
    deployment: Deployment<'a>,
    plan: Vec<Step>,
    take: impl FnMut(&mut Deployment<'a>, Step),
) {
    drive_with(traffic, deployment, plan, take, &|rng| traffic.act(rng), |rng| traffic.look_at_everything(rng));
}

/// Like [`drive`], with other clients: each does `act` again and again, and `conclude` follows when all have stopped.
fn drive_with<'a, Step>(
    traffic: &'a Traffic,
    mut deployment: Deployment<'a>,
    plan: Vec<Step>,
    mut take: impl FnMut(&mut Deployment<'a>, Step),
    act: &(impl Fn(&mut Rng) + Sync),
    conclude: impl FnOnce(&mut Rng),
) {
    let mut rng = Rng::with_seed(seed());
    let started = Instant::now();
    let let_them_work = || {
        let goal = traffic.acknowledged.load(SeqCst) + ANSWERS_BETWEEN_BLOWS;
        wait_until("the clients get answers", || traffic.acknowledged.load(SeqCst) >= goal);
    };
    std::thread::scope(|scope| {
        // The clients stop when this is dropped, also by a panic.
        let under_way = Arc::new(());
        for _ in 0..CLIENTS {
            let (mut rng, under_way) = (rng.fork(), Arc::downgrade(&under_way));
            let turns = (0..MOST_OPERATIONS_OF_A_CLIENT * scale()).take_while(move |_| under_way.strong_count() > 0);
            scope.spawn(move || turns.for_each(|_| act(&mut rng)));
        }
        for step in plan {
            let_them_work();
            take(&mut deployment, step);
        }
        let_them_work();
    });
    conclude(&mut rng);
    println!("seed {}, {} s, faults {:?}", seed(), started.elapsed().as_secs(), deployment.blows);
    deployment.kill_all();
}

/// Prints the figures of a run, and the first faults in full.
fn judge(traffic: &Traffic, reads: Reads) -> BTreeSet<Fault> {
    let mut faults = Vec::new();
    let mut operations = Vec::new();
    let (mut checked, mut lagged, mut lost) = (0, 0, 0);
    for session in traffic.sessions.lock().unwrap().iter() {
        let history = &session.lock().unwrap().history;
        let verdict = check(history, reads);
        for &(fault, at, by) in &verdict.faults {
            if faults.len() < 3 {
                println!("{fault:?}\n  shown by {:?}\n  concerns {:?}", history[at], history[by]);
            }
            faults.push(fault);
        }
        let lost_writes = verdict.faults.iter().filter(|(fault, ..)| *fault == Fault::LostWrite).map(|(.., by)| by);
        lost += lost_writes.collect::<BTreeSet<_>>().len();
        (checked, lagged) = (checked + verdict.checked.len(), lagged + verdict.lagged.len());
        operations.extend(history.iter().map(|operation| (operation.action, operation.outcome)));
    }
    let done = |wanted: fn(&Action) -> bool| {
        operations.iter().filter(|(action, outcome)| wanted(action) && *outcome == Outcome::Acknowledged).count()
    };
    let writes = done(|it| {
        matches!(it, Action::Set(_) | Action::Unset(_) | Action::Add(_) | Action::Swap(..) | Action::Reset(_))
    });
    let (resets, logouts) = (done(|it| matches!(it, Action::Reset(_))), done(|it| *it == Action::Logout));
    let ended = |wanted: Outcome| operations.iter().filter(|(_, outcome)| *outcome == wanted).count();
    let unknown = ended(Outcome::Unknown);
    println!(
        "{} operations, {unknown} of unknown outcome; acknowledged: {writes} writes ({checked} checked by a later \
         answer, {resets} with a new id), {logouts} logouts; {lagged} lagging reads, {lost} writes lost",
        operations.len()
    );
    let swaps = done(|it| matches!(it, Action::Swap(..)));
    let touches = done(|it| *it == Action::Touch);
    let locks = done(|it| matches!(it, Action::Acquire(_)));
    let unmet = ended(Outcome::Unmet);
    let graces = ended(Outcome::Replaced);
    println!("{swaps} writes with expect, {touches} touches, {locks} locks; {unmet} refused; {graces} in the grace");
    assert_eq!(*traffic.surprises.lock().unwrap(), [""; 0]);
    let has_all_kinds = ![resets, logouts, swaps, touches, locks, unmet].contains(&0);
    assert!(checked * 2 > writes && has_all_kinds, "the run shows too little");
    let missed = faults.iter().filter(|fault| **fault == Fault::NoGrace).count();
    let excused = traffic.unread_graces.load(SeqCst);
    println!("{missed} graces missed, {excused} logged as unreadable");
    faults.into_iter().filter(|fault| *fault != Fault::NoGrace || missed > excused).collect()
}

/// Asks for no password, since a debug build would spend most of the run hashing it for new connections.
fn postgres() -> Postgres {
    let server = Postgres::start();
    std::fs::write(server.folder().join("data/pg_hba.conf"), "host all all 127.0.0.1/32 trust\n").unwrap();
    server.sql("SELECT pg_reload_conf()");
    server
}

fn sqlite() -> Servers {
    Servers { redis: None, postgres: None }
}

fn layered() -> Servers {
    Servers { redis: Some(Redis::durable()), postgres: Some(postgres()) }
}

#[test]
fn nothing_is_lost_on_sqlite() {
    let traffic = run(sqlite(), MARKERS, &[KillOne, KillOne, PauseOne, KillAll, LockSqlite]);
    assert_eq!(judge(&traffic, Reads::Monotonic), [].into());
}

#[test]
fn nothing_is_lost_on_redis() {
    let servers = Servers { redis: Some(Redis::durable()), postgres: None };
    let traffic = run(servers, MARKERS, &[KillOne, KillOne, PauseOne, PauseRedis, CrashRedis]);
    assert_eq!(judge(&traffic, Reads::Monotonic), [].into());
}

#[test]
fn nothing_is_lost_on_postgres() {
    let servers = Servers { redis: None, postgres: Some(postgres()) };
    let traffic = run(servers, MARKERS, &[KillOne, KillOne, PauseOne, PausePostgres, CrashPostgres]);
    assert_eq!(judge(&traffic, Reads::Monotonic), [].into());
}

#[test]
fn nothing_is_lost_on_redis_over_postgres() {
    let traffic = run(layered(), MARKERS, &[KillOne, KillOne, PauseOne, PausePostgres, CrashPostgres]);
    assert_eq!(judge(&traffic, Reads::Fresh), [].into());
}

#[test]
fn a_cache_that_fails_loses_no_write_and_undoes_no_logout() {
    let traffic = run(layered(), MARKERS, &[KillOne, KillOne, PauseOne, PauseRedis, CrashRedis]);
    assert_eq!(judge(&traffic, Reads::MayLag), [].into());
}

#[test]
fn the_checker_finds_lost_writes_when_conflicts_overwrite() {
    let traffic = run(sqlite(), &format!("{MARKERS}\non_conflict = 'overwrite'"), &[PauseOne; 4]);
    // To the checker, a register or a lock that was overwritten looks like these.
    let side_effects = [Fault::ExpectIgnored, Fault::TwoHolders, Fault::WronglyRefused].into();
    assert_eq!(&judge(&traffic, Reads::Monotonic) - &side_effects, [Fault::LostWrite].into());
}

#[test]
fn the_checker_finds_revived_ids_when_logouts_leave_no_marker() {
    let traffic = run(sqlite(), "revoke_for = 0", &[PauseOne; 4]);
    assert!(judge(&traffic, Reads::Monotonic).contains(&Fault::Revived));
}

#[test]
fn the_checker_finds_faults_planted_in_add_expect_touch_locks_and_the_grace() {
    let traffic = Traffic::with_fault(|request| {
        let request = request.as_object_mut().unwrap();
        request.remove("expect");
        for amount in request.get_mut("add").into_iter().flat_map(|add| add.as_object_mut().unwrap().values_mut()) {
            *amount = json!(amount.as_u64().unwrap() * 2);
        }
        if let Some(seconds) = request.get_mut("args").and_then(|args| args.get_mut("seconds")) {
            *seconds = json!(0.001);
        }
        if request.contains_key("touch") {
            request.insert("unset".into(), json!(["c0"]));
        }
    });
    let traffic = run_with(traffic, sqlite(), "revoke_for = '24h'\nreplace_grace = 0", &[PauseOne; 3]);
    let found = judge(&traffic, Reads::Monotonic);
    for fault in [Fault::ExpectIgnored, Fault::AppliedTwice, Fault::TwoHolders, Fault::LostWrite, Fault::NoGrace] {
        assert!(found.contains(&fault), "{fault:?} is not among {found:?}");
    }
}
