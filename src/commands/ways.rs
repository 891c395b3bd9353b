//! The three ways to query an index, and which of them moves the fewest bytes.

use serde::Serialize;
use skyveil_index_format::{Format, Layout, Scheme};
use skyveil_pipeline::Estimate;

use crate::console::{count, size};

/// What private reads cost beside plain ones. Fitted to uniform tables of 1,000 to a million rows in 1 to 5 columns, on
/// which it is within a factor of two.
struct Overhead {
    /// The inner pages' share of the snapshot.
    setup: f64,
    /// A query takes this many times the bytes of a plain one, and so many more.
    factor: u64,
    bytes: u64,
}

const OF_TILES: Overhead = Overhead { setup: 0.02, factor: 4, bytes: 20_000 };
const OF_VIEWS: Overhead = Overhead { setup: 0.03, factor: 11, bytes: 200_000 };

/// What `plan --json` adds to its estimate. The private figures are `None` if the index cannot be read privately.
#[derive(Serialize)]
pub(super) struct Ways {
    private_setup_bytes: Option<u64>,
    private_bytes_per_query: Option<u64>,
    /// The queries up to which each way moves less than a mirror does.
    plain_queries_per_mirror: u64,
    private_queries_per_mirror: Option<u64>,
    #[serde(skip)]
    mirror_bytes: u64,
}

impl Ways {
    pub(super) fn new(estimate: &Estimate, format: Format, layout: Layout, scheme: Scheme) -> Self {
        let &Estimate { bytes: whole, setup_bytes, bytes_per_query, .. } = estimate;
        let overhead = if layout == Layout::Views { OF_VIEWS } else { OF_TILES };
        let private = (format != Format::One && scheme == Scheme::Sealed).then(|| {
            (setup_bytes + (overhead.setup * whole as f64) as u64, overhead.factor * bytes_per_query + overhead.bytes)
        });
        let per_mirror = |(setup, each): (u64, u64)| whole.saturating_sub(setup) / each.max(1);
        Self {
            private_setup_bytes: private.map(|(setup, _)| setup),
            private_bytes_per_query: private.map(|(_, each)| each),
            plain_queries_per_mirror: per_mirror((setup_bytes, bytes_per_query)),
            private_queries_per_mirror: private.map(per_mirror),
            mirror_bytes: whole,
        }
    }

    pub(super) fn private(&self) -> String {
        match self.private_setup_bytes.zip(self.private_bytes_per_query) {
            Some((setup, each)) => format!("about {} a query from two providers, after {}", size(each), size(setup)),
            None => "not of this index, which needs format 2 and --scheme sealed for them".to_owned(),
        }
    }

    pub(super) fn cheapest(&self) -> String {
        self.or_mirror("one node", self.plain_queries_per_mirror)
    }

    pub(super) fn cheapest_unseen(&self) -> String {
        self.or_mirror("private reads", self.private_queries_per_mirror.unwrap_or(0))
    }

    fn or_mirror(&self, way: &str, queries: u64) -> String {
        let mirror = format!("a mirror of {}", size(self.mirror_bytes));
        if queries == 0 { mirror } else { format!("{way} for up to {}, then {mirror}", count(queries, "query")) }
    }
}
