//! The author's kit, used as an outsider would: `starch new`, `starch test`, the examples, the manual's code, the
//! tarball, and libraries of plugin API 1.0.

mod c_store;
mod conformance;
mod examples;
mod frozen;
mod manual;
mod neighbours;
mod outside;
mod scaffold;
mod tarball;
