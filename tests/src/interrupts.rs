//! Single reads that outlast a signal.

use std::io::{self, ErrorKind};

/// Repeats `read` while a signal cuts it short. Linux does not restart a read from a socket that has a timeout, and the
/// exit of another test's child can be enough. `read_exact` and `read_line` repeat by themselves; `read`, `recv` and
/// `fill_buf` do not.
pub fn uninterrupted<T>(mut read: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match read() {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}
