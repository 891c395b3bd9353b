//! The catalog as format 1 stores it: one set of fields for all layouts.
//!
//! These bytes are released. So are those of the types that they borrow from the model: [`Partition`],
//! [`Scheme`] and [`Aggregation`].

use serde::{Deserialize, Serialize};
use skyveil_index_format::v1::Layout;
use skyveil_index_format::{Malformed, Scheme};
use skyveil_stages::{Ruler, Shapes};
use skyveil_values::Scale;

use crate::{
    Aggregation, BatchId, Catalog, Choice, CornerCatalog, CornerSettings, Design, Drift, FlatSettings, IndexedColumn,
    Missing, Partition, Partitioning, PrecomputedCatalog, Reading, RunCatalog, TileCatalog, TileSettings, foreign,
};

const GARBLED: Malformed = Malformed("its catalog cannot be decoded");

#[derive(Serialize, Deserialize)]
struct Stored {
    names: Vec<String>,
    columns: Vec<StoredColumn>,
    id_column: Option<u32>,
    missing: StoredMissing,
    settings: StoredSettings,
    design: StoredDesign,
    rows: u64,
    points: u32,
    last_row: u64,
    record_unit: u32,
    /// For each shard, the points in its leaves, or under corners its corners.
    entries: Vec<u64>,
    built_points: u32,
    changed_points: u64,
    updates: u64,
}

#[derive(Serialize, Deserialize)]
struct StoredColumn {
    position: u32,
    #[serde(with = "foreign::StoredScale")]
    scale: Scale,
}

#[derive(Serialize, Deserialize)]
enum StoredMissing {
    Skip,
    Error,
}

#[derive(Serialize, Deserialize)]
struct StoredSettings {
    layout: Layout,
    scheme: Scheme,
    aggregation: Aggregation,
    group_size: Option<u32>,
    max_false_hits: u32,
    block_width: Option<u32>,
    slack: f64,
    max_corners: Option<u32>,
    pad: bool,
    group_size_planned: bool,
    max_false_hits_planned: bool,
}

#[derive(Serialize, Deserialize)]
struct StoredDesign {
    #[serde(with = "foreign::rulers")]
    rulers: Vec<Ruler>,
    #[serde(with = "foreign::StoredShapes")]
    shapes: Shapes,
    /// Empty under corners.
    partitions: Vec<Partition>,
    /// 0 under tiles.
    slots_per_block: u32,
}

/// The first release ends before these. It ignores them, and its padding reads as empty lists.
#[derive(Serialize, Deserialize)]
struct Later {
    recent_batches: Vec<BatchId>,
    #[serde(with = "crate::reading")]
    reading: Option<Reading>,
}

