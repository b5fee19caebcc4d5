//! `docs/options.md`, from the options that the host and every built plugin declare.

use std::process::Command;

use serde_json::Value;

use crate::json::{Result, items, json_from, text};

const INTRODUCTION: &str = "\
# Option reference

Every option of the host and the bundled plugins. [Config](config.md) says how to write them, and `starch plugins NAME`
prints the same for any plugin. A store's options stand in its table; an inherited one passes to its sub-stores.

This page is generated: after `cargo build --workspace`, run `target/debug/starch-packaging reference > docs/options.md`.
";

pub fn page() -> Result<String> {
    let starch = std::env::current_exe()?.with_file_name("starch");
    let plugins = json_from(Command::new(starch).args(["plugins", "--json"]).env_remove("STARCH_PLUGINS_DIR"))?;
    let own = starch::cli::own_options();

    let mut page = format!("{INTRODUCTION}\n## The host\n{}", table(items(&own), true));
    for (kind, heading) in [("store", "Stores"), ("plugin", "Plugins")] {
        page += &format!("\n## {heading}\n");
        for plugin in items(&plugins).filter(|plugin| plugin["kind"] == kind) {
            page += &format!("\n### `{}`\n\n{}.\n", text(&plugin["name"]), text(&plugin["about"]));
            let is_its_own = |option: &&Value| items(&own).all(|of_host| of_host != *option);
            page += &table(items(&plugin["options"]).filter(is_its_own), kind == "plugin");
        }
    }
    Ok(page)
}

fn table<'a>(options: impl Iterator<Item = &'a Value>, shows_place: bool) -> String {
    let row = |option: &Value| {
        let default = match &option["default"] {
            _ if option["required"] == true => "required".to_owned(),
            Value::Null => String::new(),
            default => format!("`{default}`"),
        };
        let place = if shows_place { format!(" {} |", text(&option["place"])) } else { String::new() };
        let help = text(&option["help"]).replace('|', "\\|");
        let inherited = option["inherited"] == true;
        let inherited = if inherited { " Inherited." } else { "" };
        format!("| `{}` | {} | {default} |{place} {help}{inherited} |\n", text(&option["name"]), text(&option["type"]))
    };
    let rows: String = options.map(row).collect();
    let (place, rule) = if shows_place { (" stands in |", " --- |") } else { ("", "") };
    if rows.is_empty() {
        return rows;
    }
    format!("\n| option | type | default |{place} |\n| --- | --- | --- |{rule} --- |\n{rows}")
}
