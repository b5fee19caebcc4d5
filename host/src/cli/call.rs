//! `starch call`: runs a method that needs no session.

use serde_json::value::RawValue;

use super::output::print;
use super::states::{read_stdin, warn_if_private};
use crate::error::{Error, Result};
use crate::manager::Manager;

#[derive(clap::Args)]
pub struct Args {
    /// The method's name; `starch plugins NAME` lists a plugin's
    method: String,
    /// Its arguments, or - to read them from stdin, which keeps a password out of the list of processes
    #[arg(value_name = "JSON", default_value = "{}")]
    args: String,
}

pub async fn run(manager: &Manager, Args { method, args }: Args) -> Result<()> {
    warn_if_private(manager);
    let args = if args == "-" { read_stdin(manager.options().max_state_bytes.get())? } else { args };
    let args: &RawValue = serde_json::from_str(args.trim_start_matches('\u{feff}'))
        .map_err(|error| Error::Invalid(format!("the arguments are not JSON: {error}")))?;
    print(manager.call::<Box<RawValue>>(&method, args).await?)
}
