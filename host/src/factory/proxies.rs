//! Resolves `["&proxy", PACKAGE, METHOD, ARGS…]`.

use std::sync::Arc;

use serde_json::Value;
use starch_plugin_api::wire::code::{hook, role};
use starch_plugin_api::wire::{Message, Port};
use starch_plugin_api::{self as api, OptionKind};

use super::{Factory, lock};
use crate::error::Result;
use crate::loader::{Family, Library, stem};

/// How often a proxy may answer with another proxy.
const MAX_HOPS: usize = 8;

fn parts(value: &Value) -> Option<&[Value]> {
    value.as_array()?.split_first().filter(|(first, _)| *first == "&proxy").map(|(_, rest)| rest)
}

impl Factory {
    /// `value`, or what it stands for if it is a proxy.
    pub(super) async fn resolve(self: &Arc<Self>, mut value: Value, at: &str) -> Result<Value> {
        for _ in 0..MAX_HOPS {
            let Some(parts) = parts(&value) else { return Ok(value) };
            let [Value::String(package), Value::String(method), args @ ..] = parts else {
                return Err(self.error_at(at, r#"a proxy is ["&proxy", PACKAGE, METHOD, ARGS...]"#));
            };
            let mut resolved = Vec::new();
            for (index, arg) in args.iter().enumerate() {
                resolved.push(self.value(&OptionKind::Any, arg.clone(), format!("{at}[{}]", index + 3), false).await?);
            }
            let answer = self.ask_proxy(package, method, resolved, at).await?;
            value = answer.map_err(|error| self.error_at(at, format_args!("the proxy {package} failed: {error}")))?;
            lock(&self.proxied).insert(at.to_owned());
        }
        Err(self.error_at(at, "its proxy keeps answering with another proxy"))
    }

    async fn ask_proxy(
        self: &Arc<Self>,
        package: &str,
        method: &str,
        args: Vec<Value>,
        at: &str,
    ) -> Result<api::Result<Value>> {
        if let Some((_, proxy)) = self.additions.proxies.iter().find(|(name, _)| stem(name) == stem(package)) {
            return Ok(proxy(method.to_owned(), args).await);
        }
        let library = self.loader().load(Family::Proxy, package, "").map_err(|reason| self.error_at(at, reason))?;
        let proxy = library.role(&self.instance(&library).await?.0, role::PROXY)?;
        let args = Value::Array(args).to_string();
        let answer = proxy.run(Message::new(hook::RESOLVE).with_name(method).with_text(&args), Port::none()).await;
        Ok(answer.and_then(|answer| Ok(serde_json::from_str(answer.text())?)))
    }

    /// Whether the value at `at` came from a proxy, so that it may be a secret.
    pub(super) fn is_proxied(&self, at: &str) -> bool {
        lock(&self.proxied).iter().any(|proxied| {
            at.strip_prefix(proxied)
                .is_some_and(|rest| proxied.is_empty() || rest.is_empty() || rest.starts_with(['.', '[']))
        })
    }

    /// The libraries of the proxies that the config uses, whose options stand at the top level too.
    pub(super) fn named_proxies(&self) -> Vec<Arc<Library>> {
        let top = self.top();
        let mut packages = Vec::new();
        let mut pending: Vec<&Value> = top.values().collect();
        while let Some(value) = pending.pop() {
            packages.extend(parts(value).and_then(|parts| parts.first()?.as_str()));
            pending.extend(value.as_array().into_iter().flatten());
            pending.extend(value.as_object().into_iter().flat_map(|table| table.values()));
        }
        packages.sort_unstable();
        packages.dedup();
        // One that cannot be loaded is reported where it is used.
        packages.iter().filter_map(|package| self.loader().load(Family::Proxy, package, "").ok()).collect()
    }
}
