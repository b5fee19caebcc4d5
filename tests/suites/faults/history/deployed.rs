//! The stores as they are deployed: behind a pooler, and through a failover.

use std::collections::BTreeSet;
use std::time::Duration;

use starch_tests::servers::Daemon;
use starch_tests::servers::mysql::MySql;
use starch_tests::servers::pgbouncer::PgBouncer;
use starch_tests::servers::postgres::Postgres;
use starch_tests::servers::redis::{Redis, RedisCluster, SentinelSet};
use starch_tests::wait_until;

use super::checker::{Fault, Reads};
use super::clients::Traffic;
use super::deployment::{Blow, Deployment};
use super::{MARKERS, drive, judge, sqlite};
use crate::setup::scale;

/// Runs the clients on `store` through `steps` steps, and gives the faults that their history shows.
fn faults(store: &str, steps: usize, take: impl FnMut(&mut Deployment<'_>, usize)) -> BTreeSet<Fault> {
    let traffic = Traffic::default();
    let deployment = Deployment::on(&store.replace(" }", ", call_timeout = 2 }"), sqlite(), MARKERS, &traffic);
    drive(&traffic, deployment, (0..steps).collect(), take);
    judge(&traffic, Reads::Monotonic)
}

fn crash(server: &mut Daemon) {
    server.crash();
    server.restart();
}

/// For longer than `call_timeout`.
fn pause(server: &Daemon) {
    server.freeze();
    std::thread::sleep(Duration::from_millis(2500));
    server.thaw();
}

#[test]
fn nothing_is_lost_on_postgres_behind_pgbouncer() {
    let mut server = Postgres::start();
    let mut pooler = PgBouncer::before(&server, 4);
    let store = server.store().replace(&server.url(), &pooler.url());
    let found = faults(&store, 3 * scale(), |deployment, step| match step % 5 {
        0 => deployment.strike(Blow::KillOne),
        1 => crash(&mut pooler),
        2 => crash(&mut server),
        3 => deployment.strike(Blow::PauseOne),
        _ => pause(&server),
    });
    assert_eq!(found, [].into());
}

#[test]
fn nothing_is_lost_on_mysql() {
    let mut server = MySql::start();
    let found = faults(&server.store(), 3 * scale(), |deployment, step| match step % 4 {
        0 => deployment.strike(Blow::KillOne),
        1 => crash(&mut server),
        2 => deployment.strike(Blow::PauseOne),
        _ => pause(&server),
    });
    assert_eq!(found, [].into());
}

#[test]
#[ignore = "a failover is slow; docs/guarantees.md has the command"]
fn a_failover_to_a_synchronous_postgres_standby_loses_nothing() {
    let mut primary = Postgres::start();
    let standby = primary.standby();
    primary.sql("ALTER SYSTEM SET synchronous_standby_names = '*'");
    primary.sql("SELECT pg_reload_conf()");
    wait_until("the standby is synchronous", || primary.sql("SELECT sync_state FROM pg_stat_replication") == "sync");
    let store = primary.store().replace(&primary.url(), &primary.url_or(&standby));
    let found = faults(&store, 3, |deployment, step| match step {
        0 => {
            primary.crash();
            standby.promote();
        }
        // The URL's first host is back, with the records as they were.
        1 => primary.demote(),
        _ => deployment.strike(Blow::KillAll),
    });
    assert_eq!(found, [].into());
}

/// Stops the primary's writes, and waits until `replica` has them all.
fn let_catch_up(primary: &Redis, replica: &Redis) {
    primary.ask::<()>("CLIENT PAUSE 60000 WRITE");
    let offset = |server: &Redis| {
        let report: String = server.ask("INFO replication");
        report.lines().find_map(|line| line.strip_prefix("master_repl_offset:")?.parse::<u64>().ok()).unwrap()
    };
    let written = offset(primary);
    wait_until("the replica has caught up", || offset(replica) >= written);
}

/// Keeps `replica` from hearing of any further write.
fn cut_off(replica: &Redis) {
    replica.ask::<()>("CONFIG SET masteruser nobody");
    replica.ask::<()>("CONFIG SET masterauth wrong");
    replica.ask::<()>("CLIENT KILL TYPE master");
}

/// What a failover to a replica that lags must show, and must not.
#[track_caller]
fn assert_only_goes_back_in_time(found: &BTreeSet<Fault>) {
    assert!(found.contains(&Fault::LostWrite) && !found.contains(&Fault::AppliedTwice), "{found:?}");
    println!("{found:?}");
}

fn through_sentinel_failover(lags: bool) -> BTreeSet<Fault> {
    let mut set = SentinelSet::start();
    faults(&set.store(), 2, |_, step| match (step, lags) {
        (0, true) => cut_off(&set.replica),
        (0, false) => {}
        _ => {
            if !lags {
                let_catch_up(&set.primary, &set.replica);
            }
            set.primary.crash();
            set.await_failover();
        }
    })
}

#[test]
#[ignore = "a failover is slow; docs/guarantees.md has the command"]
fn a_sentinel_failover_loses_only_what_the_replica_had_not_received() {
    assert_eq!(through_sentinel_failover(false), [].into());
    assert_only_goes_back_in_time(&through_sentinel_failover(true));
}

fn through_cluster_failover(lags: bool) -> BTreeSet<Fault> {
    let mut cluster = RedisCluster::start();
    // Two primaries fail in turn, so that some sessions are sure to be on them.
    let replicas = [0, 1].map(|primary| cluster.add_replica(primary));
    faults(&cluster.store(), 4, |_, step| {
        let (primary, replica) = (step / 2, replicas[step / 2]);
        match (step % 2, lags) {
            (0, true) => cut_off(&cluster.nodes[replica]),
            (0, false) => {}
            _ => {
                for node in &cluster.nodes[primary..] {
                    node.ask::<()>("CONFIG SET cluster-node-timeout 2000");
                }
                if !lags {
                    let_catch_up(&cluster.nodes[primary], &cluster.nodes[replica]);
                }
                cluster.nodes[primary].crash();
                let has_taken_over =
                    || cluster.nodes[replica].ask::<String>("INFO replication").contains("role:master");
                wait_until("the replica has taken over", has_taken_over);
            }
        }
    })
}

#[test]
#[ignore = "a failover is slow; docs/guarantees.md has the command"]
fn a_cluster_failover_loses_only_what_the_replica_had_not_received() {
    assert_eq!(through_cluster_failover(false), [].into());
    assert_only_goes_back_in_time(&through_cluster_failover(true));
}
