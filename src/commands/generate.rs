//! `skyveil generate`.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::Context;
use clap::value_parser;
use skyveil_store::open_stream;
use skyveil_table::{Distribution, generate};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// How many rows
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    rows: u64,
    /// How many columns, named c1, c2, ..., of whole numbers below 100,000,000
    #[arg(long, value_name = "D", default_value_t = 2, value_parser = value_parser!(u8).range(1..=64))]
    columns: u8,
    /// How the columns depend on one another
    #[arg(long, default_value_t = Distribution::Uniform)]
    distribution: Distribution,
    /// The same seed gives the same table
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// The CSV file to write, or - for standard output
    #[arg(long, value_name = "FILE", default_value = "-")]
    out: PathBuf,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let write = |out: &mut dyn Write| {
        let mut out = BufWriter::new(out);
        generate(args.rows, args.columns.into(), args.distribution, args.seed, &mut out).and_then(|()| out.flush())
    };
    if args.out.as_os_str() == "-" {
        return Ok(write(&mut io::stdout())?);
    }
    open_stream(&args.out)
        .unwrap_or_else(|| File::create(&args.out))
        .and_then(|mut file| write(&mut file))
        .with_context(|| format!("cannot write {}", args.out.display()))
}
