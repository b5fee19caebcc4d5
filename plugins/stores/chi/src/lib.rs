//! Picks the store for a Perl CHI driver, so that a config carries over.
//!
//! Where the driver's records can be read, the store stands within `::CHI::Records`, which takes them over.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use starch_plugin_api::{Error, Host, Options, Result, StoreAlias, StoreConfig, Value, export_store};

const DRIVERS: &str = "Memory, RawMemory, File, FastMmap, BerkeleyDB, Redis, Memcached and Memcached::...";

#[derive(Deserialize, Options)]
struct Config {
    /// CHI's arguments: `driver`, and where that driver keeps its data.
    chi: BTreeMap<String, Value>,
    /// Read the records that CHI wrote, and remove each once it has been saved or logged out.
    #[option(default = true)]
    take_over: bool,
}

/// Stands for the store that does the work of a CHI driver.
struct Chi;

impl StoreAlias for Chi {
    type Config = Config;

    fn resolve(config: Config, host: &Host) -> Result<StoreConfig> {
        let mut arguments = Arguments(config.chi);
        let driver = arguments.text("driver")?;
        let name = driver.trim_start_matches('+').trim_start_matches("CHI::Driver::").to_lowercase();
        let layout = if config.take_over { arguments.layout(&name, host) } else { None };
        let store = match name.as_str() {
            "memory" | "rawmemory" => arguments.pass(StoreConfig::new("::Memory"), "global", "global"),
            "file" => StoreConfig::new("::File").with("path", arguments.text("root_dir")?),
            "fastmmap" | "berkeleydb" => {
                let path = Path::new(&arguments.text("root_dir")?).join("starch.sqlite");
                StoreConfig::new("::SQLite").with("path", path.to_string_lossy())
            }
            "redis" => arguments.redis(),
            _ if name.split("::").next() == Some("memcached") => arguments.memcached()?,
            _ => return Err(Error::option("chi", format_args!("no store for the driver {driver:?}; use {DRIVERS}"))),
        };
        for unused in arguments.0.keys() {
            let advice = if unused == "namespace" { "; set the top-level `namespace` instead" } else { "" };
            host.notice(format_args!("`chi.{unused}` has no effect{advice}"));
        }
        Ok(match layout {
            Some(layout) => store.within(StoreConfig::new("::CHI::Records").with("chi", layout)),
            None => store,
        })
    }
}

/// The arguments that have not been used yet.
struct Arguments(BTreeMap<String, Value>);

impl Arguments {
    fn text(&mut self, name: &str) -> Result<String> {
        match self.0.remove(name) {
            Some(Value::String(text)) => Ok(text),
            _ => Err(Error::option("chi", format_args!("it needs `{name}`, a string"))),
        }
    }

    /// Hands the argument `name`, if there is one, to `store` as `option`.
    fn pass(&mut self, store: StoreConfig, name: &str, option: &str) -> StoreConfig {
        match self.0.remove(name) {
            Some(value) => store.with(option, value),
            None => store,
        }
    }

    /// The arguments that say where the driver's own records are, if those can be read.
    fn layout(&mut self, driver: &str, host: &Host) -> Option<Value> {
        let (driver, names): (_, &[&str]) = match driver.split("::").next()? {
            "file" => ("File", &["namespace", "depth", "file_extension"]),
            "redis" => ("Redis", &["namespace", "prefix"]),
            "memcached" => ("Memcached", &["namespace"]),
            "fastmmap" | "berkeleydb" => {
                host.notice("this driver's own records cannot be read, so visitors start anew; `take_over = false` accepts that");
                return None;
            }
            _ => return None,
        };
        if driver == "Memcached" && self.0.get("servers").is_some_and(|servers| servers.get(1).is_some()) {
            host.notice(
                "Perl spreads keys over several `servers` in another way, so only some of CHI's records are found",
            );
        }
        let root_dir = self.0.get_key_value("root_dir").map(|(name, path)| (name.clone(), path.clone()));
        let given = names.iter().filter_map(|name| self.0.remove_entry(*name));
        Some(given.chain(root_dir).chain([("driver".into(), driver.into())]).collect())
    }

    fn redis(&mut self) -> StoreConfig {
        if let Some(Value::Object(nested)) = self.0.remove("redis_options") {
            self.0.extend(nested);
        }
        let uses_tls = self.0.remove("ssl").is_some_and(|ssl| !is_off(&ssl));
        let (option, servers) = match self.0.remove("sentinels") {
            Some(sentinels) => ("sentinels", Some(sentinels)),
            None => ("url", self.0.remove("sock").or_else(|| self.0.remove("server"))),
        };
        let servers = servers.unwrap_or_else(|| "127.0.0.1:6379".into());
        let store = StoreConfig::new("::Redis").with(option, if uses_tls { over_tls(servers) } else { servers });
        [("service", "master_name"), ("username", "username"), ("password", "password")]
            .into_iter()
            .fold(store, |store, (name, option)| self.pass(store, name, option))
    }

    /// Perl's clients also take a server as `[ADDRESS, WEIGHT]` or `{ address, weight }`.
    fn memcached(&mut self) -> Result<StoreConfig> {
        let servers = match self.0.remove("servers").ok_or_else(|| Error::option("chi", "it needs `servers`"))? {
            Value::Array(servers) => servers,
            server => vec![server],
        };
        let addresses = servers.iter().map(|server| server.get("address").or(server.get(0)).unwrap_or(server).clone());
        Ok(StoreConfig::new("::Memcached").with("servers", addresses.collect::<Value>()))
    }
}

/// Whatever is not plainly off asks for TLS, so that no spelling of yes ends in plain text.
fn is_off(flag: &Value) -> bool {
    match flag {
        Value::String(word) => ["", "0", "false"].iter().any(|off| off.eq_ignore_ascii_case(word)),
        _ => flag.is_null() || *flag == false || *flag == 0,
    }
}

/// The URLs of a Redis server, or of a list of them.
fn over_tls(servers: Value) -> Value {
    match servers {
        Value::String(server) => format!("rediss://{server}").into(),
        Value::Array(servers) => servers.into_iter().map(over_tls).collect(),
        other => other,
    }
}

export_store!("::CHI", alias: Chi);
