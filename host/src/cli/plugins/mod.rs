//! `starch plugins`: what is available, and what each offers.

mod options;

use serde_json::{Value, json};

use super::config::ConfigFile;
use super::output::print;
use crate::error::{Error, Result};
use crate::loader::Library;
use options::PlacedOption;

pub async fn run(config: &ConfigFile, name: Option<&str>, as_json: bool) -> Result<()> {
    let mut builder = config.builder();
    builder.additions.hints_open_libraries = true;
    let loader = builder.factory().await?.loader();
    if let Some(name) = name {
        let library =
            loader.load(loader.family_of(name), name, "").map_err(|error| Error::Config(error.to_string()))?;
        return if as_json { print(format_args!("{:#}", to_json(&library))) } else { describe(&library) };
    }

    let libraries = loader.usable();
    if as_json {
        return print(format_args!("{:#}", libraries.iter().map(|library| to_json(library)).collect::<Value>()));
    }
    let width = libraries.iter().map(|library| library.name().len()).max().unwrap_or(0);
    libraries.iter().try_for_each(|library| {
        let (family, name, version) = (library.family(), library.name(), &library.descriptor.version);
        let carries = if library.descriptor.carries_id() { "  (carries the id)" } else { "" };
        print(format_args!("{family:6}  {name:width$}  {version}  {}{carries}", library.origin()))
    })
}

/// The options of the host itself, in the form of `starch plugins --json`.
pub fn own_options() -> Value {
    options::of_host().iter().map(PlacedOption::to_json).collect()
}

fn to_json(library: &Library) -> Value {
    let descriptor = &library.descriptor;
    json!({
        "name": descriptor.name,
        "kind": library.family().to_string(),
        "version": descriptor.version,
        "origin": library.origin(),
        "about": descriptor.about,
        "options": options::of_library(library).iter().map(PlacedOption::to_json).collect::<Value>(),
        "methods": descriptor.all_methods(),
        "bundle": descriptor.bundle,
    })
}

fn describe(library: &Library) -> Result<()> {
    let descriptor = &library.descriptor;
    print(format_args!("{} {} ({}, {})", descriptor.name, descriptor.version, library.family(), library.origin()))?;
    print(&descriptor.about)?;
    if !descriptor.bundle.is_empty() {
        print(format_args!("\nbundles {}", descriptor.bundle.join(", ")))?;
    }
    section("options", options::of_library(library).iter().map(|option| (option.summary(), option.help())))?;
    let wraps = [&descriptor.wraps[..], &descriptor.stateless_wraps].concat();
    if !wraps.is_empty() {
        print(format_args!("\nwraps {}", wraps.join(", ")))?;
    }
    section("methods", descriptor.all_methods().iter().map(|method| (method.name.clone(), method.help.as_str())))
}

/// Prints each term with its help beneath, or nothing if there are none.
fn section<'a>(heading: &str, terms: impl Iterator<Item = (String, &'a str)>) -> Result<()> {
    let lines: String = terms.map(|(term, help)| format!("\n  {term}\n      {help}")).collect();
    if lines.is_empty() { Ok(()) } else { print(format_args!("\n{heading}{lines}")) }
}
