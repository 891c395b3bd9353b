//! `skyveil gc`.

use std::time::Duration;

use clap::value_parser;
use skyveil_index_writer::collect;
use skyveil_store::{Store, block_on};

use crate::console::{count, notice, say, size};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The index: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "URL")]
    store: String,
    /// How many of the newest snapshots to keep
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    keep: u32,
    /// In a bucket, how long a build may be silent before it counts as dead; a live one speaks every 10 seconds
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    grace: u64,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let done = block_on(collect(&Store::open(&args.store)?, args.keep as usize, Duration::from_secs(args.grace)))?;
    if done.writers > 0 {
        let writers = count(done.writers as u64, "job");
        notice(&format!("{writers} may be writing to the store, so some objects were left; run gc again later."));
    }
    let [removed, kept] = [&done.removed, &done.kept].map(|snapshots| count(snapshots.len() as u64, "snapshot"));
    Ok(say(&format!(
        "Removed {removed} and {} ({}); kept {kept}.",
        count(done.objects as u64, "object"),
        size(done.bytes)
    ))?)
}
