//! Removing old snapshots and the remains of dead jobs, without a key.

use std::time::Duration;

use clap::value_parser;
use skyveil_index_writer::{Collected, GcOptions, collect};
use skyveil_job::{Error, Progress};
use skyveil_store::{Store, block_on};

/// What `gc` keeps.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct GcFlags {
    /// How many of the newest snapshots to keep; unless one of them is whole, nothing is removed
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    pub keep: u32,
    /// In a bucket, how long a build may be silent before it counts as dead; a live one speaks every 10 seconds
    #[arg(long, value_name = "SECONDS", default_value_t = GcOptions::default().grace.as_secs())]
    pub grace: u64,
    /// If the store has no snapshot, remove all that builds have left in it
    #[arg(long)]
    pub clear_unpublished: bool,
    /// Say what would be removed, and change nothing
    #[arg(long)]
    pub dry_run: bool,
}

/// Removes all that the newest snapshots and the running jobs do not need.
pub fn gc(store: &Store, flags: GcFlags, progress: &Progress) -> Result<Collected, Error> {
    let GcFlags { keep, grace, clear_unpublished, dry_run } = flags;
    let options = GcOptions { keep: keep as usize, grace: Duration::from_secs(grace), clear_unpublished, dry_run };
    let done = block_on(collect(store, options))?;
    for (snapshot, fault) in &done.broken {
        progress.notice(format!("warning: snapshot {snapshot} is not whole: {fault}"));
    }
    Ok(done)
}
