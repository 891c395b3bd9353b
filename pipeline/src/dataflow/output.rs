//! Where the objects of one run of the dataflow go, and the limits that it keeps to.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use skyveil_index_writer::{Sealed, Uploader, Written};
use skyveil_job::{Error, Limit, Owner, Progress, Stage};

/// Objects are about this large where their parts are smaller. It is chosen so that an update rewrites little, and a
/// bucket still takes few requests.
pub const OBJECT_BYTES: u64 = 256_000;

/// The memory of a process for what could wait on disk, and the workers that share it.
#[derive(Clone, Copy)]
pub struct MemoryBudget {
    pub bytes: u64,
    pub threads: usize,
}

impl MemoryBudget {
    pub(crate) fn of_worker(self) -> u64 {
        self.bytes / self.threads as u64
    }
}

/// Shared by the workers of one process.
pub struct Output {
    pub owner: Owner,
    pub uploader: Uploader,
    pub meters: Meters,
}

impl Output {
    /// `kept` bytes of the snapshot are in the store already.
    pub fn new(owner: &Owner, uploader: Uploader, kept: u64, budget: MemoryBudget) -> Arc<Self> {
        Arc::new(Self { owner: owner.clone(), uploader, meters: Meters::new(owner, kept, budget) })
    }

    pub fn progress(&self) -> &Progress {
        &self.owner.progress
    }

    pub(crate) fn put(&self, sealed: Sealed) -> Result<(), Error> {
        self.meters.write(sealed.bytes.len() as u64)?;
        Ok(self.progress().step(Stage::Write, || self.uploader.put(sealed))?)
    }
}

/// The size of some objects.
pub fn bytes_of(written: &[Written]) -> u64 {
    written.iter().map(|written| u64::from(written.object().len)).sum()
}

/// Notes something of a written object in a list by number: over what was there, or after the last.
pub(crate) fn put_at<T>(list: &mut Vec<T>, index: usize, item: T) {
    match list.get_mut(index) {
        Some(old) => *old = item,
        None => {
            assert_eq!(list.len(), index, "every object before a new one has been written");
            list.push(item);
        }
    }
}

/// What stops a job whose estimate was wrong before it fills the disk or the memory.
pub struct Meters {
    size: Limit,
    pub memory: Limit,
    budget: MemoryBudget,
    written: AtomicU64,
    held: AtomicU64,
    tripped: AtomicBool,
}

impl Meters {
    fn new(owner: &Owner, kept: u64, budget: MemoryBudget) -> Self {
        let size = owner.limits.size(Some(&owner.store), kept);
        let memory = owner.limits.memory();
        Self { size, memory, budget, written: kept.into(), held: 0.into(), tripped: false.into() }
    }

    pub fn write(&self, bytes: u64) -> Result<(), Error> {
        if self.written.fetch_add(bytes, Relaxed) + bytes <= self.size.bytes {
            Ok(())
        } else {
            Err(self.trip(self.size))
        }
    }

    /// Counts memory that cannot wait on disk.
    pub(crate) fn hold(&self, bytes: usize) -> Result<(), Error> {
        let held = self.held.fetch_add(bytes as u64, Relaxed) + bytes as u64;
        if held <= self.memory.bytes { Ok(()) } else { Err(self.trip(self.memory)) }
    }

    pub(crate) fn release(&self, bytes: usize) {
        self.held.fetch_sub(bytes as u64, Relaxed);
    }

    /// The most that one worker could take of the memory that is not held.
    pub(crate) fn most_of_worker(&self) -> u64 {
        self.memory.bytes.saturating_sub(self.held.load(Relaxed)) / self.budget.threads as u64
    }

    /// The memory in which one worker's parcels wait.
    pub(crate) fn room_of_worker(&self) -> u64 {
        self.budget.of_worker()
    }

    pub(crate) fn trip(&self, limit: impl std::fmt::Display) -> Error {
        self.tripped.store(true, Relaxed);
        Error::TooLarge(format!(
            "the index grew past {limit}, so the job stopped and nothing was published; \
             for tiles a larger -k or --slack makes it smaller, and for corners --max-corners"
        ))
    }

    /// Whether the job failed in a way that running it again would not mend.
    pub fn tripped(&self) -> bool {
        self.tripped.load(Relaxed)
    }
}
