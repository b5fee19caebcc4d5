//! Generates what a release ships beside the binary, and the option reference. `packaging/tarball` calls it.

mod json;
mod licences;
mod reference;

use std::path::Path;
use std::{env, fs};

use clap_complete::Shell;

use json::Result;

fn main() -> Result<()> {
    let args: Vec<_> = env::args().skip(1).collect();
    match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["share", folder] => share(Path::new(folder))?,
        ["licences"] => print!("{}", licences::notices()?),
        ["reference"] => print!("{}", reference::page()?),
        _ => return Err("usage: starch-packaging share FOLDER | licences | reference".into()),
    }
    Ok(())
}

/// Writes the manual pages and completions where a system looks for them under `share`.
fn share(share: &Path) -> Result<()> {
    let manual = share.join("man/man1");
    fs::create_dir_all(&manual)?;
    clap_mangen::generate_to(starch::cli::command().disable_help_subcommand(true), manual)?;
    for (shell, folder, file) in [
        (Shell::Bash, "bash-completion/completions", "starch"),
        (Shell::Zsh, "zsh/site-functions", "_starch"),
        (Shell::Fish, "fish/vendor_completions.d", "starch.fish"),
    ] {
        fs::create_dir_all(share.join(folder))?;
        let mut script = fs::File::create(share.join(folder).join(file))?;
        clap_complete::generate(shell, &mut starch::cli::command(), "starch", &mut script);
    }
    Ok(())
}
