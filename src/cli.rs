//! The commands, each with an example.

use clap::{ArgMatches, CommandFactory, Parser, Subcommand};
use skyveil_owner::Limits;

use crate::allocator;
use crate::commands::{
    build, demo, export, gc, generate, inspect, keygen, mirror, plan, query, rekey, sweep, update, verify,
};

/// Exact dynamic skyline queries on an encrypted table, held by a provider who has no key.
#[derive(Parser)]
#[command(name = "skyveil", version, args_override_self = true, after_help = "Start with:\n  skyveil demo")]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// Print only results, errors, and warnings of a loss of secrecy
    #[arg(short, long, global = true, display_order = 900)]
    pub(crate) quiet: bool,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Build, serve and query a sample table, and show how to do the same with yours
    #[command(after_help = "Example:\n  skyveil demo --out /tmp/try-skyveil")]
    Demo(demo::Args),
    /// Make a key
    #[command(after_help = "Example:\n  skyveil keygen --out patients.key")]
    Keygen(keygen::Args),
    /// Estimate what an index would cost, without building it
    #[command(after_help = "Example:\n  skyveil plan --input patients.csv --columns age,creatinine")]
    Plan(build::Args),
    /// Turn a table into an encrypted index, as a new snapshot of a store
    #[command(after_help = "Examples:\n  \
        skyveil build --input patients.csv --columns age,creatinine --store index --key patients.key\n  \
        skyveil build job.toml -k 32")]
    Build(build::Args),
    /// Answer queries over HTTP, without a key
    #[command(after_help = "Example:\n  skyveil serve --store index --listen 127.0.0.1:7878")]
    Serve(skyveil_query_node::ServeOptions),
    /// Find the rows closest to a point
    #[command(after_help = "Examples:\n  \
        skyveil query --store index --key patients.key --at age=61,creatinine=1.1 --nearest 10\n  \
        skyveil query --server https://node.example.org --key patients.key --points cases.csv \\\n    \
        --nearest 4 --fronts all --same sex --other id --carry id --format csv")]
    Query(query::Args),
    /// Insert and delete rows, as a new snapshot that shares all else with the last
    #[command(after_help = "Examples:\n  \
        skyveil update --store index --key patients.key --insert admitted.csv --delete discharged.csv\n  \
        skyveil update --store index --key patients.key --sync today.csv\n  \
        echo '{\"insert\": [{\"age\": 61, \"creatinine\": 1.1}]}' | skyveil update --store index --key patients.key --follow")]
    Update(update::Args),
    /// Check every byte of the newest snapshot and, given the table, its answers
    #[command(after_help = "Example:\n  skyveil verify --store index --key patients.key --input patients.csv")]
    Verify(verify::Args),
    /// Show what a store holds: as the provider sees it, or with the key
    #[command(after_help = "Examples:\n  \
        skyveil inspect --store index\n  \
        skyveil inspect --store index --key patients.key --plot tiles.svg --partition 1")]
    Inspect(inspect::Args),
    /// Write the table back out, unencrypted, as CSV, JSON Lines or Parquet
    #[command(after_help = "Examples:\n  \
        skyveil export --store index --key patients.key --out patients.parquet\n  \
        skyveil export --store index --key patients.key --out - --format jsonl --row-numbers")]
    Export(export::Args),
    /// Encrypt the table again under a new key, as a new snapshot
    #[command(after_help = "Example:\n  \
        skyveil keygen --out new.key\n  \
        skyveil rekey --store index --key patients.key --new-key new.key\n  \
        skyveil gc --store index --keep 1")]
    Rekey(rekey::Args),
    /// Copy the newest snapshot from a store or a node, without a key
    #[command(after_help = "Examples:\n  \
        skyveil mirror --from s3://first/patients --to gs://second/patients\n  \
        skyveil mirror --from https://node.example.org --token-file token --to index")]
    Mirror(mirror::Args),
    /// Remove old snapshots and the remains of dead builds
    #[command(after_help = "Example:\n  skyveil gc --store index --keep 2")]
    Gc(gc::Args),
    /// Build and measure every setting of a grid, and report the best
    #[command(after_help = "Example:\n  skyveil sweep configs/sweep.toml --out sweep-results")]
    Sweep(sweep::Args),
    /// Write a synthetic table
    #[command(after_help = "Example:\n  \
        skyveil generate --rows 10000 --columns 2 --distribution uniform --seed 1 --out uniform.csv")]
    Generate(generate::Args),
    /// Print a shell's completions
    #[command(after_help = "Example:\n  skyveil completions bash > ~/.local/share/bash-completion/completions/skyveil")]
    Completions { shell: clap_complete::Shell },
}

impl Command {
    /// `flags` are the command's own, which `build`, `plan` and `sweep` lay over a file's keys.
    pub(crate) fn run(self, flags: &ArgMatches) -> anyhow::Result<()> {
        if let Ok(max_memory) = flags.try_get_one("max_memory") {
            allocator::keep_to(&Limits { max_memory: max_memory.copied(), ..Limits::default() });
        }
        match self {
            Self::Demo(args) => demo::run(&args),
            Self::Keygen(args) => keygen::run(&args),
            Self::Plan(args) => plan::run(&args.job(flags)?),
            Self::Build(args) => build::run(&args, flags),
            Self::Serve(options) => {
                allocator::be_lean();
                Ok(skyveil_query_node::serve(options)?)
            }
            Self::Query(args) => query::run(&args),
            Self::Update(args) => update::run(&args),
            Self::Verify(args) => verify::run(&args),
            Self::Inspect(args) => inspect::run(&args),
            Self::Export(args) => export::run(&args),
            Self::Rekey(args) => rekey::run(&args),
            Self::Mirror(args) => mirror::run(&args),
            Self::Gc(args) => gc::run(&args),
            Self::Sweep(args) => sweep::run(&args, flags),
            Self::Generate(args) => generate::run(&args),
            Self::Completions { shell } => {
                // The generator panics on a closed pipe, so it writes to memory.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "skyveil", &mut script);
                Ok(std::io::Write::write_all(&mut std::io::stdout(), &script)?)
            }
        }
    }
}
