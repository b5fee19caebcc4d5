//! Redis behind twemproxy.

use starch_tests::servers::redis::Redis;
use starch_tests::servers::twemproxy::Twemproxy;
use starch_tests::store_suite;

use crate::loaded::passes_the_suite;

#[test]
fn two_servers_behind_twemproxy_pass_the_store_suite_and_cannot_be_listed() {
    let servers = [Redis::start(), Redis::start()];
    let proxy = Twemproxy::before(&servers.each_ref());

    passes_the_suite(&proxy.store());

    store_suite::sandbox(&proxy.store()).run(&["state", "list"]).failure(&["cannot list"]);
}
