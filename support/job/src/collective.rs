//! How those who do one job agree on things: the processes of a cluster, or inside one of its runs, all their workers.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;
use skyveil_cluster::Cluster;
use skyveil_index_format::{PackId, RunId};
use skyveil_spill::Peers;

use crate::error::{Error, code_of, kind_of};

/// Which of its peers a worker is. Between dataflows, each process counts as one worker.
#[derive(Clone, Copy, Debug)]
pub struct WorkerId {
    /// From 0.
    pub index: usize,
    /// How many members there are.
    pub peers: usize,
}

impl WorkerId {
    /// One who does all the work.
    pub const ALONE: Self = Self { index: 0, peers: 1 };

    /// Whether it is the member that decides for all.
    pub fn is_first(self) -> bool {
        self.index == 0
    }

    /// Whether a pack is this member's to read and to rewrite. That does not change as other packs come and go.
    pub fn has_pack(self, (run, pack): (RunId, PackId)) -> bool {
        (run.index() + pack.index()) % self.peers == self.index
    }

    /// This member's share of a list that all members have. Item `i` goes to member `i % peers`.
    pub fn share<I: IntoIterator>(self, items: I) -> impl Iterator<Item = I::Item> {
        items.into_iter().skip(self.index).step_by(self.peers)
    }
}

/// All members make the same calls in the same order, and none returns from a call before all have made it.
///
/// A failure of one is a failure of all. A [`Cluster`] is fit for further use after it.
pub trait Collective {
    /// This member's place.
    fn id(&self) -> WorkerId;

    /// The bytes of every member, in the order of their indices.
    fn exchange(&mut self, mine: Bytes) -> Result<Vec<Bytes>, Error>;

    /// Hears of this member's own failure before the others do.
    fn failing(&self, _: &Error) {}

    /// The value of every member, in the order of their indices.
    fn gather<T: Serialize + DeserializeOwned>(&mut self, mine: Result<T, Error>) -> Result<Vec<T>, Error> {
        let told = mine
            .as_ref()
            .inspect_err(|error| self.failing(error))
            .map_err(|error| (code_of(error.kind()), error.to_string()));
        let all = self.exchange(encode(&told));
        mine?;
        all?.iter().enumerate().map(|(process, bytes)| heard(process, bytes)).collect()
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
        let decision = self.id().is_first().then(decide).transpose();
        Ok(self.gather(decision)?.swap_remove(0).expect("the first member decided"))
    }
}

pub fn encode<T: Serialize>(value: &T) -> Bytes {
    postcard::to_stdvec(value).expect("a vector has room").into()
}

pub fn decode<T: DeserializeOwned>(process: usize, bytes: &[u8]) -> Result<T, Error> {
    postcard::from_bytes(bytes).map_err(|source| Error::Garbled { process, source })
}

/// What a member has told: its value, or its failure.
fn heard<T: DeserializeOwned>(process: usize, bytes: &[u8]) -> Result<T, Error> {
    let told = decode::<Result<T, (u8, String)>>(process, bytes)?;
    told.map_err(|(code, why)| Error::Peer { process, kind: kind_of(code), why })
}

/// Runs `work` in all processes, which talk through [`Peers`] meanwhile. A failure of one is a failure of all.
pub fn with_peers<T>(cluster: &mut Cluster, work: impl FnOnce(&Peers) -> Result<T, Error>) -> Result<T, Error> {
    let WorkerId { index, peers: count } = cluster.id();
    if count == 1 {
        return work(&Peers::default());
    }
    // A table keeps its peers, so they cannot borrow the cluster. It is lent to them, beside their first failure.
    let lent = Arc::new(Mutex::new(Some((std::mem::replace(cluster, Cluster::alone(1)), None))));
    let shared = lent.clone();
    let peers = Peers::new(index, count, move |messages| {
        let mut lent = lock(&shared);
        let (cluster, failure @ None) = lent.as_mut()? else { return None };
        let told = Vec::from_iter(messages.into_iter().map(|message| encode(&Ok::<_, ()>(message))));
        let mut exchange = || {
            let all = cluster.all_to_all(&|process| &told[process])?;
            all.iter().enumerate().map(|(process, bytes)| heard(process, bytes)).collect::<Result<_, Error>>()
        };
        exchange().map_err(|error| *failure = Some(error)).ok()
    });
    let outcome = work(&peers);
    let failure;
    (*cluster, failure) = lock(&lent).take().expect("only this takes it back");
    // A process that fails by itself says so in place of its next message, so the others have heard already.
    failure.map_or_else(|| cluster.all_succeed(outcome), Err)
}

impl Collective for Cluster {
    fn id(&self) -> WorkerId {
        WorkerId { index: self.process(), peers: self.processes() }
    }

    fn exchange(&mut self, mine: Bytes) -> Result<Vec<Bytes>, Error> {
        Ok(self.all_gather(&mine)?.into_iter().map(Bytes::from).collect())
    }
}

/// A worker that panics ends the job, so nobody builds on what it left half done.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[test]
fn a_failure_keeps_its_kind_on_its_way_out_of_the_workers() {
    let fail = |worker: usize| if worker == 1 { Err(Error::Usage("no such flag".into()).into()) } else { Ok(()) };
    let error = Error::from(Cluster::alone(2).run(|worker, _| fail(worker.index())).unwrap_err());
    assert_eq!((error.kind(), &*error.to_string()), (skyveil_client::ErrorKind::Usage, "no such flag"));
}
