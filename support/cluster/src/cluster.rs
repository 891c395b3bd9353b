//! One process's handle on the cluster.

use std::fmt;
use std::time::Duration;

use timely::worker::Worker;

use crate::handshake::Introduction;
use crate::hello::Hello;
use crate::link::Links;
use crate::{Error, Halt, Membership, mesh, workers};

const SILENCE: Duration = Duration::from_secs(15);

/// This process's part of a cluster.
///
/// Every process must make the same calls of [`run`](Self::run) and [`all_gather`](Self::all_gather) in the same
/// order. After one has failed, all later ones return the same error. Drop the cluster before the process exits:
/// that delivers what is still on its way, and tells the peers that this process is not lost.
pub struct Cluster {
    process: usize,
    threads: usize,
    links: Links,
}

impl Cluster {
    /// A cluster of this process only, with at least one thread.
    pub fn alone(threads: usize) -> Self {
        Self { process: 0, threads: threads.max(1), links: Links::new() }
    }

    /// Connects to every other process that holds `secret` and states the same `terms`, which are (name, value) pairs.
    ///
    /// All processes use the fewest `threads` that any of them offers. A peer that is silent for 15 seconds is lost.
    pub fn join(
        membership: &Membership,
        threads: usize,
        secret: &[u8; 32],
        terms: &[(&str, String)],
    ) -> Result<Self, Error> {
        Self::join_with_silence(membership, threads, secret, terms, SILENCE)
    }

    /// [`join`](Self::join) with another limit on a peer's silence, which should be the same in every process.
    pub fn join_with_silence(
        membership: &Membership,
        threads: usize,
        secret: &[u8; 32],
        terms: &[(&str, String)],
        silence: Duration,
    ) -> Result<Self, Error> {
        membership.check_index().map_err(Error::failed)?;
        let mut cluster = Self { process: membership.process, ..Self::alone(threads) };
        if membership.hosts.len() > 1 {
            let hello = Hello::new(membership, cluster.threads, terms)?;
            let own = Introduction { secret: (*secret).into(), hello, silence };
            let connected = mesh::connect(membership, own, &mut cluster.links);
            // What this process saw for itself says more than a peer's report that arrived meanwhile.
            cluster.threads = connected.inspect_err(|error| drop(cluster.links.fail(error.clone())))?;
        }
        Ok(cluster)
    }

    /// This process's index.
    pub fn process(&self) -> usize {
        self.process
    }

    /// How many processes there are.
    pub fn processes(&self) -> usize {
        self.links.in_order().len()
    }

    /// How many workers each process runs.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The signal that stops it, for a thread that is not one of its workers.
    pub fn halt(&self) -> Halt {
        self.links.halt().clone()
    }

    /// Gives `mine` to every process and returns everybody's bytes in process order. Waits as long as the peers live.
    pub fn all_gather(&mut self, mine: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
        self.all_to_all(&|_| mine)
    }

    /// The same, but each process gets the bytes that `mine` has for its index.
    pub fn all_to_all<'a>(&mut self, mine: &dyn Fn(usize) -> &'a [u8]) -> Result<Vec<Vec<u8>>, Error> {
        let gathered = self.links.halt().check().and_then(|()| {
            // Each process starts with its successor, so that they do not all send to the same one at once.
            let links: Vec<_> = self.links.in_order().collect();
            for process in (self.process..links.len()).chain(0..self.process) {
                links[process].inspect(|link| link.send_contribution(mine(process)));
            }
            links
                .iter()
                .map(|link| link.map_or_else(|| Ok(mine(self.process).to_vec()), |link| link.receive_contribution()))
                .collect()
        });
        gathered.map_err(|error| self.links.fail(error))
    }

    /// Runs `work` on each of this process's workers, completes their dataflows, and returns their results in order.
    ///
    /// `Ok` means that every worker of every process has succeeded. If one returns an error or panics, or a peer is
    /// lost, [`Halt::drive`] returns an error on all the others, and this returns the first cause.
    pub fn run<T: Send>(
        &mut self,
        work: impl Fn(&mut Worker, &Halt) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        workers::run(&mut self.links, self.process, self.threads, work)
    }

    /// Tells the peers why this process gives up.
    pub fn abort(mut self, reason: &str) {
        self.links.fail(Error::failed(reason));
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cluster")
            .field("process", &self.process)
            .field("processes", &self.processes())
            .field("threads", &self.threads)
            .finish()
    }
}
