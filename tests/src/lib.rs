//! What the suites in `tests/suites` share: the real binary and libraries, real processes and real servers.

mod browser;
mod certificates;
mod checkout;
mod client;
mod clock;
mod interrupts;
mod process;
mod procfs;
mod ran;
mod relay;
mod sandbox;
pub mod servers;
mod service;
pub mod store_suite;

pub use browser::Browser;
pub use certificates::Certificates;
pub use checkout::{build_dir, case, repository};
pub use client::{Answer, Client};
pub use clock::Clock;
pub use interrupts::uninterrupted;
pub use process::{Process, Signal, free_port, wait_until};
pub use ran::Ran;
pub use relay::Relay;
pub use sandbox::Sandbox;
pub use service::Service;
