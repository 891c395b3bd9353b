//! `skyveil export`.

use std::io::ErrorKind;
use std::path::PathBuf;

use bytesize::ByteSize;
use skyveil_catalog::{Catalog, Missing};
use skyveil_pipeline::{Error, ExportOptions, Limits, export};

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
    let (store, _, snapshot) = args.index.open(&args.fresh)?;
    let limits = Limits { max_memory: args.max_memory, ..Limits::default() };
    let rows = match with_progress(|progress| export(&store, &snapshot, &args.out, args.options, &limits, progress)) {
        Err(Error::Output { source, .. }) if source.kind() == ErrorKind::BrokenPipe => return Err(source.into()),
        rows => rows?,
    };
    notice(&format!(
        "Wrote the {} of snapshot {}, unencrypted. A build from them gives the same answers with\n  {}",
        count(rows, "row"),
        snapshot.manifest().number,
        flags(&snapshot.catalog)
    ));
    Ok(())
}

/// Those of `build` that decide the answers.
fn flags(catalog: &Catalog) -> String {
    let list = |names: Vec<String>| {
        let quote =
            |name: String| if name.contains([',', '"']) { format!("\"{}\"", name.replace('"', "\"\"")) } else { name };
        Vec::from_iter(names.into_iter().map(quote)).join(",")
    };
    let id = catalog.id_column.map(|id| catalog.names[id as usize].clone());
    let flags = [
        ("columns", list(catalog.column_names())),
        ("filters", list(catalog.filter_names())),
        ("id", id.unwrap_or_default()),
        ("missing", if catalog.missing == Missing::Keep { "keep".to_owned() } else { String::new() }),
    ];
    let types = catalog.positions().zip(catalog.notations()).filter_map(|(position, own)| {
        let ((flag, value), name) = (own.holds.flag()?, &catalog.names[position]);
        Some((flag, if name.contains('=') { format!("\"{name}\"={value}") } else { format!("{name}={value}") }))
    });
    let kept =
        catalog.reading.iter().filter(|own| own.file.contains_key("footer-kept")).map(|_| ("footer", "0".to_owned()));
    let given = flags.into_iter().filter(|(_, value)| !value.is_empty()).chain(types).chain(kept);
    Vec::from_iter(given.map(|(flag, value)| format!("--{flag}={}", for_shell(&value)))).join(" ")
}
