//! Carries a session's data across `cycle_id`, which reaches the store as a `delete` and, later, a `create`.
//!
//! The record in that `create` is the request's old copy. Storing it would lose what parallel requests wrote, and undo a
//! logout that came in between. So only the request whose `delete` ended the session may go on with its data.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::baseline::Data;

/// How long a request may take from `cycle_id` to its save. What a logout leaves here is dropped after this long.
const KEPT_SECONDS: u64 = 600;

/// The last data of the sessions that this process ended lately.
#[derive(Default)]
pub struct EndedSessions(Mutex<Table>);

#[derive(Default)]
struct Table {
    /// `None` for a session whose data nobody may go on with.
    data: HashMap<String, Option<Data>>,
    /// Each id with the epoch second at which its data is dropped, oldest first.
    deadlines: VecDeque<(u64, String)>,
}

impl EndedSessions {
    fn table(&self) -> MutexGuard<'_, Table> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes a `delete`, with the data if it was the one that removed it. If two requests end one session, in whichever
    /// order they get here, neither may go on with it, since either may be a logout.
    pub fn put(&self, id: String, data: Option<Data>, now: u64) {
        let table = &mut *self.table();
        while let Some((_, old)) = table.deadlines.pop_front_if(|(deadline, _)| *deadline <= now) {
            table.data.remove(&old);
        }
        match table.data.entry(id) {
            Entry::Occupied(mut earlier) => *earlier.get_mut() = None,
            Entry::Vacant(first) => {
                table.deadlines.push_back((now + KEPT_SECONDS, first.key().clone()));
                first.insert(data);
            }
        }
    }

    /// The last data of the session `id`, for the one request that may go on with it.
    pub fn take(&self, id: &str) -> Option<Data> {
        self.table().data.get_mut(id)?.take()
    }
}
