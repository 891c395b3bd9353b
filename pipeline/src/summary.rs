//! What a snapshot is like, in figures and in one honest line.

use std::time::Instant;

use serde::Serialize;
use skyveil_catalog::{Aggregation, Settings, Snapshot};
use skyveil_index_format::{Layout, Scheme};

use crate::{Progress, Stage};

/// What `build --json` and `update --json` print.
#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    #[serde(skip)]
    pub settings: Settings,
    pub snapshot: u64,
    pub rows: u64,
    pub points: u32,
    pub columns: Vec<String>,
    pub layout: Layout,
    pub scheme: Scheme,
    pub aggregation: Aggregation,
    pub l: Option<u32>,
    pub k: u32,
    pub m: Option<u32>,
    pub slack: f64,
    pub max_corners: Option<u32>,
    pub pad: bool,
    pub partitions: u32,
    pub blocks: usize,
    pub objects: usize,
    /// Leaves.
    pub tiles: u64,
    /// Points in all leaves.
    pub entries: u64,
    pub corners: u64,
    pub bytes: u64,
    pub bytes_written: u64,
    pub setup_bytes: u64,
    /// Objects that an earlier attempt or snapshot had written.
    pub objects_reused: usize,
    /// Whether every block was built: always for `build`, and for an `update` that fell back to one.
    pub full_build: bool,
    pub seconds: f64,
    /// The time in each stage, summed over this process's workers.
    #[serde(serialize_with = "as_map")]
    pub stage_seconds: Vec<(&'static str, f64)>,
}

fn as_map<S: serde::Serializer>(pairs: &[(&str, f64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().copied())
}

impl Summary {
    /// A snapshot as it stands, with no job behind it.
    pub fn of(snapshot: &Snapshot) -> Self {
        let (manifest, catalog) = (snapshot.manifest(), &snapshot.catalog);
        let Settings { layout, scheme, aggregation, slack, max_corners, pad, .. } = catalog.settings;
        let (tiles, stored) =
            (manifest.blocks().map(|block| u64::from(block.leaves)).sum(), catalog.entries.iter().sum());
        let (entries, corners) = if layout == Layout::Corners { (tiles, stored) } else { (stored, 0) };
        Self {
            settings: catalog.settings.clone(),
            snapshot: manifest.number,
            rows: catalog.rows,
            points: catalog.points,
            columns: catalog.column_names(),
            layout,
            scheme,
            aggregation,
            l: catalog.settings.group_size,
            k: catalog.settings.max_false_hits,
            m: catalog.settings.block_width,
            slack,
            max_corners,
            pad,
            partitions: manifest.partitions,
            blocks: manifest.blocks().count(),
            objects: manifest.objects().count(),
            tiles,
            entries,
            corners,
            bytes: snapshot.envelope.total_bytes(),
            bytes_written: 0,
            setup_bytes: snapshot.envelope.setup_bytes(),
            objects_reused: 0,
            full_build: false,
            seconds: 0.0,
            stage_seconds: Vec::new(),
        }
    }

    /// The snapshot that a job has just published, for which it wrote objects of these lengths.
    pub(crate) fn after(snapshot: &Snapshot, written: &[u32], started: Instant, progress: &Progress) -> Self {
        let summary = Self::of(snapshot);
        Self {
            bytes_written: written.iter().map(|&len| u64::from(len)).sum::<u64>()
                + snapshot.envelope.bytes().len() as u64,
            objects_reused: summary.objects.saturating_sub(written.len()),
            seconds: started.elapsed().as_secs_f64(),
            stage_seconds: Stage::NAMES
                .iter()
                .copied()
                .zip(progress.take_times().map(|time| time.as_secs_f64()))
                .collect(),
            ..summary
        }
    }

    /// The bound on one query's false hits, in words.
    pub fn false_hit_bound(&self) -> String {
        let total = u64::from(self.k) * u64::from(self.partitions);
        match (self.max_corners, self.slack > 0.0) {
            (Some(kept), _) => format!("no bound, since only {kept} corners are kept in each orthant"),
            (None, false) if total == 0 => "none".to_owned(),
            (None, false) => format!("at most {total} a query ({} from each partition)", self.k),
            (None, true) => {
                format!("at most {} from each partition, plus {} for each of its true hits", self.k, self.slack)
            }
        }
    }
}

/// What the provider can learn. `docs/security.md` has it in full.
pub fn leakage(layout: Layout, scheme: Scheme) -> String {
    let order = match (layout, scheme) {
        (_, Scheme::Sealed) => "which parts are neighbours once it has seen many queries; the store shows no order",
        (Layout::Corners, Scheme::Mope) => {
            "the order of points, corners and queries, from which it can estimate the indexed values"
        }
        (Layout::Corners, Scheme::Pore) => {
            "the order and leading bits of points, corners and queries: the indexed values, up to shift and scale"
        }
        (_, Scheme::Mope) => "the order of each block's split values and a query's rank among them",
        (_, Scheme::Pore) => "the order and many leading bits of each block's split values and of the queries",
    };
    format!("sizes, which parts each query reads (so repeats show), and {order}")
}
