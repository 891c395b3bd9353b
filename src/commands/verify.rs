//! `skyveil verify`.

use std::path::PathBuf;

use skyveil_catalog::Snapshot;
use skyveil_crypto::Key;
use skyveil_index_format::{Store, block_on};
use skyveil_pipeline::{Progress, open_table, verify};
use skyveil_table::ReadOptions;

use crate::console::{count, notice, say, size};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The index: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "URL")]
    store: String,
    /// The key file
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// The table that the index should hold now
    #[arg(long, value_name = "FILE")]
    input: Option<String>,
    /// How many answers to compare with the plain definition
    #[arg(long, value_name = "N", default_value_t = 200, requires = "input")]
    queries: usize,
    #[command(flatten)]
    reading: ReadOptions,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let (key, store) = (Key::load(&args.key)?, Store::open(&args.store)?);
    let snapshot = Snapshot::open(&key, block_on(store.latest())?)?;
    let open =
        |input: &String| open_table(input, &snapshot.catalog.column_names(), &args.reading, &Progress::new(notice));
    let table = args.input.as_ref().map(open).transpose()?;
    let verified = verify(&store, &key, &snapshot, table.as_ref(), args.queries)?;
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
