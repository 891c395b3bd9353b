//! Which runs a batch keeps, which it merges into one, and when it folds all into the main run.
//!
//! A run has at least [`GROWTH`] times the rows of all later runs together, or else it is merged with them. So a batch
//! only ever replaces the last few runs, and a table of `n` rows has fewer than `log₈ n` of them.

use skyveil_catalog::Snapshot;
use skyveil_index_format::RunId;
use skyveil_views::MAX_LEAF_SIZE;

/// Every run costs each query some pages. A row is rewritten about `(g + 1) / log g` times on its way to the main run,
/// which hardly differs for a `g` of 2 to 8, so this is the one that keeps the fewest runs.
const GROWTH: u64 = 8;
/// A run of fewer leaves than this joins the next batch, whatever its size: making it anew takes less than storing it.
const TINY_LEAVES: u64 = 8;
/// Up to this many leaves, rows are few: their run is made anew for a delete, and they never call for a full build.
const FEW_LEAVES: u64 = 32;
/// A run that loses more than one row in so many is made anew, which then costs about as much as mending it does.
/// Fitted to a million uniform rows of three columns.
const LOSS: u64 = 16;
/// The same for tiles and corners, where a point that comes or goes changes the regions of all its neighbours. Of a million
/// uniform rows in two columns, that many leave no shard as it was.
const PRECOMPUTED_LOSS: u64 = 500;

/// A run, and what a batch takes from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    rows: u64,
    deleted: u64,
    /// Whether earlier batches have left most of its slots free.
    hollow: bool,
}

impl Size {
    pub(crate) fn of(snapshot: &Snapshot, run: RunId, deleted: u64) -> Self {
        let (own, packs) = (snapshot.catalog.run(run), &snapshot.manifest().run(run).packs);
        let slots = packs.objects.len() as u64 * u64::from(packs.slots_per_pack);
        Self { rows: own.rows, deleted, hollow: 2 * u64::from(own.points) < slots }
    }

    fn left(self) -> u64 {
        self.rows.saturating_sub(self.deleted)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Policy {
    pub(crate) leaf_size: u8,
}

impl Policy {
    pub(crate) fn of(snapshot: &Snapshot) -> Self {
        Self { leaf_size: snapshot.catalog.views.map_or(MAX_LEAF_SIZE as u8, |views| views.leaf_size) }
    }

    fn few(self) -> u64 {
        FEW_LEAVES * u64::from(self.leaf_size)
    }

    /// Whether deleting so many of so many rows in place would cost more than building what is left.
    pub(crate) fn loses_much(self, deleted: u64, rows: u64) -> bool {
        deleted > self.few().max(rows / LOSS)
    }

    /// The same for points that come into tiles or corners, or go from them.
    pub(crate) fn changes_many_regions(self, changed: u64, points: u64) -> bool {
        changed > self.few().max(points / PRECOMPUTED_LOSS)
    }

    /// How many of the runs stay, or why all must be folded into a new main run. The others and the `inserted` rows
    /// become one run.
    pub(crate) fn kept(self, runs: &[Size], inserted: u64) -> Result<usize, String> {
        let after = |run: usize| inserted + runs[run + 1..].iter().map(|size| size.left()).sum::<u64>();
        let main = runs[RunId::MAIN.index()];
        if after(0) > self.few().max(main.left() / GROWTH) {
            return Err(format!("the rows inserted since the last one are more than 1/{GROWTH} of the others"));
        }
        if main.deleted > 0 && main.hollow && main.left() > self.few() {
            return Err("deletes have freed more than half of the slots".to_owned());
        }
        let replaced = |&run: &usize| {
            let (size @ Size { rows, deleted, hollow }, later) = (runs[run], after(run));
            let worn = rows <= self.few() || hollow || deleted > rows / LOSS;
            (deleted > 0 && worn)
                || (later > 0 && size.left() < (GROWTH * later).max(TINY_LEAVES * u64::from(self.leaf_size)))
        };
        Ok((1..runs.len()).find(replaced).unwrap_or(runs.len()))
    }
}

#[cfg(test)]
mod tests {
    use super::{GROWTH, Policy, Size};

    const POLICY: Policy = Policy { leaf_size: 32 };

    fn whole(rows: u64) -> Size {
        Size { rows, deleted: 0, hollow: false }
    }

    /// Inserts batches until a fold. Returns the rows that went in, the rows written, and the most runs that there were.
    fn fill(main: u64, batch: impl Fn(u64) -> u64) -> (u64, u64, usize) {
        let (mut runs, mut inserted, mut written, mut most) = (vec![whole(main)], 0, 0, 0);
        for rows in (0..).map(batch) {
            let Ok(kept) = POLICY.kept(&runs, rows) else { break };
            let merged = rows + runs.drain(kept..).map(|run| run.rows).sum::<u64>();
            runs.push(whole(merged));
            (inserted, written, most) = (inserted + rows, written + merged, most.max(runs.len()));
        }
        (inserted, written, most)
    }

    #[test]
    fn runs_stay_few_and_rows_are_rewritten_a_few_dozen_times_until_they_are_an_eighth() {
        let (inserted, written, most) = fill(1_000_000, |_| 100);
        assert_eq!((inserted, most), (1_000_000 / GROWTH, 5));
        assert!(written < 25 * inserted, "{written}");
    }

    #[test]
    fn ever_smaller_batches_leave_no_more_runs_than_the_logarithm() {
        let (_, _, most) = fill(1 << 32, |batch| (1 << 28) >> (batch % 29));
        assert!(most <= 11, "{most}");
    }

    #[test]
    fn a_delete_remakes_a_small_or_worn_run_and_mends_a_large_one() {
        let runs = |size: Size| [whole(1_000_000), size, whole(20)];
        assert_eq!(POLICY.kept(&runs(Size { deleted: 1, ..whole(50_000) }), 0), Ok(3));
        assert_eq!(POLICY.kept(&runs(Size { deleted: 1, ..whole(1000) }), 0), Ok(1));
        assert_eq!(POLICY.kept(&runs(Size { deleted: 7000, ..whole(50_000) }), 0), Ok(1));
        assert_eq!(POLICY.kept(&runs(Size { deleted: 1, hollow: true, rows: 50_000 }), 0), Ok(1));
        assert!(POLICY.kept(&[Size { deleted: 1, hollow: true, rows: 50_000 }], 0).is_err());
    }
}
