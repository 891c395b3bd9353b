//! `skyveil update`.

use std::io::{self, BufRead, Read};
use std::sync::mpsc::{self, SyncSender};

use skyveil_owner::{
    Batch, Error, Limit, Limits, Summary, TableSource, Tally, UpdateOptions, Workers, newest, options_for, update,
};
use skyveil_table::ReadOptions;

use super::build::report;
use super::index::Index;
use crate::console::{count, notice, say, say_json, size, with_progress};
use crate::processes::LocalCluster;

/// The longest line of `--follow`.
const MAX_LINE: u64 = 1 << 30;
/// A line is in memory about this many times: as text, as a table and as changes.
const COPIES_OF_A_LINE: u64 = 6;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("changes").required(true).multiple(true).args(["insert", "delete", "sync", "follow", "rebuild", "purge", "upgrade", "renew"]))]
pub(crate) struct Args {
    #[command(flatten)]
    index: Index,
    /// A table of rows to add, with the columns of the first table. May be repeated
    #[arg(long, value_name = "FILE")]
    insert: Vec<String>,
    /// A table of rows to remove, one stored row for each; or of their ids, if the build named an id column. May be repeated
    #[arg(long, value_name = "FILE")]
    delete: Vec<String>,
    /// The whole table as it should be: delete the stored rows that it lacks, and insert those that are new
    #[arg(long, value_name = "FILE", conflicts_with_all = ["insert", "delete"])]
    sync: Option<String>,
    /// Publish a snapshot for each line of standard input: {"insert": [ROW, ...], "delete": [ROW, ...]}
    #[arg(long, conflicts_with_all = ["insert", "delete", "sync", "rebuild", "purge", "upgrade"])]
    follow: bool,
    /// Print each result as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    options: UpdateOptions,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    workers: Workers,
    #[command(flatten)]
    reading: ReadOptions,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let limits = args.limits.shared_by(&args.workers);
    crate::allocator::keep_to(&limits);
    with_progress(|progress| {
        let owner = args.index.owner(limits, progress)?;
        let catalog = newest(&owner)?.catalog;
        let (_others, workers) = LocalCluster::start(&args.workers, &[&owner.key])?;
        workers.limit_threads();
        let reading = options_for(&catalog, &args.reading);
        let (sender, batches) = mpsc::sync_channel(usize::from(!args.follow));
        match (workers.process.unwrap_or(0), args.follow) {
            (0, true) => drop(std::thread::spawn(move || follow(&sender, &reading, limits.memory()))),
            (0, false) => {
                let inputs = (args.delete.clone(), args.insert.clone(), args.sync.clone());
                let batch = Batch::read(&catalog, &limits, inputs, |input, wanted, room| {
                    TableSource::at(input).read(wanted, &reading, limits.spill(room, progress), progress)
                })?;
                let _ = { sender }.send(Ok(batch));
            }
            // The first process hands its batches to the others.
            _ => drop(sender),
        }
        // A snapshot stands whether or not anybody is left to read of it.
        Ok(update(&owner, &workers, args.options, batches, &|summary| drop(announce(summary, args)))?)
    })
}

fn announce(summary: &Summary, &Args { json, ref sync, .. }: &Args) -> anyhow::Result<()> {
    let Summary { snapshot, seconds, rows, bytes, bytes_written, full_build, tally, .. } = *summary;
    let Tally { inserted, deleted, published } = tally.unwrap_or_default();
    let rows = count(rows, "row");
    if full_build {
        report(summary, false)?;
    } else if published {
        let written = size(bytes_written);
        let bytes = size(bytes);
        notice(&format!("Published snapshot {snapshot} in {seconds:.2} s: {rows}, writing {written} of {bytes}."));
    } else {
        notice(&format!("Nothing has changed, so nothing was published: snapshot {snapshot} stays, with {rows}."));
    }
    if json {
        say_json(summary)?;
    } else if sync.is_some() {
        say(&format!("Inserted {} and deleted {}.", count(inserted, "row"), count(deleted, "row")))?;
    }
    Ok(())
}

/// Sends each line of standard input as a batch, until the first that is wrong.
fn follow(batches: &SyncSender<Result<Batch, Error>>, reading: &ReadOptions, memory: Limit) {
    let longest = MAX_LINE.min(memory.bytes / COPIES_OF_A_LINE);
    let mut input = io::stdin().lock();
    let mut line = String::new();
    for number in 1.. {
        let name = format!("standard input, line {number}");
        line.clear();
        let batch = match input.by_ref().take(longest).read_line(&mut line) {
            Ok(0) => return,
            Ok(read) if read as u64 == longest => Err(Error::Input(format!(
                "{name} is longer than {}, the most under {memory}; make smaller batches",
                size(longest)
            ))),
            Ok(_) if line.trim().is_empty() => continue,
            Ok(_) => Batch::from_json(&line, &name, reading),
            Err(why) => Err(Error::Input(format!("{name}: {why}"))),
        };
        let wrong = batch.is_err();
        if batches.send(batch).is_err() || wrong {
            return;
        }
    }
}
