//! Keeps session ids out of what a panic prints.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::{self, Write};

/// Starch's ids are longer, and so are those of every library that it imports sessions from.
const SHORTEST_ID: usize = 20;

/// `text` with `***` for each word that is long enough to be an id.
pub fn mask_ids(text: &str) -> String {
    let ends_word = |letter: char| !letter.is_ascii_alphanumeric() && !matches!(letter, '_' | '-');
    let masked = text.split_inclusive(ends_word).flat_map(|piece| {
        let (word, end) = piece.split_at(piece.trim_end_matches(ends_word).len());
        [if word.len() >= SHORTEST_ID { "***" } else { word }, end]
    });
    masked.collect()
}

/// Replaces the panic hook. A shared library has a hook of its own, so there this changes nothing for the program.
pub fn mask_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(|place| format!(" at {place}")).unwrap_or_default();
        let message = mask_ids(panic.payload_as_str().unwrap_or_default());
        let backtrace = Some(Backtrace::capture()).filter(|trace| trace.status() == BacktraceStatus::Captured);
        let backtrace = backtrace.map(|trace| trace.to_string()).unwrap_or_default();
        let _log_may_be_full = write!(io::stderr(), "panicked{place}: {message:?}\n{backtrace}");
    }));
}
