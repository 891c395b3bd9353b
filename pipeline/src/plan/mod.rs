//! Planning: what an index will cost, and the settings that the user left open.
//!
//! The constants of the plans are of two kinds, and each says which. Some count the bytes of the format. The others
//! are choices, which were checked only together: `docs/performance.md` sets planned sizes beside real ones.

pub(crate) mod estimate;
pub(crate) mod room;

use bytesize::ByteSize;
pub use estimate::{Estimate, WorkerCount};
use room::Room;
use skyveil_catalog::{Aggregation, PrecomputedCatalog, Settings};
use skyveil_index_format::{Layout, Scheme};

use crate::{Dataset, Error, Limits, Progress, Stage, Tuning, precomputed};

/// A `mope` mapping is worth a warning if it is larger than the table and than this, which is chosen so that tiny
/// tables get none.
const NOTABLE_SETUP_BYTES: u64 = 1 << 14;

/// Settings with nothing left open, and what they are expected to cost.
#[derive(Clone, Debug)]
pub struct Plan {
    /// What the user gave, and what was chosen for the rest.
    pub settings: Settings,
    /// Their cost.
    pub estimate: Estimate,
    /// Why the job is refused, with settings that would fit.
    pub refusal: Option<String>,
    /// With no shard yet, and its blocks in plain order.
    pub(crate) index: PrecomputedCatalog,
}

impl Plan {
    /// Plans for no store in particular.
    pub fn new(
        dataset: &Dataset,
        tuning: &Tuning,
        limits: &Limits,
        workers: WorkerCount,
        progress: &Progress,
    ) -> Result<Self, Error> {
        let room = Room { size: limits.size(None, 0), memory: limits.memory(), workers };
        let layout = tuning.layout.unwrap_or_else(|| layout_for(tuning, dataset.columns.len()));
        let proposal = progress.whole(Stage::Plan, || precomputed::plan(layout, dataset, tuning, &room, progress))?;
        let (index, estimate) = (proposal.index, proposal.estimate);
        let refusal = (!room.holds(&estimate)).then(|| room.refusal(&estimate, &proposal.alternatives));
        if refusal.is_none()
            && index.scheme() == Scheme::Mope
            && estimate.setup_bytes > dataset.table_bytes().max(NOTABLE_SETUP_BYTES)
        {
            progress.notice(format!(
                "warning: a user's mope mapping (about {}) will be larger than the table ({}); pore needs none",
                ByteSize(estimate.setup_bytes).display().si(),
                ByteSize(dataset.table_bytes()).display().si(),
            ));
        }
        Ok(Self { settings: index.settings(), estimate, refusal, index })
    }
}

/// The usual layout for the number of columns, unless another setting only makes sense with `groups`.
fn layout_for(tuning: &Tuning, columns: usize) -> Layout {
    let papers = matches!(tuning.aggregation, Some(Aggregation::Dp | Aggregation::Widest));
    let tiled = papers
        || tuning.aggregation == Some(Aggregation::Greedy)
        || tuning.scheme == Some(Scheme::Sealed)
        || tuning.group_size.is_some_and(|l| l > 1);
    match columns {
        2 if !papers && tuning.group_size.is_none() && tuning.aggregation != Some(Aggregation::None) => Layout::Shapes,
        1 | 2 => Layout::Groups,
        3 if tiled => Layout::Groups,
        _ => Layout::Corners,
    }
}
