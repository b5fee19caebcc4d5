//! Results and progress.

use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::error::{Error, Result};

/// How many store calls a long run keeps under way.
pub const IN_FLIGHT: usize = 16;

/// Prints a line to stdout. If the reader has left, the command still runs to its end and exits with its own verdict.
pub fn print(line: impl Display) -> Result<()> {
    offer(line).map(drop)
}

/// Prints a line to stdout, and says whether anyone still reads it. `head` leaves once it has seen enough.
pub fn offer(line: impl Display) -> Result<bool> {
    match writeln!(io::stdout(), "{line}") {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(false),
        Err(error) => Err(Error::Invalid(format!("cannot write the result: {error}"))),
    }
}

/// The noun that goes with `count`.
pub fn states(count: u64) -> &'static str {
    if count == 1 { "state" } else { "states" }
}

/// A running count on stderr, if that is a terminal. No store can tell the total beforehand.
pub fn progress(verb: &str) -> ProgressBar {
    if !io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let template = format!("{{spinner}} {verb} {{human_pos}} states in {{elapsed}} ({{per_sec}})");
    let frames = ["[=   ]", "[ =  ]", "[  = ]", "[   =]", "[  = ]", "[ =  ]", "[====]"];
    let style = ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_spinner());
    let bar = ProgressBar::no_length().with_style(style.tick_strings(&frames));
    bar.enable_steady_tick(Duration::from_millis(120));
    bar
}
