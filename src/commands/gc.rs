//! `skyveil gc`.

use skyveil_owner::{GcFlags, Progress, gc};
use skyveil_store::Store;

use crate::console::{count, notice, say, size};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The index: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "URL")]
    store: String,
    #[command(flatten)]
    flags: GcFlags,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let dry_run = args.flags.dry_run;
    let done = gc(&Store::open(&args.store)?, args.flags, &Progress::new(notice))?;
    if done.writers > 0 {
        let writers = count(done.writers as u64, "job");
        let were = if dry_run { "would be" } else { "were" };
        notice(&format!("{writers} may be writing to the store, so some objects {were} left; run gc again later."));
    }
    let [removed, kept] = [&done.removed, &done.kept].map(|snapshots| count(snapshots.len() as u64, "snapshot"));
    let removed = format!("{removed} and {} ({})", count(done.objects as u64, "object"), size(done.bytes));
    Ok(say(&match dry_run {
        true => format!("Would remove {removed}, and keep {kept}."),
        false => format!("Removed {removed}; kept {kept}."),
    })?)
}
