//! `skyveil inspect`.

use std::path::PathBuf;

use skyveil_catalog::Snapshot;
use skyveil_index_format::{Envelope, Manifest, PageKind, RunId, tree};
use skyveil_pipeline::{Summary, leakage};
use skyveil_store::{Store, block_on};
use skyveil_table::{Decimal, Kind};

use super::build::describe;
use super::plot;
use crate::console::{count, facts, say, say_json, size};
use crate::key_source::{self, KeySource};

#[derive(clap::Args)]
#[command(group = key_source::needed().required(false))]
pub(crate) struct Args {
    /// The index: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "URL")]
    store: String,
    #[command(flatten)]
    key: KeySource,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    /// Draw the tiles of one partition, if they are few enough to see
    #[arg(long, value_name = "FILE.svg", requires = "keys", value_parser = plot::svg_path)]
    plot: Option<PathBuf>,
    /// The partition to draw, from 0
    #[arg(long, value_name = "N", default_value_t = 0, requires = "plot")]
    partition: u32,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let store = Store::open(&args.store)?;
    let (envelope, snapshots) = (block_on(store.latest())?, block_on(store.snapshots())?);
    let (number, kept) = (envelope.manifest.number, count(snapshots.len() as u64, "snapshot"));
    let heading = format!(
        "Snapshot {number}, the newest of {kept} in {store}, format version {}:",
        envelope.manifest.format().version()
    );
    let Some(key) = args.key.load(Some(&args.store))? else { return public(&heading, &envelope, args.json) };

    let snapshot = Snapshot::open(&key, envelope)?;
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
    let notations = Vec::from_iter(catalog.notations());
    for (axis, (name, column)) in summary.columns.iter().zip(&catalog.columns).enumerate() {
        let coded = || catalog.runs.iter().map(|run| &run.columns[axis]);
        let ends = coded()
            .filter_map(|own| own.number(own.lowest))
            .min()
            .zip(coded().filter_map(|own| own.number(own.highest)).max());
        let range = ends.map_or("has no values".to_owned(), |(min, max)| {
            format!("from {} to {}", notations[axis].holds.format(&min), notations[axis].holds.format(&max))
        });
        let scale = catalog.run(RunId::MAIN).columns[axis].scale(column.kind, true).filter(|_| column.rounded);
        let rounded = scale
            .map_or(String::new(), |scale| format!(", rounded to steps of {}", Decimal::from_units(1, scale.decimals)));
        lines.push(("range", format!("{name} {range}{rounded}")));
    }
    for (place, (name, own)) in summary.columns.iter().chain(&summary.filters).zip(&notations).enumerate() {
        let marks = if own.marks.is_empty() {
            String::new()
        } else {
            format!(", and lacks a value at {}", own.marks.join(" or "))
        };
        let is_filter = place >= catalog.columns.len();
        if is_filter || own.holds.flag().is_some() || !marks.is_empty() {
            lines.push((if is_filter { "filter" } else { "column" }, format!("{name} holds {}{marks}", own.holds)));
        }
    }
    lines.extend(published(snapshot.manifest()));
    Ok(say(&facts(&heading, &lines))?)
}

fn published(manifest: &Manifest) -> Option<(&'static str, String)> {
    let time = i64::try_from(manifest.lineage?.time).ok()?;
    Some(("published", format!("{} UTC", Kind::Time.format(&time.into()))))
}

fn public(heading: &str, envelope: &Envelope, json: bool) -> anyhow::Result<()> {
    let manifest = &envelope.manifest;
    let (layout, scheme, index) = (manifest.layout(), manifest.scheme(), manifest.precomputed.as_ref());
    let stored = || index.into_iter().flat_map(|index| index.blocks().iter());
    let [blocks, objects, runs] =
        [stored().count(), manifest.objects().count(), manifest.runs.len()].map(|number| number as u64);
    let (partitions, tiles) = index.map_or((0, 0), |index| (index.partitions(), index.blocks().leaves()));
    let height = stored().map(|block| tree::height(block.leaves)).max().unwrap_or(0);
    let shelves = || manifest.runs.iter().filter_map(|run| run.views.as_ref());
    let [leaves, inner] = PageKind::BOTH.map(|kind| shelves().map(|own| own.of(kind).pages()).sum::<u64>());
    if json {
        return Ok(say_json(&serde_json::json!({
            "snapshot": manifest.number, "layout": layout, "scheme": scheme, "partitions": partitions,
            "blocks": blocks, "objects": objects, "tiles": tiles, "height": height,
            "bytes": envelope.total_bytes(), "setup_bytes": envelope.setup_bytes(),
            "format_version": manifest.format().version(), "runs": runs, "view_leaves": leaves, "view_inner_pages": inner,
        }))?);
    }
    let mut lines = vec![("settings", format!("--layout {layout} --scheme {scheme}"))];
    if index.is_some() {
        let partitions = count(partitions.into(), "partition");
        lines.push(("index", format!("{partitions}, {}, {}", count(blocks, "block"), count(tiles, "tile"))));
    }
    if leaves > 0 {
        lines.push((
            "views",
            format!("{} and {} in {}", count(leaves, "leaf"), count(inner, "inner page"), count(runs, "run")),
        ));
    }
    lines.push(("size", format!("{} in {}", size(envelope.total_bytes()), count(objects, "object"))));
    lines.extend(published(manifest));
    lines.push(("the provider learns", leakage(layout, scheme, leaves > 0)));
    Ok(say(&facts(heading, &lines))?)
}
