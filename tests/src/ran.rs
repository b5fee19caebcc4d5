//! A command that has run to its end.

use std::process::Command;

/// How a command ended.
#[derive(Debug)]
pub struct Ran {
    /// The exit code, or `None` after a signal.
    pub code: Option<i32>,
    /// What it printed as its result.
    pub stdout: String,
    /// Its logs and errors.
    pub stderr: String,
}

impl Ran {
    /// Runs `command` to its end.
    #[track_caller]
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?} (use tests/run): {error}"));
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    /// Its stdout, having checked that it succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    /// Its stdout less the last line breaks, having checked that it succeeded.
    #[track_caller]
    pub(crate) fn trimmed(self) -> String {
        self.success().trim_end_matches('\n').to_owned()
    }

    /// Its stderr, having checked that it exited 1 and said all of `words`.
    #[track_caller]
    pub fn failure(self, words: &[&str]) -> String {
        assert_eq!(self.code, Some(1), "{}{}", self.stdout, self.stderr);
        for word in words {
            assert!(self.stderr.contains(word), "{word:?} is not in:\n{}", self.stderr);
        }
        self.stderr
    }
}
