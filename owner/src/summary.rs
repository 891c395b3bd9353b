//! What a snapshot is like, in figures and in one honest line.

use std::time::Instant;

use serde::Serialize;
use skyveil_catalog::{Aggregation, FlatSettings, PrecomputedCatalog, Settings, Snapshot};
use skyveil_dataset::Tally;
use skyveil_index_format::{Layout, PageKind, RunId, Scheme};
use skyveil_index_writer::Written;
use skyveil_job::{Progress, Stage};
use skyveil_pipeline::bytes_of;

/// What `build --json` and `update --json` print.
#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    /// The fields from `layout` to `pad`, as one value.
    #[serde(skip)]
    pub settings: Settings,
    /// Its number.
    pub snapshot: u64,
    /// The stored rows.
    pub rows: u64,
    /// The distinct points of those rows.
    pub points: u32,
    /// The names of the indexed columns.
    pub columns: Vec<String>,
    /// The names of the filter columns.
    pub filters: Vec<String>,
    /// How it is stored.
    pub format_version: u16,
    /// `--layout`: the one that answers the plain question.
    pub layout: Layout,
    /// `--scheme`.
    pub scheme: Scheme,
    /// `--aggregation`.
    pub aggregation: Aggregation,
    /// `-l`.
    pub l: Option<u32>,
    /// `-k`.
    pub k: u32,
    /// `-m`.
    pub m: Option<u32>,
    /// `--slack`.
    pub slack: f64,
    /// `--max-corners`.
    pub max_corners: Option<u32>,
    /// `--pad`.
    pub pad: bool,
    /// The views of the main run, which may stand beside that layout.
    pub views: usize,
    /// The main run and the others.
    pub runs: usize,
    /// Of that layout. Under views, each view is one.
    pub partitions: u32,
    /// In all partitions.
    pub blocks: usize,
    /// All that the manifest names.
    pub objects: usize,
    /// Leaves.
    pub tiles: u64,
    /// Points in all leaves.
    pub entries: u64,
    /// In all blocks.
    pub corners: u64,
    /// The size of the snapshot.
    pub bytes: u64,
    /// By this job.
    pub bytes_written: u64,
    /// What a user downloads once.
    pub setup_bytes: u64,
    /// Objects that an earlier attempt or snapshot had written.
    pub objects_reused: usize,
    /// Whether every block was built: always for `build`, and for an `update` that fell back to one.
    pub full_build: bool,
    /// That this job took.
    pub seconds: f64,
    /// The time in each stage, summed over this process's workers.
    #[serde(serialize_with = "as_map")]
    pub stage_seconds: Vec<(&'static str, f64)>,
    /// After an update, what its batch came to.
    #[serde(flatten)]
    pub tally: Option<Tally>,
}

fn as_map<S: serde::Serializer>(pairs: &[(&str, f64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().copied())
}

impl Summary {
    /// A snapshot as it stands, with no job behind it.
    pub fn of(snapshot: &Snapshot) -> Self {
        let manifest = snapshot.manifest();
        let catalog = &snapshot.catalog;
        let settings = catalog.settings();
        let main = catalog.run(RunId::MAIN);
        let FlatSettings {
            layout,
            scheme,
            aggregation,
            group_size,
            max_false_hits,
            block_width,
            slack,
            max_corners,
            pad,
        } = settings.flat();
        let shape = main.trees.as_ref().map(|trees| trees.shape);
        let stored = manifest.precomputed.as_ref();
        let views = shape.map_or(0, |shape| shape.views());
        let (partitions, blocks, tiles) = stored
            .map_or((views as u32, views, shape.map_or(0, |shape| shape.pages(PageKind::Leaf))), |index| {
                (index.partitions(), index.blocks().iter().count(), index.blocks().leaves())
            });
        let (entries, corners) = match &catalog.precomputed {
            Some(PrecomputedCatalog::Tiles(own)) => (own.entries.iter().sum(), 0),
            Some(PrecomputedCatalog::Corners(own)) => (tiles, own.corners.iter().sum()),
            None => (main.trees.as_ref().map_or(0, |trees| u64::from(trees.entries) * views as u64), 0),
        };
        Self {
            settings,
            snapshot: manifest.number,
            rows: catalog.rows(),
            points: catalog.points(),
            columns: catalog.column_names(),
            filters: catalog.filter_names(),
            format_version: manifest.format().version(),
            layout,
            scheme,
            aggregation,
            l: group_size,
            k: max_false_hits,
            m: block_width,
            slack,
            max_corners,
            pad,
            views,
            runs: catalog.runs.len(),
            partitions,
            blocks,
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
            tally: None,
        }
    }

    /// The snapshot that a job has just published, for which it wrote these objects.
    pub(crate) fn after(snapshot: &Snapshot, written: &[Written], started: Instant, progress: &Progress) -> Self {
        let summary = Self::of(snapshot);
        Self {
            bytes_written: bytes_of(written) + snapshot.envelope.bytes().len() as u64,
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
            _ if self.layout == Layout::Views => "no bound: the client reads until the answer is proved".to_owned(),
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
pub fn leakage(layout: Layout, scheme: Scheme, has_views: bool) -> String {
    let order = match (layout, scheme) {
        (_, Scheme::Sealed) if has_views => {
            "the order of pages, and so roughly a query's rank, once it has seen many queries; the store shows no order"
        }
        (Layout::Views, _) | (_, Scheme::Sealed) => {
            "which parts are neighbours once it has seen many queries; the store shows no order"
        }
        (Layout::Groups | Layout::Shapes, Scheme::Mope) => {
            "the order of each block's split values and a query's rank among them"
        }
        (Layout::Groups | Layout::Shapes, Scheme::Pore) => {
            "the order and many leading bits of each block's split values and of the queries"
        }
        (Layout::Corners, Scheme::Mope) => {
            "the order of points, corners and queries, from which it can estimate the indexed values"
        }
        (Layout::Corners, Scheme::Pore) => {
            "the order and leading bits of points, corners and queries: the indexed values, up to shift and scale"
        }
    };
    format!("sizes, which parts each query reads (so repeats show), and {order}")
}
