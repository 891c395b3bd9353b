//! The batches that are still to be published. Only the first process has any.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use skyveil_cluster::Halt;
use skyveil_dataset::Batch;
use skyveil_job::{Error, lock};

/// How long a wait for a batch goes without a look at whether the cluster has failed.
const PATIENCE: Duration = Duration::from_millis(200);

pub(super) struct Queue(Mutex<State>);

struct State {
    coming: Receiver<Result<Batch, Error>>,
    /// It stays here until a snapshot holds it.
    at_hand: Option<Arc<Pending>>,
    ended: bool,
}

/// A batch, however often it is tried.
pub(super) struct Pending {
    pub(super) batch: Batch,
    came: Instant,
}

impl Queue {
    pub(super) fn new(coming: Receiver<Result<Batch, Error>>) -> Self {
        Self(State { coming, at_hand: None, ended: false }.into())
    }

    /// Fails if the first batch has come, and is an error.
    pub(super) fn poll(&self) -> Result<(), Error> {
        lock(&self.0).fill(Duration::ZERO)
    }

    /// The batch at hand, or else the next. `None` if there are no more.
    pub(super) fn wait(&self, halt: &Halt) -> Result<Option<Arc<Pending>>, Error> {
        let mut state = lock(&self.0);
        while state.at_hand.is_none() && !state.ended && !halt.is_set() {
            state.fill(PATIENCE)?;
        }
        Ok(state.at_hand.clone())
    }

    /// In a process that has no batches, notes that the first one's has come.
    pub(super) fn note_arrival(&self) {
        lock(&self.0).at_hand.get_or_insert_with(|| Pending { batch: Batch::default(), came: Instant::now() }.into());
    }

    pub(super) fn at_hand(&self) -> Option<Arc<Pending>> {
        lock(&self.0).at_hand.clone()
    }

    /// When the batch at hand came.
    pub(super) fn started(&self) -> Instant {
        lock(&self.0).at_hand.as_ref().map_or_else(Instant::now, |pending| pending.came)
    }

    /// Drops the batch at hand, which a snapshot holds.
    pub(super) fn finish(&self) {
        lock(&self.0).at_hand = None;
    }
}

impl State {
    /// Waits a while for a batch, unless one is at hand.
    fn fill(&mut self, patience: Duration) -> Result<(), Error> {
        if self.at_hand.is_none() {
            match self.coming.recv_timeout(patience) {
                Ok(batch) => self.at_hand = Some(Pending { batch: batch?, came: Instant::now() }.into()),
                Err(RecvTimeoutError::Disconnected) => self.ended = true,
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
        Ok(())
    }
}
