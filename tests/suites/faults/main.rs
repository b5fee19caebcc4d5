//! The service under load, faults and bad input. `STARCH_TEST_SCALE` turns the random tests up, and `STARCH_TEST_SEED`
//! varies them.

mod access;
mod check;
mod conflicts;
mod disk;
mod history;
mod hostile_text;
mod json_index;
mod lifetime;
mod limits;
mod monitoring;
mod openapi;
mod operating;
mod promises;
mod reloads;
mod setup;
mod shutdown;
mod soak;
mod wire;
