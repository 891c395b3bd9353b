//! What one run of the dataflow is to do.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use skyveil_catalog::{Design, Settings};
use skyveil_index_writer::Uploader;

use crate::draft::Draft;
use crate::job::Limit;
use crate::world::World;
use crate::{Error, Owner};

/// Appends the plain record of a slot, or nothing if the slot is free.
pub(crate) type Records = Box<dyn Fn(u32, &mut Vec<u8>) + Send + Sync>;

/// Shared by the workers of one process, and alike in all processes.
pub(crate) struct Work {
    pub(crate) owner: Owner,
    pub(crate) world: Arc<World>,
    pub(crate) draft: Draft,
    /// The shards to build, in order, and at least all the points whose regions reach into them.
    pub(crate) shards: Vec<u32>,
    pub(crate) points: Vec<u32>,
    /// The packs to seal.
    pub(crate) packs: Vec<u32>,
    pub(crate) records: Records,
    pub(crate) uploader: Uploader,
    pub(crate) meters: Meters,
}

impl Work {
    pub(super) fn settings(&self) -> &Settings {
        &self.draft.catalog.settings
    }

    pub(super) fn design(&self) -> &Design {
        &self.draft.catalog.design
    }

    pub(super) fn blocks_per_shard(&self) -> u32 {
        self.draft.manifest.blocks_per_shard
    }
}

/// What stops a job whose estimate was wrong before it fills the disk or the memory.
pub(crate) struct Meters {
    size: Limit,
    pub(crate) memory: Limit,
    written: AtomicU64,
    held: AtomicU64,
    tripped: AtomicBool,
}

impl Meters {
    /// `kept` bytes of the snapshot are in the store already.
    pub(crate) fn new(owner: &Owner, kept: u64) -> Self {
        let (size, memory) = (owner.limits.size(Some(&owner.store), kept), owner.limits.memory());
        Self { size, memory, written: kept.into(), held: 0.into(), tripped: false.into() }
    }

    pub(crate) fn write(&self, bytes: u64) -> Result<(), Error> {
        if self.written.fetch_add(bytes, Relaxed) + bytes <= self.size.bytes {
            Ok(())
        } else {
            Err(self.trip(self.size))
        }
    }

    pub(crate) fn hold(&self, bytes: usize) -> Result<(), Error> {
        let held = self.held.fetch_add(bytes as u64, Relaxed) + bytes as u64;
        if held <= self.memory.bytes { Ok(()) } else { Err(self.trip(self.memory)) }
    }

    pub(crate) fn release(&self, bytes: usize) {
        self.held.fetch_sub(bytes as u64, Relaxed);
    }

    /// The memory that is not held.
    pub(crate) fn room(&self) -> u64 {
        self.memory.bytes.saturating_sub(self.held.load(Relaxed))
    }

    pub(crate) fn trip(&self, limit: impl std::fmt::Display) -> Error {
        self.tripped.store(true, Relaxed);
        Error::TooLarge(format!(
            "the index grew past {limit}, so the job stopped and nothing was published; \
             a larger -k, --slack or, for corners, --max-corners makes it smaller"
        ))
    }

    /// Whether the job failed in a way that running it again would not mend.
    pub(crate) fn tripped(&self) -> bool {
        self.tripped.load(Relaxed)
    }
}
