//! Warns of a server that drops records when it is full.

use futures_util::future::join_all;
use starch_plugin_api::Host;

use crate::exchange::command;
use crate::route::Servers;

/// Asks with `INFO`, since hosted servers forbid `CONFIG`. A server that does not say is no reason to complain.
pub async fn warn(servers: &Servers, host: &Host) {
    let (primaries, question) = (servers.primaries(), command(&["INFO", "memory"]));
    for report in join_all(primaries.iter().map(|node| node.ask::<String>(&question))).await.into_iter().flatten() {
        let policy = report.lines().find_map(|line| line.strip_prefix("maxmemory_policy:"));
        if let Some(policy) = policy.filter(|policy| *policy != "noeviction") {
            host.notice(format_args!(
                "the server's maxmemory-policy is {policy}, so when it is full it drops sessions and the markers of \
                 logouts; set it to noeviction unless this store is a cache"
            ));
        }
    }
}
