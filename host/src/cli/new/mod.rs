//! `starch new`: writes a crate for a store or a plugin.

mod api;
mod name;

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs;
use std::path::{Path, PathBuf};

use super::output::print;
use crate::error::{Error, Result, quoted};
use name::Name;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    Store,
    Plugin,
}

#[derive(clap::Args)]
pub struct Args {
    /// What to write
    kind: Kind,
    /// The name that configs will use, such as Acme::Vault
    name: String,
    /// The crate's folder, which must be new or empty [default: the crate's name]
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
    /// The folder of starch-plugin-api [default: the one that this starch came with]
    #[arg(long, value_name = "PATH")]
    api_path: Option<PathBuf>,
}

struct Template {
    kind: &'static str,
    source: &'static str,
    test: &'static str,
    /// How a config names it.
    usage: &'static str,
}

const MANIFEST: &str = include_str!("manifest.toml.in");

const STORE: Template = Template {
    kind: "store",
    source: include_str!("store.rs.in"),
    test: include_str!("store_test.rs.in"),
    usage: r#"set class = "{{name}}" in [store]"#,
};

const PLUGIN: Template = Template {
    kind: "plugin",
    source: include_str!("plugin.rs.in"),
    test: include_str!("plugin_test.rs.in"),
    usage: r#"add "{{name}}" to plugins"#,
};

pub fn run(args: Args) -> Result<()> {
    let template = match args.kind {
        Kind::Store => STORE,
        Kind::Plugin => PLUGIN,
    };
    let kind = template.kind;
    let name = Name::parse(args.name.trim(), kind)
        .map_err(|problem| Error::Invalid(format!("{} cannot name a {kind}: {problem}", quoted(&args.name))))?;
    let package = name.library.replace('_', "-");
    let values = [
        ("{{kind}}", kind),
        ("{{name}}", &name.exported),
        ("{{package}}", &package),
        ("{{crate}}", &name.library),
        ("{{type}}", &name.rust_type),
        ("{{word}}", &name.word),
        ("{{KEY}}", &name.library.to_uppercase()),
        // Last, since a path may hold anything.
        ("{{api}}", &api::dependency(args.api_path.as_deref())?),
    ];
    let fill = |text: &str| values.iter().fold(text.to_owned(), |text, (blank, value)| text.replace(blank, value));

    let dir = args.dir.unwrap_or_else(|| PathBuf::from(&package));
    let files = [
        ("Cargo.toml".to_owned(), fill(MANIFEST)),
        (".gitignore".to_owned(), "/target/\n".to_owned()),
        ("src/lib.rs".to_owned(), fill(template.source)),
        (format!("tests/{kind}.rs"), fill(template.test)),
    ];
    write_crate(&dir, &files)?;
    print(format_args!(
        "wrote the {kind} {} to {dir:?}. To use it:\n  \
         1. run `cargo build` there\n  \
         2. copy target/debug/{DLL_PREFIX}{}{DLL_SUFFIX} to a folder in the config's plugins_dir\n  \
         3. {}\n  \
         4. run `starch test`",
        name.exported,
        name.library,
        fill(template.usage),
    ))
}

fn write_crate(dir: &Path, files: &[(String, String)]) -> Result<()> {
    let failed = |error| Error::Invalid(format!("cannot write to {dir:?}: {error}"));
    fs::create_dir_all(dir).map_err(failed)?;
    if fs::read_dir(dir).map_err(failed)?.flatten().any(|entry| entry.file_name() != ".git") {
        return Err(Error::Invalid(format!("{dir:?} is not empty, so nothing was written; give another --dir")));
    }
    for (file, text) in files {
        let path = dir.join(file);
        fs::create_dir_all(path.parent().unwrap_or(dir)).and_then(|()| fs::write(&path, text)).map_err(failed)?;
    }
    Ok(())
}
