use std::time::Duration;

use redis::aio::ConnectionManagerConfig;
use starch::Manager;
use starch_plugin_api::Store;
use starch_plugin_api::conformance::check_store;
use starch_store_amazon_dynamodb::TableOptions;
use starch_store_memcached::memcache::exp::AsyncMetaClient;
use starch_tests::servers::dynalite::Dynalite;
use starch_tests::servers::memcached::Memcached;
use starch_tests::servers::redis::Redis;
use starch_tests::store_suite;

const LIMIT: Duration = Duration::from_secs(30);

/// The store keeps the contract, and a service on `table` sees what a manager saves in it.
async fn is_a_store_like<T: Store>(table: &str, store: impl Fn() -> T) {
    let service = store_suite::sandbox(table).serve();
    check_store(store()).await.assert_passed();

    let manager = Manager::builder().store("Own", store()).toml(r#"store = { class = "Own" }"#).build().await.unwrap();
    let mut state = manager.state().unwrap();
    state.insert("user", 7).await.unwrap();
    state.save().await.unwrap();

    assert_eq!(service.begin(state.id().as_str())["data"]["user"], 7);
}

#[tokio::test]
async fn a_program_keeps_states_through_its_own_redis_connection() {
    let server = Redis::start();
    let patient = ConnectionManagerConfig::new().set_response_timeout(None).set_connection_timeout(None);
    let client = redis::Client::open(server.url()).unwrap();
    let connection = client.get_connection_manager_with_config(patient).await.unwrap();
    is_a_store_like(&server.store(), || starch_store_redis::with_connection(connection.clone(), LIMIT)).await;
}

#[tokio::test]
async fn a_program_keeps_states_through_its_own_memcached_client() {
    let server = Memcached::start();
    let patient = AsyncMetaClient::builder().io_timeout(None).connect_timeout(None);
    let client = patient.connect_async(server.address()).await.unwrap();
    is_a_store_like(&server.store(), || starch_store_memcached::with_client(client.clone(), LIMIT)).await;
}

#[tokio::test]
async fn a_program_keeps_states_through_its_own_dynamodb_client() {
    let server = Dynalite::start();
    let open = |options: &TableOptions| starch_store_amazon_dynamodb::with_client(server.client(), options, LIMIT);
    let mut options = TableOptions::default();
    is_a_store_like(&server.store(), || open(&options).unwrap()).await;

    options.expiration_field = options.key_field.clone();
    assert!(open(&options).is_err_and(|error| error.message().contains("in use")));
}
