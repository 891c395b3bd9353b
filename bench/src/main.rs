//! The benchmarks. Each prints its figures, and where there is a target, the ratio that the target is about.
//!
//! A missed target is only printed, since times vary. A wrong answer or a failed query ends the run with status 1.

mod beside;
mod five;
mod hard;
mod load;
mod memory;
mod million;
mod nearest;
mod peers;
mod private;
mod python;
mod queries;
mod questions;
mod relay;
mod report;
mod rig;
mod runs;
mod scale;
mod scan;
mod sizes;
mod slow_store;
mod updates;
mod views;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

/// Runs the `skyveil` binary that lies beside this one. `bench/run` builds both and calls this.
#[derive(Parser)]
struct Args {
    /// Which benchmarks to run [default: all]
    benchmarks: Vec<Benchmark>,
    /// A Python that has moocore, and for `python` the package
    #[arg(long)]
    python: PathBuf,
    /// The rows of the large tables
    #[arg(long, default_value_t = 1_000_000)]
    rows: usize,
    /// The binary of another release, for the benchmarks `beside` and `divided`
    #[arg(long, value_name = "FILE")]
    release: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Benchmark {
    /// Two columns: size, build and query on uniform rows, beside moocore, a plain scan and a download
    Million,
    /// The same on correlated and anticorrelated rows
    Distributions,
    /// Three and five columns: size, build and query, beside moocore and a plain scan
    Views,
    /// What filters, fronts, groups and fewer columns read
    Questions,
    /// The nearest rows in 3, 5 and 8 columns, beside a plain scan and cKDTree, and 10,000 queries over a network
    Nearest,
    /// Two and three columns, read privately from two nodes, beside moocore
    Private,
    /// A warm query from Python, beside the same from Rust
    Python,
    /// Points on a line and on two diagonals
    Hard,
    /// Views and corners on 10,000 rows of five columns
    Five,
    /// The paper's layout at the paper's sizes, and the planner's estimates
    Sizes,
    /// Inserts in place, in format 1, beside a full build
    Updates,
    /// Inserts as runs, deletes, --follow and --sync, beside a full build
    Runs,
    /// 64 clients across a snapshot change, and a cold query on a slow store
    Load,
    /// Queries a second from 64 clients, beside the binary of --release
    Beside,
    /// Ten times the rows, in two and three columns, within 4 GB
    Tenfold,
    /// Rows with 1 kB of text within 1 GB, and the memory of two processes
    LongRows,
    /// A build beside the binary of --release, and ten times the rows in four processes
    Divided,
    /// 30 times the rows within 1 GB: every job of the owner's
    Thirtyfold,
    /// 100 times the rows within 4 GB, and queries on them; needs 35 GB of disk
    Hundredfold,
}

fn main() -> anyhow::Result<()> {
    let args = Args::parse();
    let chosen = if args.benchmarks.is_empty() { Benchmark::value_variants() } else { &args.benchmarks };
    for benchmark in chosen {
        let rig = rig::Rig::new(&args.python)?;
        match benchmark {
            Benchmark::Million => million::uniform(&rig, args.rows),
            Benchmark::Distributions => million::distributions(&rig, args.rows),
            Benchmark::Views => views::run(&rig, args.rows),
            Benchmark::Questions => questions::run(&rig, args.rows),
            Benchmark::Nearest => nearest::run(&rig, args.rows),
            Benchmark::Private => private::run(&rig, args.rows),
            Benchmark::Python => python::run(&rig, args.rows),
            Benchmark::Hard => hard::run(&rig, args.rows),
            Benchmark::Five => five::run(&rig),
            Benchmark::Sizes => sizes::run(&rig),
            Benchmark::Updates => updates::run(&rig, args.rows),
            Benchmark::Runs => runs::run(&rig, args.rows),
            Benchmark::Load => load::run(&rig, args.rows),
            Benchmark::Beside => match &args.release {
                Some(other) => beside::run(&rig, other, args.rows),
                None if args.benchmarks.is_empty() => Ok(()),
                None => Err(anyhow::anyhow!("`beside` needs --release")),
            },
            Benchmark::Tenfold => memory::tenfold(&rig, args.rows),
            Benchmark::LongRows => memory::long_rows(&rig, args.rows),
            Benchmark::Divided => scale::divided(&rig, args.release.as_deref(), args.rows),
            Benchmark::Thirtyfold => scale::thirtyfold(&rig, args.rows),
            Benchmark::Hundredfold => scale::hundredfold(&rig, args.rows),
        }?;
    }
    Ok(())
}
