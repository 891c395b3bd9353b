//! `skyveil verify`.

use bytesize::ByteSize;
use skyveil_owner::{Limits, Progress, TableSource, VerifyOptions, verify};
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
    let limits = Limits { max_memory: args.max_memory, ..Limits::default() };
    let owner = args.index.owner(limits, &Progress::new(notice).into())?;
    let options = VerifyOptions { max_age: args.fresh.max_age, queries: args.queries, reading: args.reading.clone() };
    let verified = verify(&owner, args.input.clone().map(TableSource::at), &options)?;
    say(&format!(
        "Snapshot {} is whole: {}, {}.",
        verified.snapshot,
        count(verified.objects as u64, "object"),
        size(verified.bytes)
    ))?;
    if args.input.is_some() {
        let rows = count(verified.rows as u64, "row");
        let answers = count(verified.queries as u64, "answer");
        say(&format!("It holds the input's {rows}, and {answers} matched the plain definition."))?;
    }
    Ok(())
}
