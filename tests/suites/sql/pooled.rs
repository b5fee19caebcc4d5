//! PostgreSQL behind PgBouncer in transaction mode.

use serde_json::json;
use starch_tests::servers::pgbouncer::PgBouncer;
use starch_tests::store_suite;

use crate::database::Database;
use crate::own_pool;

fn pooled(sessions: usize) -> (Database, PgBouncer) {
    let database = Database::postgres();
    let Database::Postgres(server) = &database else { unreachable!() };
    let pooler = PgBouncer::before(server, sessions);
    (database, pooler)
}

#[test]
fn two_sites_on_one_session_of_the_server_never_open_each_others_states() {
    let (database, pooler) = pooled(1);
    let sites = ["shop", "forum"]
        .map(|site| (site, database.sandbox_at(&pooler.url(), &format!(", table = {site:?}")).serve()));
    let ids = sites.each_ref().map(|(site, service)| service.create(json!({"site": site})));

    for (own, (site, service)) in sites.iter().enumerate().cycle().take(6) {
        assert_eq!(service.begin(&ids[own])["data"]["site"], *site);
        assert_eq!(service.begin(&ids[1 - own])["data"], json!({}));
        assert_eq!(service.finish(json!({"id": ids[own], "add": {"n": 1}}))["outcome"], "saved");
    }
    assert_eq!(database.record("forum", &ids[1])["n"], 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_store_keeps_the_contract_and_answers_queries_whichever_session_it_gets() {
    let (database, pooler) = pooled(3);
    let store = database.store_at(&pooler.url(), "");
    store_suite::is_shared_by_two_processes(&store);
    own_pool::exercise_postgres(&database, &pooler.url()).await;
}

#[test]
fn statements_are_prepared_until_the_servers_name_leads_to_a_pooler() {
    let (mut database, pooler) = pooled(1);
    let (relay, url) = database.relayed();
    let service = database.sandbox_at(&url, ", pool_size = 1").serve();
    // Only the session itself can count its prepared statements, so a trigger writes the number down.
    database.sql(
        "CREATE TABLE counted AS SELECT -1::bigint AS prepared; \
         CREATE FUNCTION count_them() RETURNS trigger LANGUAGE plpgsql AS \
         'BEGIN UPDATE counted SET prepared = (SELECT count(*) FROM pg_prepared_statements); RETURN NEW; END'; \
         CREATE TRIGGER counts BEFORE INSERT ON starch_states FOR EACH ROW EXECUTE FUNCTION count_them()",
    );
    let prepared = || {
        service.create(json!({"n": 1}));
        database.sql("SELECT prepared FROM counted").parse::<u32>().unwrap()
    };
    assert!(prepared() > 0);

    relay.lead_to(&format!("127.0.0.1:{}", pooler.port()));
    database.sql("SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE application_name = 'starch'");

    assert_eq!(prepared(), 0);
}
