//! The `starch` command. Results go to stdout and logs to stderr. It exits 0 on success, 1 on failure, 2 on wrong usage.

mod call;
mod check;
mod config;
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
pub use plugins::own_options;

/// A session runtime that loads its store and plugins from shared libraries.
#[derive(Parser)]
#[command(name = "starch", version)]
struct Cli {
    /// The config [default: ./starch.toml, or without it an in-memory store and a cookie]
    #[arg(short, long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the HTTP service
    Serve {
        /// HOST:PORT or unix:PATH [default: the config's, or 127.0.0.1:5000]
        #[arg(long, value_name = "ADDR")]
        listen: Option<String>,
    },
    /// Load the config, reach the stores, and print what was composed
    Check,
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
    output::start_logging(if matches!(cli.command, Command::Serve { .. }) { Level::INFO } else { Level::WARN });
    // The work of stores and plugins runs on their own threads, so only the service needs a runtime.
    match pollster::block_on(run(cli.command, ConfigFile(cli.config))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn run(command: Command, config: ConfigFile) -> Result<()> {
    match command {
        Command::Serve { listen } => serve::run(&config, listen).await,
        Command::Check => check::run(&config).await,
        Command::Plugins { name, json } => plugins::run(&config, name.as_deref(), json).await,
        Command::New(args) => new::run(args),
        Command::Test => test::run(&config).await,
        Command::State(command) => states::run(&config.builder().build().await?, command).await,
        Command::Call(args) => call::run(&config.builder().build().await?, args).await,
        Command::Password => password::run(),
        Command::Reap => reap::run(&config).await,
        Command::Migrate { to } => migrate::run(&config, &ConfigFile(Some(to))).await,
    }
}
