//! Runs the plugins' hooks around a state's operations.

use std::pin::Pin;
use std::task::{Context, Poll};

use futures_util::future::BoxFuture;
use starch_plugin_api::Operation;
use starch_plugin_api::wire::Message;
use starch_plugin_api::wire::code::hook;

use super::State;
use super::status::Saved;
use crate::error::Result;

/// The hooks of one side of an operation. One that nobody hooks costs a comparison, and no room in its caller's future.
pub(super) struct RunningHooks<'a>(Option<BoxFuture<'a, Result<()>>>);

impl Future for RunningHooks<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<()>> {
        self.0.as_mut().map_or(Poll::Ready(Ok(())), |hooks| hooks.as_mut().poll(context))
    }
}

impl State {
    pub(super) fn before(&mut self, operation: Operation) -> RunningHooks<'_> {
        self.hook(hook::BEFORE, operation)
    }

    pub(super) fn after(&mut self, operation: Operation) -> RunningHooks<'_> {
        self.hook(hook::AFTER, operation)
    }

    /// Tells of what the save stored, and runs its hooks.
    pub(super) fn after_save(&mut self, saved: Saved) -> RunningHooks<'_> {
        if self.edits.events.is_empty() {
            return self.after(Operation::Save);
        }
        RunningHooks(Some(Box::pin(async move {
            if matches!(saved, Saved::Saved | Saved::Unchanged) {
                self.tell_waiting_events().await;
            }
            self.after(Operation::Save).await
        })))
    }

    /// Tells the plugins that a visitor's request begins with this state.
    pub(crate) async fn begin_request(&mut self) -> Result<()> {
        self.hooked(Operation::Request, |_| {}).await
    }

    fn hook(&mut self, code: u32, operation: Operation) -> RunningHooks<'_> {
        let is_hooked = !self.manager.hooks().of(operation).is_empty();
        RunningHooks(if is_hooked { Some(Box::pin(self.run_hooks(code, operation))) } else { None })
    }

    async fn run_hooks(&mut self, code: u32, operation: Operation) -> Result<()> {
        let manager = self.manager.clone();
        let mut hooks = manager.hooks().of(operation).iter();
        // A later plugin wraps the earlier ones.
        while let Some(plugin) = if code == hook::BEFORE { hooks.next_back() } else { hooks.next() } {
            plugin.run_on(Message::new(code).with_number(operation as u64), self, |state| state.id.as_str()).await?;
        }
        // What a hook announced waits for a save only if there is something to store.
        if code == hook::AFTER && (!self.is_dirty() || self.is_deleted()) {
            self.tell_waiting_events().await;
        }
        Ok(())
    }

    /// Does `work` between the hooks of `operation`.
    pub(super) async fn hooked(&mut self, operation: Operation, work: impl FnOnce(&mut Self)) -> Result<()> {
        self.before(operation).await?;
        work(self);
        self.after(operation).await
    }
}
