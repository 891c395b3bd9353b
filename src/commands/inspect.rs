//! `skyveil inspect`.

use std::path::PathBuf;

use skyveil_catalog::Snapshot;
use skyveil_crypto::Key;
use skyveil_index_format::{Envelope, frame, tree};
use skyveil_pipeline::{Summary, leakage};
use skyveil_store::{Store, block_on};

use super::build::describe;
use super::plot;
use crate::console::{count, facts, say, say_json, size};
use crate::key_file::warn_if_exposed;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The index: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "URL")]
    store: String,
    /// The key file; without it, only what the provider sees is shown
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    /// Draw the tiles of one partition, if they are few enough to see
    #[arg(long, value_name = "FILE.svg", requires = "key", value_parser = plot::svg_path)]
    plot: Option<PathBuf>,
    /// The partition to draw, from 0
    #[arg(long, value_name = "N", default_value_t = 0, requires = "plot")]
    partition: u32,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let store = Store::open(&args.store)?;
    let (envelope, snapshots) = (block_on(store.latest())?, block_on(store.snapshots())?);
    let (number, kept) = (envelope.manifest.number, count(snapshots.len() as u64, "snapshot"));
    let heading = format!("Snapshot {number}, the newest of {kept} in {store}, format version {}:", frame::VERSION);
    let Some(key) = &args.key else { return public(&heading, &envelope, args.json) };

    let snapshot = Snapshot::open(&Key::load(key)?, envelope)?;
    warn_if_exposed(key, Some(&args.store));
    if let Some(path) = &args.plot {
        plot::partition(path, &store, &snapshot, args.partition)?;
    }
    let (summary, catalog) = (Summary::of(&snapshot), &snapshot.catalog);
    if args.json {
        return Ok(say_json(&summary)?);
    }
    let mut lines = describe(&summary);
    lines.push(("all columns", catalog.names.join(", ")));
    lines.extend(catalog.id_column.map(|id| ("id column", catalog.names[id as usize].clone())));
    for (name, scale) in summary.columns.iter().zip(catalog.columns.iter().map(|column| &column.scale)) {
        let [min, max] = [0, scale.span].map(|offset| scale.kind.format(&scale.value(offset)));
        let rounded = if scale.rounded { format!(", rounded to {} decimals", scale.decimals) } else { String::new() };
        lines.push(("range", format!("{name} from {min} to {max}{rounded}")));
    }
    Ok(say(&facts(&heading, &lines))?)
}

fn public(heading: &str, envelope: &Envelope, json: bool) -> anyhow::Result<()> {
    let manifest = &envelope.manifest;
    let (layout, stored) = (manifest.index.layout(), manifest.index.blocks());
    let (scheme, tiles) = (stored.order.scheme, stored.leaves());
    let [blocks, objects] = [stored.iter().count(), manifest.objects().count()].map(|number| number as u64);
    let height = stored.iter().map(|block| tree::height(block.leaves)).max().unwrap_or(0);
    if json {
        return Ok(say_json(&serde_json::json!({
            "snapshot": manifest.number, "layout": layout, "scheme": scheme, "partitions": manifest.index.partitions(),
            "blocks": blocks, "objects": objects, "tiles": tiles, "height": height,
            "bytes": envelope.total_bytes(), "setup_bytes": envelope.setup_bytes(),
        }))?);
    }
    let partitions = count(manifest.index.partitions().into(), "partition");
    let lines = [
        ("settings", format!("--layout {layout} --scheme {scheme}")),
        ("index", format!("{partitions}, {}, {}", count(blocks, "block"), count(tiles, "tile"))),
        ("size", format!("{} in {}", size(envelope.total_bytes()), count(objects, "object"))),
        ("the provider learns", leakage(layout, scheme)),
    ];
    Ok(say(&facts(heading, &lines))?)
}
