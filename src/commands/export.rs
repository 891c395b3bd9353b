//! `skyveil export`.

use std::io::ErrorKind;
use std::path::PathBuf;

use bytesize::ByteSize;
use skyveil_owner::{Error, ExportOptions, Limits, export};

use super::index::{Fresh, Index};
use crate::console::{count, for_shell, notice, with_progress};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    index: Index,
    #[command(flatten)]
    fresh: Fresh,
    /// The file to write, which only you can read; - for standard output
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    options: ExportOptions,
    /// The most memory to take; rows beyond it are sorted in an encrypted scratch file [default: three quarters]
    #[arg(long, value_name = "SIZE")]
    max_memory: Option<ByteSize>,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let limits = Limits { max_memory: args.max_memory, ..Limits::default() };
    let done = with_progress(|progress| {
        match export(&args.index.owner(limits, progress)?, &args.out, args.options, args.fresh.max_age) {
            Err(Error::Output { source, .. }) if source.kind() == ErrorKind::BrokenPipe => Err(source.into()),
            done => anyhow::Ok(done?),
        }
    })?;
    let flags = done.build_flags.iter().map(|(flag, value)| format!("--{flag}={}", for_shell(value)));
    notice(&format!(
        "Wrote the {} of snapshot {}, unencrypted. A build from them gives the same answers with\n  {}",
        count(done.rows, "row"),
        done.snapshot,
        Vec::from_iter(flags).join(" ")
    ));
    Ok(())
}
