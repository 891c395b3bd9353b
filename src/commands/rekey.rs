//! `skyveil rekey`.

use std::path::PathBuf;

use skyveil_owner::{Limits, Workers, rekey};

use super::build::report;
use super::index::Index;
use crate::console::{for_shell, notice, say_json, with_progress};
use crate::processes::LocalCluster;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("new_keys").required(true).args(["new_key", "new_key_command"]))]
pub(crate) struct Args {
    #[command(flatten)]
    index: Index,
    /// The key file to encrypt under from now on, from `skyveil keygen`
    #[arg(long, value_name = "FILE")]
    new_key: Option<PathBuf>,
    /// A shell command whose standard output is that file, instead of --new-key
    #[arg(long, value_name = "COMMAND")]
    new_key_command: Option<String>,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    workers: Workers,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let location = &args.index.store;
    let summary = with_progress(|progress| {
        let owner = args.index.owner(args.limits.shared_by(&args.workers), progress)?;
        let new_key = args.index.key.load_new(args.new_key.as_deref(), args.new_key_command.as_deref(), location)?;
        let (_others, workers) = LocalCluster::start(&args.workers, &[&owner.key, &new_key])?;
        workers.limit_threads();
        anyhow::Ok(rekey(&owner, &workers, &new_key)?)
    })?;
    match summary.tally.is_some_and(|tally| tally.published) {
        true => report(&summary, false)?,
        false => notice(&format!("Snapshot {} is under the new key already.", summary.snapshot)),
    }
    notice(&format!(
        "Give the users the new key. The old one opens the older snapshots until they are removed:\n  \
         skyveil gc --store {} --keep 1",
        for_shell(location)
    ));
    if args.json {
        say_json(&summary)?;
    }
    Ok(())
}
