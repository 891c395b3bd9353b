//! `skyveil keygen`.

use std::path::PathBuf;

use skyveil_crypto::Key;

use crate::console::notice;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The key file to make; one that exists is never overwritten
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    Key::generate().save(&args.out)?;
    notice(&format!(
        "Wrote {}. Keep a copy, use it for one store only, and give it only to those who may read the whole table.",
        args.out.display()
    ));
    Ok(())
}
