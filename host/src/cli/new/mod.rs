//! `starch new`: writes a crate for a store or a plugin, or a store in C.

mod api;
mod name;

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs;
use std::path::{Path, PathBuf};

use starch_plugin_api::wire::SYMBOL_PREFIX;

use super::output::print;
use crate::error::{Error, Result, quoted};
use crate::loader::stem;
use name::Name;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    Store,
    Plugin,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Language {
    Rust,
    C,
}

#[derive(clap::Args)]
pub struct Args {
    /// What to write
    kind: Kind,
    /// The name that configs will use, such as Acme::Vault
    name: String,
    /// The language; only a store can be in C
    #[arg(long, value_name = "LANG", default_value = "rust", ignore_case = true)]
    lang: Language,
    /// The folder, which must be new or empty [default: the name, as in acme-vault]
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

/// The files of a new store or plugin, each with blanks to fill in, and how it is built.
struct Project {
    files: Vec<(String, &'static str)>,
    /// The value of the blank `{{api}}`.
    api: String,
    build: &'static str,
    /// Where the build leaves the library.
    output: &'static str,
}

fn rust_crate(template: &Template, api_path: Option<&Path>) -> Result<Project> {
    let files = vec![
        ("Cargo.toml".into(), MANIFEST),
        (".gitignore".into(), "/target/\n"),
        ("src/lib.rs".into(), template.source),
        (format!("tests/{}.rs", template.kind), template.test),
    ];
    Ok(Project { files, api: api::dependency(api_path)?, build: "cargo build", output: "target/debug/" })
}

fn c_store(args: &Args) -> Result<Project> {
    if matches!(args.kind, Kind::Plugin) {
        return Err(Error::Invalid("only a store can be written in C; for a plugin, leave out --lang".into()));
    }
    if args.api_path.is_some() {
        return Err(Error::Invalid("a store in C needs no --api-path, since it gets a copy of the header".into()));
    }
    let files = vec![
        ("Makefile".into(), include_str!("Makefile.in")),
        (".gitignore".into(), "/{{file}}\n"),
        ("store.c".into(), include_str!("store.c.in")),
        ("starch_store.h".into(), include_str!("../../../include/starch_store.h")),
    ];
    Ok(Project { files, api: String::new(), build: "make", output: "" })
}

pub fn run(args: Args) -> Result<()> {
    let template = match args.kind {
        Kind::Store => STORE,
        Kind::Plugin => PLUGIN,
    };
    let kind = template.kind;
    let name = Name::parse(args.name.trim(), kind)
        .map_err(|problem| Error::Invalid(format!("{} cannot name a {kind}: {problem}", quoted(&args.name))))?;
    let Project { files, api, build, output } = match args.lang {
        Language::Rust => rust_crate(&template, args.api_path.as_deref())?,
        Language::C => c_store(&args)?,
    };
    let package = name.library.replace('_', "-");
    let file = format!("{DLL_PREFIX}{}{DLL_SUFFIX}", name.library);
    let values = [
        ("{{kind}}", kind),
        ("{{name}}", &name.exported),
        ("{{package}}", &package),
        ("{{crate}}", &name.library),
        ("{{file}}", &file),
        ("{{symbol}}", &format!("{SYMBOL_PREFIX}{}", stem(&name.library))),
        ("{{type}}", &name.rust_type),
        ("{{word}}", &name.word),
        ("{{KEY}}", &name.library.to_uppercase()),
        // Last, since a path may hold anything.
        ("{{api}}", &api),
    ];
    let fill = |text: &str| values.iter().fold(text.to_owned(), |text, (blank, value)| text.replace(blank, value));

    let dir = args.dir.unwrap_or_else(|| PathBuf::from(&package));
    let files: Vec<_> = files.into_iter().map(|(path, text)| (path, fill(text))).collect();
    write_files(&dir, &files)?;
    print(format_args!(
        "wrote the {kind} {} to {dir:?}. To use it:\n  \
         1. run `{build}` there\n  \
         2. copy {output}{file} to a folder in the config's plugins_dir\n  \
         3. {}\n  \
         4. run `starch test`",
        name.exported,
        fill(template.usage),
    ))
}

fn write_files(dir: &Path, files: &[(String, String)]) -> Result<()> {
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
