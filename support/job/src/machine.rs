//! The settings that say where a job runs and how much it may take. They do not change what it builds.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use clap::value_parser;
use skyveil_cluster::{Cluster, Membership};
use skyveil_crypto::Key;
use skyveil_spill::{Ceiling, Spill};
use skyveil_store::Store;

use crate::error::Error;
use crate::progress::Progress;

const WORKERS: &str = "Workers";
const LIMITS: &str = "Limits";
/// Left free on a disk, so that its other users and our own manifest have room.
const DISK_RESERVE: u64 = 32_000_000;
/// Text may fill this part of the memory while it is read, when nothing is known yet of what else will need room.
const TEXT_PART: u64 = 4;
/// Of the memory that is free, this share is filled. The rest is for what the allocator has not reused yet.
const FILLED_SHARE: f64 = 0.8;

/// Where a job runs.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct Workers {
    /// Workers in each process [default: all cores]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024), help_heading = WORKERS)]
    pub threads: Option<u16>,
    /// Start a cluster of N processes on this machine
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=64), help_heading = WORKERS)]
    pub processes: Option<u16>,
    /// Join the cluster in this file, which has one host:port a line
    #[arg(long, value_name = "FILE", help_heading = WORKERS)]
    pub hosts: Option<PathBuf>,
    /// This process's line in the hosts file, from 0
    #[arg(long, value_name = "I", help_heading = WORKERS)]
    pub process: Option<usize>,
    /// Listen for the other processes on this IP address, or IP:port [default: this process's line in the hosts file]
    #[arg(long, value_name = "ADDRESS", value_parser = address, help_heading = WORKERS)]
    pub listen: Option<SocketAddr>,
    /// How long to wait for the other processes [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = value_parser!(u32).range(1..), help_heading = WORKERS)]
    pub connect_timeout: Option<u32>,
}

/// An address without a port gets port 0, which stands for the one in the hosts file.
fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let without_port = |_| text.trim_matches(['[', ']']).parse().map(|ip: IpAddr| (ip, 0).into());
    text.parse().or_else(without_port).map_err(|_| "expected an IP address, such as 0.0.0.0 or 10.0.0.1:2101")
}

impl Workers {
    /// So many workers in this process, and no other process.
    pub fn alone(threads: u16) -> Self {
        Self { threads: Some(threads), ..Self::default() }
    }

    /// The workers in this process.
    pub fn thread_count(&self) -> usize {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        self.threads.map_or((cores / usize::from(self.processes.unwrap_or(1))).max(1), usize::from)
    }

    /// The processes of the cluster.
    pub fn process_count(&self) -> Result<usize, Error> {
        let listed = self.hosts.as_ref().map(|hosts| Membership::read(hosts, 0, Duration::ZERO)).transpose()?;
        Ok(listed.map_or(self.processes.unwrap_or(1).into(), |listed| listed.hosts.len()))
    }

    /// Those two counts.
    pub fn count(&self) -> Result<WorkerCount, Error> {
        Ok(WorkerCount { processes: self.process_count()?, threads: self.thread_count() })
    }

    /// Holds the work outside the dataflow to the same number of threads. Only a process's first call counts.
    pub fn limit_threads(&self) {
        let _ = rayon::ThreadPoolBuilder::new().num_threads(self.thread_count()).build_global();
    }

    /// Connects to the other processes, if there are any. They must all have the key, this version and these `terms`.
    pub fn join(&self, key: &Key, terms: &[(&str, String)]) -> Result<Cluster, Error> {
        let (hosts, process) = match (&self.hosts, self.process) {
            (None, None) if self.listen.is_some() => return Err(Error::Usage("--listen goes with --hosts".into())),
            (None, None) => return Ok(Cluster::alone(self.thread_count())),
            (Some(hosts), Some(process)) => (hosts, process),
            _ => return Err(Error::Usage("--hosts and --process go together".into())),
        };
        let timeout = Duration::from_secs(self.connect_timeout.unwrap_or(60).into());
        let terms = [&[("version", env!("CARGO_PKG_VERSION").to_owned())], terms].concat();
        Ok(Cluster::join(
            &Membership { listen: self.listen, ..Membership::read(hosts, process, timeout)? },
            self.thread_count(),
            &key.cluster_secret(),
            &terms,
        )?)
    }
}

