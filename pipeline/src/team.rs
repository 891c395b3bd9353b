//! How those who do one job agree on things: the processes of a cluster, or inside one of its runs, all their workers.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;
use skyveil_cluster::{Cluster, Halt};
use timely::worker::Worker;

use crate::Error;
use crate::dataflow::operators::AllGather;

/// One member's place in its team.
#[derive(Clone, Copy, Debug)]
pub struct Seat {
    /// From 0.
    pub index: usize,
    /// How many members there are.
    pub of: usize,
}

impl Seat {
    /// Whether it is the member that decides for all.
    pub fn is_first(self) -> bool {
        self.index == 0
    }

    /// This member's share of a list that all members have. Item `i` goes to member `i % of`.
    pub fn share<I: IntoIterator>(self, items: I) -> impl Iterator<Item = I::Item> {
        items.into_iter().skip(self.index).step_by(self.of)
    }
}

/// All members make the same calls in the same order, and none returns from a call before all have made it.
///
/// A failure of one is a failure of all. A [`Cluster`] is fit for further use after it.
pub trait Team {
    /// This member's place.
    fn seat(&self) -> Seat;

    /// The bytes of every member, in the order of their seats.
    fn exchange(&mut self, mine: Bytes) -> Result<Vec<Bytes>, Error>;

    /// Hears of this member's own failure before the others do.
    fn failing(&self, _: &Error) {}

    /// The value of every member, in the order of their seats.
    fn gather<T: Serialize + DeserializeOwned>(&mut self, mine: Result<T, Error>) -> Result<Vec<T>, Error> {
        let told = mine.as_ref().inspect_err(|error| self.failing(error)).map_err(Error::to_string);
        let all = self.exchange(encode(&told));
        mine?;
        let read = |(process, bytes): (usize, &Bytes)| {
            decode::<Result<T, String>>(process, bytes)?.map_err(|why| Error::Peer { process, why })
        };
        all?.iter().enumerate().map(read).collect()
    }

    /// This member's own result, if no member has failed.
    fn all_succeed<T>(&mut self, mine: Result<T, Error>) -> Result<T, Error> {
        let mut kept = None;
        self.gather(mine.map(|value| kept = Some(value)))?;
        Ok(kept.expect("a failure has been returned"))
    }

    /// The first member decides, and all get its decision.
    fn on_first<T: Serialize + DeserializeOwned>(
        &mut self,
        decide: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        let decision = self.seat().is_first().then(decide).transpose();
        Ok(self.gather(decision)?.swap_remove(0).expect("the first member decided"))
    }
}

fn encode<T: Serialize>(value: &T) -> Bytes {
    postcard::to_stdvec(value).expect("a vector has room").into()
}

fn decode<T: DeserializeOwned>(process: usize, bytes: &[u8]) -> Result<T, Error> {
    postcard::from_bytes(bytes).map_err(|source| Error::Garbled { process, source })
}

impl Team for Cluster {
    fn seat(&self) -> Seat {
        Seat { index: self.process(), of: self.processes() }
    }

    fn exchange(&mut self, mine: Bytes) -> Result<Vec<Bytes>, Error> {
        Ok(self.all_gather(&mine)?.into_iter().map(Bytes::from).collect())
    }
}

/// One worker of a [`Cluster::run`], in a team with the workers of all processes.
pub(crate) struct AllWorkers<'w> {
    pub(crate) worker: &'w mut Worker,
    pub(crate) halt: &'w Halt,
    mail: &'w Mailboxes,
    messages: AllGather,
}

/// One for each worker of a process, with what its first worker has made for all.
pub(crate) struct Mailboxes(Vec<Mutex<VecDeque<Arc<dyn Any + Send + Sync>>>>);

impl Mailboxes {
    pub(crate) fn new(threads: usize) -> Self {
        Self(std::iter::repeat_with(Mutex::default).take(threads).collect())
    }
}

/// A worker that panics ends the job, so nobody builds on what it left half done.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'w> AllWorkers<'w> {
    pub(crate) fn new(worker: &'w mut Worker, halt: &'w Halt, mail: &'w Mailboxes) -> Self {
        Self { messages: AllGather::new(worker), worker, halt, mail }
    }

    /// The workers in each process.
    pub(crate) fn threads(&self) -> usize {
        self.mail.0.len()
    }

    pub(crate) fn processes(&self) -> usize {
        self.worker.peers() / self.threads()
    }

    /// The first worker of each process makes something, and all workers of that process get it.
    pub(crate) fn shared<T: Any + Send + Sync>(
        &mut self,
        make: impl FnOnce() -> Result<T, Error>,
    ) -> Result<Arc<T>, Error> {
        let Mailboxes(boxes) = self.mail;
        let post = |made: Arc<T>| boxes.iter().for_each(|own| lock(own).push_back(made.clone()));
        self.once_per_process(|| make().map(Arc::new).map(post))?;
        let mine = lock(&boxes[self.worker.index() % boxes.len()]).pop_front();
        Ok(mine.and_then(|mine| mine.downcast().ok()).expect("all workers make the same calls"))
    }

    /// The first worker of all makes something, and each process gets one copy of it.
    pub(crate) fn shared_by_first<T: Any + Send + Sync + Serialize + DeserializeOwned>(
        &mut self,
        make: impl FnOnce() -> Result<T, Error>,
    ) -> Result<Arc<T>, Error> {
        let made = self.seat().is_first().then(make).transpose();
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
    pub(crate) fn once_per_process<T: Serialize + DeserializeOwned>(
        &mut self,
        work: impl FnOnce() -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        let mine = self.worker.index().is_multiple_of(self.threads()).then(work).transpose();
        Ok(self.gather(mine)?.into_iter().flatten().collect())
    }

    /// The same, for work that has no result and cannot fail.
    pub(crate) fn in_each_process(&mut self, work: impl FnOnce()) -> Result<(), Error> {
        let infallible = || {
            work();
            Ok(())
        };
        self.once_per_process(infallible).map(drop)
    }
}

impl Team for AllWorkers<'_> {
    fn seat(&self) -> Seat {
        Seat { index: self.worker.index(), of: self.worker.peers() }
    }

    fn exchange(&mut self, mine: Bytes) -> Result<Vec<Bytes>, Error> {
        self.messages.exchange(self.worker, self.halt, mine)
    }

    /// A run ends with the first failure that is raised, which should be the cause and not another worker's echo of it.
    fn failing(&self, error: &Error) {
        self.halt.fail(error);
    }
}
