//! Runs the Rust examples of the manual's pages as doctests.

#[cfg(doctest)]
#[doc = include_str!("../../../docs/states.md")]
struct States;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/service.md")]
struct Service;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/reloading.md")]
struct Reloading;