/// Appends a plain catalog, without its padding.
pub fn encode(catalog: &Catalog, bytes: Vec<u8>) -> Vec<u8> {
    let Catalog { names, id_column, missing, last_row, record_unit, updates, recent_batches, reading, .. } =
        catalog.clone();
    let (index, scales) = catalog.precomputed.clone().zip(catalog.scales()).expect("format 1 has tiles or corners");
    let columns =
        catalog.columns.iter().zip(scales).map(|(column, scale)| StoredColumn { position: column.position, scale });
    let columns = columns.collect();
    let rows = catalog.rows();
    let points = catalog.points();
    let FlatSettings { scheme, aggregation, group_size, max_false_hits, block_width, slack, max_corners, pad, .. } =
        catalog.settings().flat();
    let settings = |layout, group_size_planned, max_false_hits_planned| StoredSettings {
        layout,
        scheme,
        aggregation,
        group_size,
        max_false_hits,
        block_width,
        slack,
        max_corners,
        pad,
        group_size_planned,
        max_false_hits_planned,
    };
    let Drift { built_points, changed_points } = index.drift();
    let (settings, design, entries) = match index {
        PrecomputedCatalog::Tiles(TileCatalog { settings: own, design, entries, .. }) => {
            let Design { rulers, shapes, partitions } = design;
            let group_size_planned = own.partitioning.group_size().is_none_or(|size| size.planned);
            let settings = settings(own.partitioning.layout().into(), group_size_planned, own.max_false_hits.planned);
            (settings, StoredDesign { rulers, shapes, partitions, slots_per_block: 0 }, entries)
        }
        PrecomputedCatalog::Corners(CornerCatalog { rulers, slots_per_block, corners, .. }) => {
            let design = StoredDesign { rulers, shapes: Shapes::new(0, 0), partitions: Vec::new(), slots_per_block };
            (settings(Layout::Corners, true, true), design, corners)
        }
    };
    let missing = match missing {
        Missing::Skip => StoredMissing::Skip,
        Missing::Error => StoredMissing::Error,
        Missing::Keep => unreachable!("only views keep rows with missing values"),
    };
    let stored = Stored {
        names,
        columns,
        id_column,
        missing,
        settings,
        design,
        rows,
        points,
        last_row,
        record_unit,
        entries,
        built_points,
        changed_points,
        updates,
    };
    let bytes = postcard::to_extend(&stored, bytes).expect("a vector has room");
    match (&recent_batches[..], &reading) {
        ([], None) => Ok(bytes),
        (_, None) => postcard::to_extend(&recent_batches, bytes),
        _ => postcard::to_extend(&Later { recent_batches, reading }, bytes),
    }
    .expect("a vector has room")
}

/// Reads a plain catalog, which is followed by zeros or by fields of later releases.
pub(crate) fn decode(bytes: &[u8]) -> Result<Catalog, Malformed> {
    let (stored, rest) = postcard::take_from_bytes::<Stored>(bytes).map_err(|_| GARBLED)?;
    let Later { recent_batches, reading } = postcard::from_bytes(rest).map_err(|_| GARBLED)?;
    let Stored {
        names,
        columns,
        id_column,
        settings,
        design,
        rows,
        points,
        last_row,
        record_unit,
        entries,
        updates,
        ..
    } = stored;
    let drift = Drift { built_points: stored.built_points, changed_points: stored.changed_points };
    let missing = match stored.missing {
        StoredMissing::Skip => Missing::Skip,
        StoredMissing::Error => Missing::Error,
    };
    let StoredSettings { scheme, aggregation, block_width, slack, max_corners, pad, .. } = settings;
    let StoredDesign { rulers, shapes, partitions, slots_per_block } = design;
    let tiles = |partitioning, rulers, entries| {
        let max_false_hits = Choice { value: settings.max_false_hits, planned: settings.max_false_hits_planned };
        let settings = TileSettings { partitioning, scheme, aggregation, max_false_hits, block_width, slack, pad };
        PrecomputedCatalog::Tiles(TileCatalog {
            settings,
            design: Design { rulers, shapes, partitions },
            entries,
            drift,
        })
    };
    let index = match settings.layout {
        Layout::Groups => {
            let size = Choice { value: settings.group_size.ok_or(GARBLED)?, planned: settings.group_size_planned };
            tiles(Partitioning::Groups { size }, rulers, entries)
        }
        Layout::Shapes => tiles(Partitioning::Shapes, rulers, entries),
        Layout::Corners => {
            let settings = CornerSettings { scheme, max_corners, pad };
            PrecomputedCatalog::Corners(CornerCatalog { settings, rulers, slots_per_block, corners: entries, drift })
        }
    };
    let coded = columns.iter().map(|column| skyveil_views::CodedColumn::of_scale(&column.scale)).collect();
    let column =
        |StoredColumn { position, scale }| IndexedColumn { position, kind: scale.kind, rounded: scale.rounded };
    Ok(Catalog {
        names,
        columns: columns.into_iter().map(column).collect(),
        filters: Vec::new(),
        id_column,
        missing,
        last_row,
        record_unit,
        updates,
        recent_batches,
        precomputed: Some(index),
        views: None,
        runs: vec![RunCatalog { columns: coded, trees: None, rows, points }],
        reading,
    })
}