/// How many workers a job has.
#[derive(Clone, Copy, Debug)]
pub struct WorkerCount {
    /// In the cluster.
    pub processes: usize,
    /// In each process.
    pub threads: usize,
}

/// How much a job may take.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct Limits {
    /// Refuse to write a snapshot larger than this [default: 20GB]
    #[arg(long, value_name = "SIZE", help_heading = LIMITS)]
    pub max_size: Option<ByteSize>,
    /// The most memory of one process; what does not fit waits, encrypted, in TMPDIR [default: three quarters of all, shared among --processes]
    #[arg(long, value_name = "SIZE", help_heading = LIMITS)]
    pub max_memory: Option<ByteSize>,
}

/// A limit in bytes, and what sets it.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    /// The most that is allowed.
    pub bytes: u64,
    name: &'static str,
}

impl Limit {
    /// What a limit on memory leaves for what could wait on disk.
    pub fn room_beside(self, least: f64) -> u64 {
        ((self.bytes as f64 - least) * FILLED_SHARE) as u64
    }
}

impl std::fmt::Display for Limit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} ({})", self.name, ByteSize(self.bytes).display().si())
    }
}

impl Limits {
    /// `--max-size`, or the room on the store's disk if that is less. `written` bytes of the snapshot are there already.
    pub fn size(&self, store: Option<&Store>, written: u64) -> Limit {
        let asked = Limit { bytes: self.max_size.map_or(20_000_000_000, |size| size.0), name: "--max-size" };
        let free = store.and_then(Store::folder).and_then(|folder| fs4::available_space(folder).ok());
        let free = free.map(|free| Limit {
            bytes: free.saturating_sub(DISK_RESERVE) + written,
            name: "the free disk space, less a reserve of 32 MB",
        });
        free.filter(|free| free.bytes < asked.bytes).unwrap_or(asked)
    }

    /// `--max-memory`, or its default on this machine.
    pub fn memory(&self) -> Limit {
        // A system that does not say gets the benefit of the doubt.
        let of_machine = || crate::memory::total().map_or(1 << 33, |total| total / 4 * 3);
        let asked = Limit { bytes: self.max_memory.map_or_else(of_machine, |size| size.0), name: "--max-memory" };
        // Threads and the allocator take addresses that they never fill.
        let addressable =
            crate::memory::addressable().map(|bytes| Limit { bytes: bytes / 2, name: "half of `ulimit -v`" });
        addressable.filter(|limit| limit.bytes < asked.bytes).unwrap_or(asked)
    }

    /// For one of the processes that share this machine. By default they share its memory too.
    pub fn shared_by(self, workers: &Workers) -> Self {
        let share = ByteSize(self.memory().bytes / u64::from(workers.processes.unwrap_or(1)));
        Self { max_memory: self.max_memory.or(workers.processes.map(|_| share)), ..self }
    }

    /// Where a table goes as it is read: up to `room` bytes of it stay in memory.
    pub fn spill(&self, room: u64, progress: &Progress) -> Spill {
        let limit = self.memory();
        progress.spill(room, Ceiling { bytes: limit.bytes, name: limit.to_string() })
    }

    /// The memory for the text of a table that is being read.
    pub fn text_room(&self) -> u64 {
        self.memory().bytes / TEXT_PART
    }

    /// The memory for what could wait on disk, beside the `least` that `doing` cannot do without. Fails if that does
    /// not fit.
    pub fn room_beside(&self, least: f64, doing: &str) -> Result<u64, Error> {
        let limit = self.memory();
        if least <= limit.bytes as f64 {
            return Ok(limit.room_beside(least));
        }
        let needed = ByteSize(least as u64).display().si();
        Err(Error::TooLarge(format!("{doing} needs about {needed} of memory, which is more than {limit}")))
    }
}
