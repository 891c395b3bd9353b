//! The draft of a snapshot: empty before the dataflows run, and filled with their objects afterwards.

use std::collections::BTreeMap;

use skyveil_catalog::{Catalog, PrecomputedCatalog, ViewSettings};
use skyveil_dataset::Dataset;
use skyveil_index_format::{Format, Lineage, Manifest, Place, Run};
use skyveil_index_writer::{Draft, Written};

use crate::dataflow::output::put_at;
use crate::packs::plan::PackPlan;
use crate::shuffle::Shuffles;
use crate::{precomputed, views};

/// What the planner has settled.
pub struct IndexDesign {
    pub format: Format,
    /// Whether rows are padded to the longest.
    pub pad: bool,
    pub views: Option<ViewSettings>,
    /// With no shard yet, and its blocks in plain order.
    pub precomputed: Option<PrecomputedCatalog>,
    pub expected_bytes: u64,
}

/// The snapshot of a full build, with no object yet.
pub fn empty_draft(dataset: &Dataset, design: IndexDesign, number: u64) -> Draft {
    let IndexDesign { format, pad, views, precomputed, expected_bytes } = design;
    let rows = &dataset.rows;
    let PackPlan { packs, record_unit, .. } = PackPlan::new(dataset, format, pad);
    let section = |index| precomputed::build::empty_section(index, dataset.geometry(), expected_bytes);
    let shelves = |settings| views::build::empty_shelves(dataset, &views::build::shape(dataset, &settings));
    let manifest = Manifest {
        number,
        salt: [0; 16],
        // Filled in at the end, so that the journal's name does not depend on it.
        lineage: (format != Format::One).then(Lineage::default),
        precomputed: precomputed.as_ref().map(section),
        runs: vec![Run { packs, views: views.map(shelves) }],
    };
    let catalog = Catalog {
        names: rows.table().names().to_vec(),
        columns: dataset.columns.clone(),
        filters: dataset.filters.clone(),
        id_column: rows.origin.id_column,
        missing: rows.origin.missing,
        last_row: rows.origin.last_row,
        record_unit,
        updates: rows.origin.updates,
        recent_batches: Vec::new(),
        precomputed,
        views,
        runs: vec![dataset.run_catalog()],
        reading: rows.origin.reading.clone(),
    };
    Draft { manifest, catalog }
}

/// Gives the blocks and the pages of an empty draft their secret places.
pub fn shuffle_draft(draft: &mut Draft, dataset: &Dataset, shuffles: &Shuffles<'_>) {
    let Catalog { precomputed, views: settings, runs, .. } = &mut draft.catalog;
    if let Some(index) = precomputed {
        precomputed::build::shuffle_blocks(index, |count| shuffles.order("blocks", count));
    }
    let shape = settings.map(|settings| views::build::shape(dataset, &settings));
    runs[0].trees = shape.map(|shape| views::build::placement(&shape, shuffles).trees(shape, dataset.entries()));
}

/// Puts each object in its place: over the one that was there, or after the last.
pub fn fill(Draft { manifest, catalog }: &mut Draft, written: impl IntoIterator<Item = Written>) {
    let by_place: BTreeMap<_, _> = written.into_iter().map(|written| (written.place(), written)).collect();
    let mut shards = Vec::new();
    for written in by_place.into_values() {
        match written {
            Written::Shard(shard) => shards.push(shard),
            Written::OfRun { place: Place::Pack(run, pack), object } => {
                put_at(&mut manifest.runs[run.index()].packs.objects, pack.index(), object);
            }
            Written::OfRun { place: Place::Pages { run, kind, index }, object } => {
                let shelves = manifest.runs[run.index()].views.as_mut().expect("only a run with views has pages");
                put_at(&mut shelves.of_mut(kind).objects, index as usize, object);
            }
            Written::OfRun { place: Place::Shard(_), .. } => unreachable!("a shard comes with its blocks"),
        }
    }
    if let Some((public, own)) = manifest.precomputed.as_mut().zip(catalog.precomputed.as_mut()) {
        precomputed::build::fill(public, own, catalog.runs[0].points, shards);
    }
}
