//! `skyveil verify`.

use bytesize::ByteSize;
use skyveil_pipeline::{Limits, Progress, open_table, options_for, verify};
use skyveil_table::ReadOptions;

use super::index::{Fresh, Index};
use crate::console::{count, notice, say, size};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    index: Index,
    #[command(flatten)]
    fresh: Fresh,
    /// The table that the index should hold now
    #[arg(long, value_name = "FILE")]
    input: Option<String>,
    /// How many answers to compare with the plain definition
    #[arg(long, value_name = "N", default_value_t = 200, requires = "input")]
    queries: usize,
    /// The most memory; what does not fit waits, encrypted, in TMPDIR [default: three quarters of all]
    #[arg(long, value_name = "SIZE")]
    max_memory: Option<ByteSize>,
    #[command(flatten)]
    reading: ReadOptions,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let (store, key, snapshot) = args.index.open(&args.fresh)?;
    let limits = Limits { max_memory: args.max_memory, ..Limits::default() };
    let reading = options_for(&snapshot.catalog, &args.reading);
    let open = |input: &String| {
        let progress = Progress::new(notice);
        let spill = limits.spill(limits.text_room(), 0, &progress);
        open_table(input, &snapshot.catalog.column_names(), &reading, spill, &progress)
    };
    let table = args.input.as_ref().map(open).transpose()?;
    let verified = verify(&store, &key, &snapshot, table.as_ref(), args.queries, &limits)?;
    say(&format!(
        "Snapshot {} is whole: {}, {}.",
        verified.snapshot,
        count(verified.objects as u64, "object"),
        size(verified.bytes)
    ))?;
    if table.is_some() {
        let (rows, answers) = (count(verified.rows as u64, "row"), count(verified.queries as u64, "answer"));
        say(&format!("It holds the input's {rows}, and {answers} matched the plain definition."))?;
    }
    Ok(())
}
