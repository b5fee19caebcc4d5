//! The macros that give a library its entry point.

/// Exports a store under the name that configs give as `class`.
///
/// The library's file must be named after it: `Acme::Vault` is found in `libacme_vault.so`, which a crate named
/// `acme-vault` builds. The crate's version and description are shown by `starch plugins`.
///
/// | form | the type implements |
/// | --- | --- |
/// | `export_store!("Acme::Vault", Vault)` | [`Store`](crate::Store) and [`Configure`](crate::Configure) |
/// | `export_store!("Acme::Vault", blocking: Vault)` | [`BlockingStore`](crate::BlockingStore) and `Configure` |
/// | `export_store!("Acme::Vault", composite: Vault)` | [`CompositeStore`](crate::CompositeStore) and `Configure` |
/// | `export_store!("Acme::Vault", alias: Vault)` | [`StoreAlias`](crate::StoreAlias) |
#[macro_export]
macro_rules! export_store {
    ($name:tt, $form:ident : $type:ty $(,)?) => {
        $crate::export_entry!("store", $name, StoreDefinition, $form: $type);
    };
    ($name:tt, $type:ty $(,)?) => {
        $crate::export_store!($name, store: $type);
    };
}

/// Exports a plugin under the name that configs list in `plugins`, with one or more roles:
/// `export_plugin!("Acme::Audit", state: Audit, methods: Audit)`. The file is named as for [`export_store!`].
///
/// | role | the type implements | its options stand |
/// | --- | --- | --- |
/// | `manager` | [`ManagerHook`](crate::ManagerHook) | at the top level |
/// | `state` | [`StateHook`](crate::StateHook) | at the top level |
/// | `http` | [`HttpHook`](crate::HttpHook) | at the top level |
/// | `methods` | [`Methods`](crate::Methods) | at the top level |
/// | `stateless` | [`StatelessMethods`](crate::StatelessMethods) | at the top level |
/// | `events` | [`EventHook`](crate::EventHook) | at the top level |
/// | `proxy` | [`Proxy`](crate::Proxy) | at the top level |
/// | `store` | [`StoreHook`](crate::StoreHook) | in each store's table |
/// | `bundle` | [`Bundle`](crate::Bundle) | |
///
/// A type that plays several of the first seven roles is built once. A `store` type is built for each store.
#[macro_export]
macro_rules! export_plugin {
    ($name:tt, $($role:ident : $type:ty),+ $(,)?) => {
        $crate::export_entry!("plugin", $name, PluginDefinition, $($role: $type),+);
    };
}

/// Exports a library that is only a config [`Proxy`](crate::Proxy). Here `::X` stands for `Starch::Proxy::X`.
#[macro_export]
macro_rules! export_proxy {
    ($name:tt, $type:ty $(,)?) => {
        $crate::export_entry!("proxy", $name, PluginDefinition, proxy: $type);
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! export_entry {
    ($family:tt, $name:tt, $definition:ident, $($role:ident : $type:ty),+) => {
        /// The entry point that a host loads, or links.
        #[unsafe(export_name = ::core::concat!("starch_entry_", $crate::wire::symbol_stem!($family, $name)))]
        pub static STARCH_ENTRY: $crate::wire::Entry = {
            extern "C" fn module() -> $crate::wire::Handle {
                $crate::wire::Entry::define(|| {
                    let version = ::core::env!("CARGO_PKG_VERSION");
                    let about = ::core::env!("CARGO_PKG_DESCRIPTION");
                    $crate::wire::$definition::new($name, version, about)$(.$role::<$type>())+.into_handle()
                })
            }
            $crate::wire::Entry::new(module)
        };
    };
}
