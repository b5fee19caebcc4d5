//! A change that can be made again, on whatever the store turns out to have.

use super::State;
use super::draft::Draft;
use crate::error::Result;

/// A change that may have to be made again.
pub trait Step {
    type Output;

    /// Whether the hooks before a save are to run after each try at it.
    const RUNS_SAVE_HOOKS: bool = true;

    /// Whether it might log in, and so is worth making even after a parallel request has replaced the id.
    fn may_change_id(&self) -> bool {
        false
    }

    fn apply(&mut self, state: &mut State) -> impl Future<Output = Result<Self::Output>>;
}

pub(super) struct Closure<F>(pub F);

impl<T, F: FnMut(&mut Draft<'_>) -> Result<T>> Step for Closure<F> {
    type Output = T;

    fn apply(&mut self, state: &mut State) -> impl Future<Output = Result<T>> {
        std::future::ready(self.0(&mut Draft(state)))
    }
}

/// The step of a plain save, whose changes are made and whose hooks have run.
pub(super) struct NoStep;

impl Step for NoStep {
    type Output = ();

    const RUNS_SAVE_HOOKS: bool = false;

    async fn apply(&mut self, _: &mut State) -> Result<()> {
        Ok(())
    }
}
