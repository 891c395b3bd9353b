//! `skyveil inspect`.

use std::path::PathBuf;

use skyveil_catalog::Snapshot;
use skyveil_index_format::{Manifest, RunId};
use skyveil_owner::{Inspection, PublicSummary, Summary, inspect, leakage};
use skyveil_store::Store;
use skyveil_values::{Decimal, Kind};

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
    let Inspection { snapshots, envelope, public } = inspect(&store)?;
    let heading = format!(
        "Snapshot {}, the newest of {} in {store}, format version {}:",
        public.snapshot,
        count(snapshots as u64, "snapshot"),
        public.format_version
    );
    let Some(key) = args.key.load(Some(&args.store))? else {
        return Ok(if args.json {
            say_json(&public)
        } else {
            say(&facts(&heading, &describe_public(&public, &envelope.manifest)))
        }?);
    };

    let snapshot = Snapshot::open(&key, envelope)?;
    if let Some(path) = &args.plot {
        plot::partition(path, &store, &snapshot, args.partition)?;
    }
    let summary = Summary::of(&snapshot);
    let catalog = &snapshot.catalog;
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

fn describe_public(public: &PublicSummary, manifest: &Manifest) -> Vec<(&'static str, String)> {
    let PublicSummary { layout, scheme, blocks, tiles, runs, view_leaves, view_inner_pages, .. } = *public;
    let mut lines = vec![("settings", format!("--layout {layout} --scheme {scheme}"))];
    if manifest.precomputed.is_some() {
        let partitions = count(public.partitions.into(), "partition");
        lines.push(("index", format!("{partitions}, {}, {}", count(blocks, "block"), count(tiles, "tile"))));
    }
    if view_leaves > 0 {
        let pages = format!("{} and {}", count(view_leaves, "leaf"), count(view_inner_pages, "inner page"));
        lines.push(("views", format!("{pages} in {}", count(runs, "run"))));
    }
    lines.push(("size", format!("{} in {}", size(public.bytes), count(public.objects, "object"))));
    lines.extend(published(manifest));
    lines.push(("the provider learns", leakage(layout, scheme, view_leaves > 0)));
    lines
}
