//! The three ways to query an index, and which of them moves the fewest bytes.

use serde::Serialize;
use serde_json::json;
use skyveil_index_format::{Format, Layout, Scheme};

use crate::estimate::Estimate;
use crate::plan::Plan;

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
pub struct Ways {
    /// What a private reader downloads once.
    pub private_setup_bytes: Option<u64>,
    /// To and from both providers.
    pub private_bytes_per_query: Option<u64>,
    /// The queries up to which one node moves less than a mirror does.
    pub plain_queries_per_mirror: u64,
    /// The same for private reads.
    pub private_queries_per_mirror: Option<u64>,
    /// The whole snapshot.
    #[serde(skip)]
    pub mirror_bytes: u64,
}

impl Ways {
    /// Those of a planned index.
    pub fn of(Plan { estimate, format, settings, .. }: &Plan) -> Self {
        let &Estimate { bytes: whole, setup_bytes, bytes_per_query, .. } = estimate;
        let flat = settings.flat();
        let format = *format;
        let layout = flat.layout;
        let scheme = flat.scheme;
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
}

impl Plan {
    /// What `plan --json` prints, for an index of so many columns.
    pub fn to_json(&self, columns: usize) -> serde_json::Value {
        let flat = self.settings.flat();
        let head = json!({
            "layout": flat.layout,
            "scheme": flat.scheme,
            "aggregation": flat.aggregation,
            "l": flat.group_size,
            "k": flat.max_false_hits,
            "views": if self.views.is_some() { columns + 1 } else { 0 },
            "format_version": self.format.version(),
            "refusal": self.refusal,
        });
        let parts = [head, json!(self.estimate), json!(Ways::of(self))];
        parts.iter().filter_map(serde_json::Value::as_object).flat_map(Clone::clone).collect()
    }
}
