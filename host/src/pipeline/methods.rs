//! For each method, the plugins that add or wrap it.

use std::collections::BTreeMap;

use starch_plugin_api::wire::{MethodSpec, is_wrapped};

/// Generic only so that it need not know what a hook is.
pub struct MethodTable<H> {
    chains: BTreeMap<String, Chain<H>>,
    wrappers: Vec<(Vec<String>, H)>,
}

/// The plugins of one method. A call goes to the last, which can call the one before.
struct Chain<H> {
    hooks: Vec<H>,
    /// How many of the first add the method. The others only wrap it.
    adders: usize,
}

impl<H> Default for MethodTable<H> {
    fn default() -> Self {
        Self { chains: BTreeMap::new(), wrappers: Vec::new() }
    }
}

fn matches(method: &str, patterns: &[String]) -> bool {
    patterns.iter().any(|pattern| is_wrapped(method, pattern))
}

impl<H: Clone> MethodTable<H> {
    pub fn add(&mut self, hook: &H, methods: &[MethodSpec], wraps: &[String]) {
        let is_own = |name: &str| methods.iter().any(|method| method.name == name);
        let wrapped = self.chains.iter_mut().filter(|(name, _)| matches(name, wraps) && !is_own(name));
        wrapped.for_each(|(_, chain)| chain.hooks.push(hook.clone()));
        for MethodSpec { name, .. } in methods {
            let chain = self.chains.entry(name.clone()).or_insert_with(|| {
                let wrappers = self.wrappers.iter().filter(|(patterns, _)| matches(name, patterns));
                Chain { hooks: wrappers.map(|(_, hook)| hook.clone()).collect(), adders: 0 }
            });
            chain.hooks.insert(chain.adders, hook.clone());
            chain.adders += 1;
        }
        if !wraps.is_empty() {
            self.wrappers.push((wraps.to_vec(), hook.clone()));
        }
    }

    pub fn get(&self, method: &str) -> Option<&[H]> {
        self.chains.get(method).map(|chain| &chain.hooks[..])
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.chains.keys().map(String::as_str)
    }

    /// The wrappers that found nothing to wrap, with their patterns.
    pub fn idle_wrappers(&self) -> impl Iterator<Item = &(Vec<String>, H)> {
        self.wrappers.iter().filter(|(patterns, _)| !self.names().any(|name| matches(name, patterns)))
    }
}
