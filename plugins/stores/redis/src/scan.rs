//! Lists keys with `SCAN`, node after node in a Cluster.

use redis::Cmd;
use starch_plugin_api::{Error, Page, Result};

use crate::exchange::{command, described};
use crate::node::Node;
use crate::route::Servers;
use crate::watch::Source;

type Found = (String, Vec<Vec<u8>>);

pub async fn page(servers: &Servers, prefix: &str, cursor: Option<&str>) -> Result<Page> {
    match servers {
        Servers::One(node) => walk("", &[node], prefix, cursor).await,
        Servers::Sentinel(sentinels) => {
            let primary = sentinels.view();
            walk(&primary.address.to_string(), &[&primary], prefix, cursor).await
        }
        Servers::Cluster(cluster) => {
            let slots = cluster.source().discover(Some(&cluster.view())).await?;
            let nodes: Vec<_> = slots.primaries.values().map(AsRef::as_ref).collect();
            walk(&slots.fingerprint(), &nodes, prefix, cursor).await
        }
        Servers::Proxy(_) => Err(Error::unsupported("listing through a proxy")),
        Servers::Given(manager) => {
            let scan = scan_command(prefix, cursor.unwrap_or("0"));
            let (next, keys): Found = scan.query_async(&mut manager.clone()).await.map_err(described)?;
            Ok(page_of(keys, (next != "0").then_some(next)))
        }
    }
}

/// A server's cursor means nothing to another, and moved keys could be missed. So ours names the `layout` and the
/// connection that it is for.
async fn walk(layout: &str, nodes: &[&Node], prefix: &str, cursor: Option<&str>) -> Result<Page> {
    let place = cursor.map_or(Some((0, "0")), |cursor| {
        let (index, position) = cursor.strip_prefix(layout)?.strip_prefix('/')?.split_once('/')?;
        Some((index.parse().ok()?, position))
    });
    let Some((node, index, position)) = place.and_then(|(index, at): (usize, _)| Some((nodes.get(index)?, index, at)))
    else {
        return Err(Error::new("keys moved to another server during the scan: run it again"));
    };
    let (mut connection, link) = node.connection().await?;
    let mark = format!("@{}", link.id);
    let position = if position == "0" { Some(position) } else { position.strip_suffix(&mark) };
    let position = position.ok_or_else(|| Error::new("the connection was lost during the scan: run it again"))?;
    let (next, keys): Found = scan_command(prefix, position).query_async(&mut connection).await.map_err(described)?;
    let (index, next) = if next == "0" { (index + 1, next) } else { (index, next + &mark) };
    Ok(page_of(keys, (index < nodes.len()).then(|| format!("{layout}/{index}/{next}"))))
}

fn scan_command(prefix: &str, position: &str) -> Cmd {
    let escaped =
        prefix.chars().flat_map(|letter| r"\*?[]".contains(letter).then_some('\\').into_iter().chain([letter]));
    command(&["SCAN", position, "MATCH", &escaped.chain(['*']).collect::<String>(), "COUNT", "1000"])
}

fn page_of(keys: Vec<Vec<u8>>, cursor: Option<String>) -> Page {
    Page::new(keys.into_iter().filter_map(|key| String::from_utf8(key).ok()).collect(), cursor)
}
