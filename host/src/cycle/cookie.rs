//! Which cookie goes out, or whatever else carries the id. There is no I/O here.

use starch_plugin_api::IdChange;

use crate::state::status::Saved;

/// What has become of a request's state, as far as its visitor is concerned.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Standing {
    /// The store does not have it: it was never written, or it is gone.
    Unstored,
    /// It is stored or degraded under an id that the visitor sent, and was not written.
    Read,
    /// It was written under an id that the visitor sent.
    Rewritten,
    /// It is stored, and was not written. A client of the service named it, and its visitor may lack the id.
    Named,
    /// It was written under an id that the visitor lacks.
    Issued,
    Deleted,
}

/// `saved` is how the last save ended, and `started_over` whether the request deleted another state before this one.
pub fn cookie_for(standing: Standing, saved: Saved, started_over: bool) -> IdChange {
    match (standing, saved) {
        // Even after a save that failed, since the visitor's old id opens nothing any more.
        (Standing::Issued, _) => IdChange::Send,
        (Standing::Rewritten | Standing::Named, Saved::Saved | Saved::Unchanged) => IdChange::Send,
        (Standing::Deleted, _) => IdChange::Forget,
        _ if started_over => IdChange::Forget,
        _ => IdChange::None,
    }
}

#[cfg(test)]
mod tests {
    use super::{Standing::*, *};

    #[test]
    fn the_cookie_is_what_the_table_says() {
        let table = [
            (Unstored, Saved::Gone, false, IdChange::None),
            (Unstored, Saved::Unchanged, true, IdChange::Forget),
            (Read, Saved::Unchanged, false, IdChange::None),
            (Rewritten, Saved::Saved, false, IdChange::Send),
            (Rewritten, Saved::Unchanged, false, IdChange::Send),
            (Rewritten, Saved::Degraded, false, IdChange::None),
            (Named, Saved::Unchanged, false, IdChange::Send),
            (Named, Saved::Degraded, false, IdChange::None),
            (Issued, Saved::Degraded, true, IdChange::Send),
            (Deleted, Saved::Unchanged, false, IdChange::Forget),
        ];
        for (standing, saved, started_over, cookie) in table {
            assert_eq!(cookie_for(standing, saved, started_over), cookie, "{standing:?}, {saved:?}");
        }
    }
}
