//! The store of a run, and the ways to break it.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use starch_tests::servers::postgres::Postgres;
use starch_tests::servers::redis::Redis;
use starch_tests::{Sandbox, Service, Signal};

use super::clients::Traffic;
use crate::setup::{SQLITE, lock_database, with_plugins};

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Blow {
    KillOne,
    /// For SQLite, this is the store's crash.
    KillAll,
    /// Lets the others overtake a process between two steps of a write.
    PauseOne,
    LockSqlite,
    PauseRedis,
    CrashRedis,
    PausePostgres,
    CrashPostgres,
}

/// The servers that a store needs. With neither it is SQLite, and with both Redis is a cache.
pub struct Servers {
    pub redis: Option<Redis>,
    pub postgres: Option<Postgres>,
}

impl Servers {
    fn store(&self) -> String {
        let impatient = |table: String| table.replace(" }", ", call_timeout = 2 }");
        let redis = self.redis.as_ref().map(Redis::store).map(impatient);
        match (redis, self.postgres.as_ref().map(Postgres::store).map(impatient)) {
            (Some(outer), Some(inner)) => format!(r#"{{ class = "::Layered", outer = {outer}, inner = {inner} }}"#),
            (Some(store), None) | (None, Some(store)) => store,
            (None, None) => impatient(SQLITE.into()),
        }
    }
}

/// A long pause outlasts `call_timeout`, so that calls which were given up on still reach the store.
fn hold(is_long: bool) {
    std::thread::sleep(Duration::from_millis(if is_long { 2500 } else { 100 }));
}

/// Processes of the service on one store.
pub struct Deployment<'a> {
    services: Vec<Option<Service>>,
    servers: Servers,
    sandbox: Sandbox,
    traffic: &'a Traffic,
    pub blows: BTreeMap<Blow, usize>,
}

impl<'a> Deployment<'a> {
    pub fn start(servers: Servers, options: &str, traffic: &'a Traffic) -> Self {
        Self::on(&servers.store(), servers, options, traffic)
    }

    /// Processes on `store`, whose servers need not be among `servers`.
    pub fn on(store: &str, servers: Servers, options: &str, traffic: &'a Traffic) -> Self {
        let plugin = if options.contains("user_key") { "::PerUser" } else { "::Lock" };
        let sandbox = with_plugins(&[plugin], store, &format!("expires = 0\n{options}"));
        let services = traffic.processes.iter().map(|_| None).collect();
        let mut deployment = Self { services, servers, sandbox, traffic, blows: BTreeMap::new() };
        deployment.start_missing();
        deployment
    }

    fn start_missing(&mut self) {
        for (service, client) in self.services.iter_mut().zip(&self.traffic.processes) {
            let service = service.get_or_insert_with(|| self.sandbox.serve());
            *client.write().unwrap() = Some((**service).clone());
        }
    }

    fn kill(&mut self, victim: usize) {
        let mut client = self.traffic.processes[victim].write().unwrap();
        let service = self.services[victim].take().unwrap();
        let log = service.process.output();
        assert!(!log.contains("panicked"), "{log}");
        self.traffic.unread_graces.fetch_add(log.matches("could not tell whether an id").count(), SeqCst);
        // Dropping a process sends it SIGKILL.
        drop(service);
        *client = None;
    }

    pub fn kill_all(&mut self) {
        (0..self.services.len()).for_each(|victim| self.kill(victim));
    }

    /// Breaks something, and mends it.
    pub fn strike(&mut self, blow: Blow) {
        let earlier = self.blows.get(&blow).copied().unwrap_or(0);
        let is_long = earlier.is_multiple_of(2);
        match blow {
            Blow::KillOne => self.kill(earlier % self.services.len()),
            Blow::KillAll => self.kill_all(),
            Blow::PauseOne => {
                let process = &self.services[earlier % self.services.len()].as_ref().unwrap().process;
                process.signal(Signal::Stop);
                hold(false);
                process.signal(Signal::Cont);
            }
            Blow::LockSqlite => {
                let _lock = lock_database(&self.sandbox);
                hold(is_long);
            }
            Blow::PauseRedis => {
                self.servers.redis.iter().for_each(Redis::freeze);
                hold(is_long);
                self.servers.redis.iter().for_each(Redis::thaw);
            }
            Blow::PausePostgres => {
                self.servers.postgres.iter().for_each(|server| server.freeze());
                hold(is_long);
                self.servers.postgres.iter().for_each(|server| server.thaw());
            }
            Blow::CrashRedis => {
                self.servers.redis.iter_mut().for_each(Redis::crash);
                hold(false);
                self.servers.redis.iter_mut().for_each(Redis::restart);
            }
            Blow::CrashPostgres => {
                self.servers.postgres.iter_mut().for_each(|server| server.crash());
                self.servers.postgres.iter_mut().for_each(|server| server.restart());
            }
        }
        self.start_missing();
        self.blows.insert(blow, earlier + 1);
    }
}
