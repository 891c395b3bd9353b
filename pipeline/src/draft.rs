//! The draft of a snapshot: empty before the dataflows run, and filled with their objects afterwards.

use std::collections::BTreeMap;

use skyveil_catalog::{Catalog, PrecomputedCatalog, ViewSettings};
use skyveil_dataset::Dataset;
use skyveil_index_format::{Format, Lineage, Manifest, Place};
use skyveil_index_writer::{Draft, Written};

use crate::dataflow::output::put_at;
use crate::packs::plan::record_unit;
use crate::precomputed;
use crate::shuffle::Shuffles;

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

/// The snapshot of a full build, with no run and no object yet.
pub fn empty_draft(dataset: &Dataset, design: IndexDesign, number: u64) -> Draft {
    let IndexDesign { format, pad, views, precomputed, expected_bytes } = design;
    let origin = &dataset.origin;
    let section = |index| precomputed::build::empty_section(index, dataset.geometry(), expected_bytes);
    let manifest = Manifest {
        number,
        salt: [0; 16],
        // Filled in at the end, so that the journal's name does not depend on it.
        lineage: (format != Format::One).then(Lineage::default),
        precomputed: precomputed.as_ref().map(section),
        runs: Vec::new(),
    };
    let catalog = Catalog {
        names: dataset.rows.table.names().to_vec(),
        columns: dataset.columns.clone(),
        filters: dataset.filters.clone(),
        id_column: origin.id_column,
        missing: origin.missing,
        last_row: origin.last_row,
        record_unit: record_unit(dataset, format, pad),
        updates: origin.updates,
        recent_batches: Vec::new(),
        precomputed,
        views,
        runs: Vec::new(),
        reading: origin.reading.clone(),
    };
    Draft { manifest, catalog }
}

/// Gives the blocks of an empty draft their secret places.
pub fn shuffle_draft(draft: &mut Draft, shuffles: &Shuffles) {
    if let Some(index) = &mut draft.catalog.precomputed {
        precomputed::build::shuffle_blocks(index, |count| shuffles.order("blocks", count));
    }
}

/// Puts each object in its place: over the one that was there, or after the last.
pub(crate) fn fill(Draft { manifest, catalog }: &mut Draft, written: impl IntoIterator<Item = Written>) {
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
