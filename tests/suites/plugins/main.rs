//! The bundled plugins and the Layered store, each through its real library.

mod converting;
mod disable;
mod encrypt;
mod hash_keys;
mod layered;
mod order;
mod outage;
mod recovery;
mod rig;
mod sdk;
mod states;
mod statsd;
mod trace;
mod turning_on;
