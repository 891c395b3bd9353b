//! The figures of a setting that was measured.

use serde::{Deserialize, Serialize};
use skyveil_catalog::FlatSettings;
use skyveil_index_format::Layout;
use skyveil_owner::Stage;

/// A setting that was built, and whose answers were all right.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Measured {
    /// With nothing left open.
    pub settings: FlatSettings,
    /// The rows that are indexed.
    pub rows: u64,
    /// What was counted and timed.
    pub figures: Figures,
    /// By [`Stage`], summed over all workers. The table is read once, and all its settings show that time.
    pub stage_seconds: [f64; Stage::ALL.len()],
}

/// Each is a column of `results.csv`. Those of a query are means, unless their names say otherwise.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Figures {
    /// Distinct tuples of indexed values.
    pub points: u64,
    /// Each is searched by every query.
    pub partitions: u64,
    /// Leaves of the index.
    pub tiles: u64,
    /// Points in all leaves.
    pub entries: u64,
    /// Stored corners, under the layout of that name.
    pub corners: u64,
    /// The size of the snapshot.
    pub bytes: u64,
    /// A user's one-off download.
    pub setup_bytes: u64,
    /// Queries, each of which was compared with the definition.
    pub answers_checked: usize,
    /// Rows in an answer.
    pub answer_rows: f64,
    /// Points that a query received and filtered out.
    pub false_hits_mean: f64,
    /// The most false hits of any query.
    pub false_hits_max: u64,
    /// The median time of a query, with warm caches.
    pub query_p50_micros: f64,
    /// The time that 99% of those queries kept to.
    pub query_p99_micros: f64,
    /// Sent and received.
    pub query_bytes: f64,
    /// Requests that a query waited for.
    pub query_round_trips: f64,
    /// In the first pass, while the client's cache of pages was filling.
    pub first_pass_query_bytes: f64,
    /// Threads, in all processes.
    pub workers: usize,
    /// By the clock, from the table in memory to the published snapshot.
    pub build_seconds: f64,
    /// The points whose border points this build had to compute.
    pub borders_computed: u64,
    /// The points whose regions it had to compute.
    pub regions_computed: u64,
}

impl Measured {
    /// Whether its layout cuts regions into tiles, and so has a use for `l`, `k` and an aggregation.
    pub(crate) fn has_tiles(&self) -> bool {
        match self.settings.layout {
            Layout::Groups | Layout::Shapes => true,
            Layout::Corners | Layout::Views => false,
        }
    }

    /// The stages whose results this build took, in whole or in part, from an earlier setting of its table.
    pub fn shared_stages(&self) -> Vec<Stage> {
        let Figures { points, borders_computed, regions_computed, .. } = self.figures;
        let borders = self.settings.layout != Layout::Views && borders_computed < points;
        let regions = self.has_tiles() && regions_computed < points;
        [borders.then_some(Stage::Borders), regions.then_some(Stage::Regions)].into_iter().flatten().collect()
    }
}
