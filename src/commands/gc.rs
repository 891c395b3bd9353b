//! `skyveil gc`.

use std::time::Duration;

use clap::value_parser;
use skyveil_index_writer::{GcOptions, collect};
use skyveil_store::{Store, block_on};

use crate::console::{count, notice, say, size};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The index: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "URL")]
    store: String,
    /// How many of the newest snapshots to keep; unless one of them is whole, nothing is removed
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    keep: u32,
    /// In a bucket, how long a build may be silent before it counts as dead; a live one speaks every 10 seconds
    #[arg(long, value_name = "SECONDS", default_value_t = GcOptions::default().grace.as_secs())]
    grace: u64,
    /// If the store has no snapshot, remove all that builds have left in it
    #[arg(long)]
    clear_unpublished: bool,
    /// Say what would be removed, and change nothing
    #[arg(long)]
    dry_run: bool,
}

pub(crate) fn run(&Args { ref store, keep, grace, clear_unpublished, dry_run }: &Args) -> anyhow::Result<()> {
    let options = GcOptions { keep: keep as usize, grace: Duration::from_secs(grace), clear_unpublished, dry_run };
    let done = block_on(collect(&Store::open(store)?, options))?;
    for (snapshot, fault) in &done.broken {
        notice(&format!("warning: snapshot {snapshot} is not whole: {fault}"));
    }
    if done.writers > 0 {
        let (writers, were) = (count(done.writers as u64, "job"), if dry_run { "would be" } else { "were" });
        notice(&format!("{writers} may be writing to the store, so some objects {were} left; run gc again later."));
    }
    let [removed, kept] = [&done.removed, &done.kept].map(|snapshots| count(snapshots.len() as u64, "snapshot"));
    let removed = format!("{removed} and {} ({})", count(done.objects as u64, "object"), size(done.bytes));
    Ok(say(&match dry_run {
        true => format!("Would remove {removed}, and keep {kept}."),
        false => format!("Removed {removed}; kept {kept}."),
    })?)
}
