//! The signal that stops every thread of a process, and through its links every other process.

use std::fmt::Display;
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use timely::worker::Worker;

use crate::Error;

/// The longest that a thread waits for something else before it looks at the signal again.
pub(crate) const POLL: Duration = Duration::from_millis(20);

/// Stops all workers in all processes. Operators may hold clones.
#[derive(Clone, Debug)]
pub struct Halt(Arc<Signal>);

#[derive(Debug, Default)]
struct Signal {
    /// Set once, so that connections closing after a clean end are not taken for losses.
    end: OnceLock<Result<(), Error>>,
    waiters: Mutex<()>,
    ended: Condvar,
}

impl Halt {
    pub(crate) fn new() -> Self {
        Self(Arc::default())
    }

    /// Fails the run everywhere, without blocking. The first reason wins.
    ///
    /// Nothing sent after this call reaches another process, so an operator may fail and then release its
    /// capabilities without any [`drive`](Self::drive) taking that for completion.
    pub fn fail(&self, reason: impl Display) {
        self.raise(Error::failed(reason));
    }

    /// Whether the run has failed. Long computations should look now and then, since a run waits for its workers.
    pub fn is_set(&self) -> bool {
        matches!(self.0.end.get(), Some(Err(_)))
    }

    /// Steps `worker`, parking when it is idle, until `done()` or until the run has failed.
    pub fn drive(&self, worker: &mut Worker, mut done: impl FnMut() -> bool) -> Result<(), Error> {
        loop {
            // In this order: a failure that caused the completion is then visible.
            let done = done();
            self.check()?;
            if done {
                return Ok(());
            }
            worker.step_or_park(Some(POLL));
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        self.0.end.get().cloned().unwrap_or(Ok(()))
    }

    /// Fails with `error`, and returns the failure that came first.
    pub fn raise(&self, error: Error) -> Error {
        self.end(Err(error.clone()));
        self.check().err().unwrap_or(error)
    }

    pub(crate) fn end(&self, end: Result<(), Error>) {
        if self.0.end.set(end).is_ok() {
            let _waiters = self.0.waiters.lock();
            self.0.ended.notify_all();
        }
    }

    /// How the cluster ended, or `None` if it has not within `timeout`.
    pub(crate) fn wait(&self, timeout: Duration) -> Option<&Result<(), Error>> {
        let waiters = self.0.waiters.lock().unwrap_or_else(PoisonError::into_inner);
        drop(self.0.ended.wait_timeout_while(waiters, timeout, |()| self.0.end.get().is_none()));
        self.0.end.get()
    }
}
