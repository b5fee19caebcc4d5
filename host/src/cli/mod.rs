//! The `starch` command. Results go to stdout and logs to stderr. It exits 0 on success, 1 on failure, 2 on wrong usage.

mod call;
mod check;
mod config;
pub mod embedded;
mod log;
mod migrate;
mod new;
mod output;
mod password;
mod plugins;
mod reap;
mod serve;
mod states;
mod test;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tracing::Level;

use crate::error::Result;
use config::ConfigFile;
use log::LogFormat;
pub use plugins::own_options;

/// A session runtime that loads its store and plugins from shared libraries.
#[derive(Parser)]
#[command(name = "starch", version)]
struct Cli {
    /// The config, in TOML or JSON [default: $STARCH_CONFIG_FILE, or ./starch.toml, or $STARCH_STORE, $STARCH_LISTEN and $STARCH_TOKEN]
    #[arg(short, long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// How to write the log on stderr
    #[arg(long, global = true, value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the HTTP service; SIGHUP reloads its config and libraries
    Serve(serve::Args),
    /// Load the config, try a record in each store, and print what was composed
    Check {
        /// Only read from the stores
        #[arg(long)]
        read_only: bool,
    },
    /// List the available stores and plugins, or describe one
    Plugins {
        /// Show this one's options and methods
        name: Option<String>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a crate for a new store or plugin
    New(new::Args),
    /// Check that the configured stores and plugins keep their contracts, in a namespace of its own
    Test,
    /// Look at and change states
    #[command(subcommand)]
    State(states::Command),
    /// Call a plugin's method that needs no session, and print its result as JSON
    Call(call::Args),
    /// Hash a password with Argon2id, from a prompt or from stdin
    Password,
    /// Remove expired states
    Reap,
    /// Copy all states to the store of another config, without overwriting any
    Migrate {
        /// The config of the store to copy to
        #[arg(long, value_name = "FILE")]
        to: PathBuf,
    },
}

/// The command's definition, for its manual page and completions.
pub fn command() -> clap::Command {
    <Cli as clap::CommandFactory>::command()
}

/// Runs the command in the process's arguments.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    cli.log_format.start(if matches!(cli.command, Command::Serve(_)) { Level::INFO } else { Level::WARN });
    // The work of stores and plugins runs on their own threads, so only the service needs a runtime.
    match pollster::block_on(run(cli.command, ConfigFile::Own(cli.config), cli.log_format)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            cli.log_format.say(Level::ERROR, error);
            ExitCode::FAILURE
        }
    }
}

async fn run(command: Command, config: ConfigFile, log: LogFormat) -> Result<()> {
    match command {
        Command::Serve(args) => serve::run(&config, args, log),
        Command::Check { read_only } => check::run(&config, read_only).await,
        Command::Plugins { name, json } => plugins::run(&config, name.as_deref(), json).await,
        Command::New(args) => new::run(args),
        Command::Test => test::run(&config).await,
        Command::State(command) => states::run(&config.builder().build().await?, command).await,
        Command::Call(args) => call::run(&config.builder().build().await?, args).await,
        Command::Password => password::run(),
        Command::Reap => reap::run(&config).await,
        Command::Migrate { to } => migrate::run(&config, &ConfigFile::Other(to)).await,
    }
}
