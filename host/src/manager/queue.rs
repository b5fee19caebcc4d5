//! Where the writers of one busy state wait in this process, so that they do not fight each other through the store.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use starch_plugin_api::{Expires, Record};

use super::id::StateId;
use crate::error::Result;

/// How a swap ended, unless it failed.
#[derive(Clone)]
pub enum Swapped {
    Written(Record),
    Conflict,
    /// A plugin swallowed this error of the store.
    Unavailable(String),
}

/// The changes of several writers, each on top of the one before, which one swap is to write.
pub struct Batch {
    pub expected: Record,
    pub text: String,
    pub ttl: Expires,
    pub outcome: Arc<OnceLock<Result<Swapped>>>,
}

/// What the writer whose turn it is builds on.
#[derive(Default)]
pub struct Line {
    /// What the store last had. It is only a guess, which a swap tests.
    pub stored: Option<Record>,
    pub batch: Option<Batch>,
}

#[derive(Default)]
struct Queue {
    /// Fair, so that a writer who asks for a second turn comes after all who are waiting.
    line: tokio::sync::Mutex<Line>,
    /// A turn ended in a failure. The others must not wait for a failing store one after the other.
    is_broken: AtomicBool,
}

/// The queues that have a writer, each with the count of its tickets.
#[derive(Default)]
pub struct Queues {
    by_id: Mutex<HashMap<StateId, (Arc<Queue>, usize)>>,
    /// The size of the map, which spares most writes a look at it.
    open: AtomicUsize,
}

impl Queues {
    fn lock(&self) -> MutexGuard<'_, HashMap<StateId, (Arc<Queue>, usize)>> {
        self.by_id.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub fn has(&self, id: &StateId) -> bool {
        self.open.load(Relaxed) != 0 && self.lock().contains_key(id)
    }

    /// Joins the queue of `id`, which lasts as long as it has a writer.
    pub fn join(&self, id: &StateId) -> Ticket<'_> {
        let mut by_id = self.lock();
        let (queue, tickets) = by_id.entry(id.clone()).or_default();
        if queue.is_broken.load(Relaxed) {
            *queue = Arc::default();
        }
        *tickets += 1;
        let queue = queue.clone();
        self.open.store(by_id.len(), Relaxed);
        Ticket { queues: self, id: id.clone(), queue }
    }
}

/// A writer's place in a queue.
pub struct Ticket<'a> {
    queues: &'a Queues,
    id: StateId,
    queue: Arc<Queue>,
}

impl Ticket<'_> {
    pub async fn turn(&self) -> Turn<'_> {
        Turn { line: self.queue.line.lock().await, is_broken: &self.queue.is_broken, has_ended: false }
    }

    /// A turn, unless the queue has broken meanwhile.
    pub async fn sound_turn(&self) -> Option<Turn<'_>> {
        Some(self.turn().await).filter(|turn| !turn.is_broken.load(Relaxed))
    }
}

/// Holds the queue back for one who writes alone, such as a login, which would otherwise never get between two batches.
pub async fn hold<'a>(ticket: Option<&'a Ticket<'_>>) -> Option<Turn<'a>> {
    let mut turn = ticket?.sound_turn().await?;
    turn.stored = None;
    Some(turn)
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        let mut by_id = self.queues.lock();
        if let Entry::Occupied(mut entry) = by_id.entry(self.id.clone()) {
            entry.get_mut().1 -= 1;
            if entry.get().1 == 0 {
                entry.remove();
            }
        }
        self.queues.open.store(by_id.len(), Relaxed);
    }
}

/// Dropping it in any other way than by [`end`](Self::end) breaks the queue.
pub struct Turn<'a> {
    line: tokio::sync::MutexGuard<'a, Line>,
    is_broken: &'a AtomicBool,
    has_ended: bool,
}

impl Turn<'_> {
    pub fn end(mut self) {
        self.has_ended = true;
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.is_broken.fetch_or(!self.has_ended, Relaxed);
    }
}

impl Deref for Turn<'_> {
    type Target = Line;

    fn deref(&self) -> &Line {
        &self.line
    }
}

impl DerefMut for Turn<'_> {
    fn deref_mut(&mut self) -> &mut Line {
        &mut self.line
    }
}
