//! A store of each form that plugin API 1.0 can export.

mod jar;
mod nickname;
mod relay;
mod shelf;
