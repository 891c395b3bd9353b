//! What the workers of a run of dataflows do together, beyond what any [`Collective`] does.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;
use skyveil_cluster::Halt;
use skyveil_job::{Collective, Error, WorkerId, decode, encode, lock};
use timely::worker::Worker;

use super::operators::AllGather;

/// One worker of a [run](skyveil_cluster::Cluster::run), beside the workers of all processes.
pub struct AllWorkers<'w> {
    pub worker: &'w mut Worker,
    pub halt: &'w Halt,
    mail: &'w Mailboxes,
    messages: AllGather,
}

/// One for each worker of a process, with what its first worker has made for all.
pub struct Mailboxes(Vec<Mutex<VecDeque<Arc<dyn Any + Send + Sync>>>>);

impl Mailboxes {
    pub fn new(threads: usize) -> Self {
        Self(std::iter::repeat_with(Mutex::default).take(threads).collect())
    }
}

impl<'w> AllWorkers<'w> {
    pub fn new(worker: &'w mut Worker, halt: &'w Halt, mail: &'w Mailboxes) -> Self {
        Self { messages: AllGather::new(worker), worker, halt, mail }
    }

    /// The workers in each process.
    pub fn threads(&self) -> usize {
        self.mail.0.len()
    }

    pub fn processes(&self) -> usize {
        self.worker.peers() / self.threads()
    }

    /// The first worker of each process makes something, and all workers of that process get it.
    pub fn shared<T: Any + Send + Sync>(&mut self, make: impl FnOnce() -> Result<T, Error>) -> Result<Arc<T>, Error> {
        let Mailboxes(boxes) = self.mail;
        let post = |made: Arc<T>| boxes.iter().for_each(|own| lock(own).push_back(made.clone()));
        self.once_per_process(|| make().map(Arc::new).map(post))?;
        let mine = lock(&boxes[self.worker.index() % boxes.len()]).pop_front();
        Ok(mine.and_then(|mine| mine.downcast().ok()).expect("all workers make the same calls"))
    }

    /// The first worker of all makes something, and each process gets one copy of it.
    pub fn shared_by_first<T: Any + Send + Sync + Serialize + DeserializeOwned>(
        &mut self,
        make: impl FnOnce() -> Result<T, Error>,
    ) -> Result<Arc<T>, Error> {
        let made = self.id().is_first().then(make).transpose();
        let made = self.all_succeed(made)?;
        let mut bytes = Bytes::new();
        if self.processes() > 1 {
            bytes = self.exchange(made.as_ref().map(encode).unwrap_or_default())?.swap_remove(0);
        }
        self.shared(|| made.map_or_else(|| decode(0, &bytes), Ok))
    }

    /// Every worker's value goes into something that the first worker of each process makes for it.
    pub(crate) fn merged<P: Serialize + DeserializeOwned, T: Any + Send + Sync>(
        &mut self,
        mine: Result<P, Error>,
        merge: impl FnOnce(Vec<P>) -> Result<T, Error>,
    ) -> Result<Arc<T>, Error> {
        let mine = self.all_succeed(mine.map(|mine| encode(&mine)))?;
        let all = self.exchange(mine)?.into_iter().enumerate();
        self.shared(|| merge(all.map(|(worker, bytes)| decode(worker, &bytes)).collect::<Result<_, _>>()?))
    }

    /// The first worker of each process does something for it, and all get the results.
    pub fn once_per_process<T: Serialize + DeserializeOwned>(
        &mut self,
        work: impl FnOnce() -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        let mine = self.worker.index().is_multiple_of(self.threads()).then(work).transpose();
        Ok(self.gather(mine)?.into_iter().flatten().collect())
    }

    /// The same, for work that has no result and cannot fail.
    pub fn in_each_process(&mut self, work: impl FnOnce()) -> Result<(), Error> {
        let infallible = || {
            work();
            Ok(())
        };
        self.once_per_process(infallible).map(drop)
    }
}

impl Collective for AllWorkers<'_> {
    fn id(&self) -> WorkerId {
        WorkerId { index: self.worker.index(), peers: self.worker.peers() }
    }

    fn exchange(&mut self, mine: Bytes) -> Result<Vec<Bytes>, Error> {
        self.messages.exchange(self.worker, self.halt, mine)
    }

    /// A run ends with the first failure that is raised, which should be the cause and not another worker's echo of it.
    fn failing(&self, error: &Error) {
        self.halt.raise(error.for_others());
    }
}
