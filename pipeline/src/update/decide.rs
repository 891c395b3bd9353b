//! Which runs a batch keeps, which it compacts into one, and when it takes a full build. Nothing here reads or writes.
//!
//! A run has at least [`GROWTH`] times the rows of all later runs together, or else it is compacted with them. So a batch
//! only ever replaces the last few runs, and a table of `n` rows has fewer than `log₈ n` of them.

use std::fmt;

use skyveil_catalog::{Catalog, Snapshot};
use skyveil_index_format::RunId;
use skyveil_values::printable;
use skyveil_views::MAX_LEAF_SIZE;

/// Every run costs each query some pages. A row is rewritten about `(g + 1) / log g` times on its way to the main run,
/// which hardly differs for a `g` of 2 to 8, so this is the one that keeps the fewest runs.
const GROWTH: u64 = 8;
/// A run of fewer leaves than this joins the next batch, whatever its size: making it anew takes less than storing it.
const TINY_LEAVES: u64 = 8;
/// Up to this many leaves, rows are few: their run is made anew for a delete, and they never call for a full build.
const FEW_LEAVES: u64 = 32;
/// A run that loses more than one row in so many is made anew, which then costs about as much as changing it in place does.
/// Fitted to a million uniform rows of three columns.
const LOSS: u64 = 16;
/// The same for tiles and corners, where a point that comes or goes changes the regions of all its neighbours. Of a million
/// uniform rows in two columns, that many leave no shard as it was.
const PRECOMPUTED_LOSS: u64 = 500;

/// A run, and what a batch takes from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RunSize {
    rows: u64,
    deleted: u64,
    /// Whether earlier batches have left most of its slots free.
    hollow: bool,
}

impl RunSize {
    pub(crate) fn of(snapshot: &Snapshot, run: RunId, deleted: u64) -> Self {
        let own = snapshot.catalog.run(run);
        let packs = &snapshot.manifest().run(run).packs;
        let slots = packs.objects.len() as u64 * u64::from(packs.slots_per_pack);
        Self { rows: own.rows, deleted, hollow: 2 * u64::from(own.points) < slots }
    }

    fn left(self) -> u64 {
        self.rows.saturating_sub(self.deleted)
    }
}

/// That of a new run.
pub(super) fn leaf_size_of(catalog: &Catalog) -> u8 {
    catalog.views.map_or(MAX_LEAF_SIZE as u8, |views| views.leaf_size)
}

/// All that the decision depends on.
#[derive(Clone, Default)]
pub(crate) struct Facts {
    pub rebuild_flag: Option<&'static str>,
    /// A full build needs a row, so the last ones go in place, however many they are.
    pub(super) leaves_rows: bool,
    /// Under `--in-place`, cost is no reason for a full build.
    pub(super) must_stay_in_place: bool,
    /// Format 1 has only the main run, whatever becomes of it.
    pub(super) has_runs: bool,
    pub leaf_size: u64,
    pub(super) stored_rows: u64,
    pub(super) main_points: u64,
    pub deleted: u64,
    /// The new rows that go into a run.
    pub(super) appended: u64,
    /// Whether the records to delete from fit in memory.
    pub(super) records_fit: bool,
    /// Why the new rows cannot go into the tiles or corners that they are meant for.
    pub misfit: Option<String>,
    /// The points that come into tiles or corners, or go from them.
    pub(super) changed_points: u64,
    /// A column that needs less rounding after the batch.
    pub(super) needlessly_rounded: Option<String>,
    pub runs: Vec<RunSize>,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Action {
    /// Deleted rows leave their runs. New rows go in place, or become a run after the last.
    KeepRuns,
    /// The runs from this one on become one, with the new rows.
    Compact {
        from: usize,
    },
    Rebuild(Reason),
}

/// Why a batch takes a full build.
#[derive(Debug, PartialEq)]
pub enum Reason {
    Asked { flag: &'static str },
    ManyDeletes,
    RecordsDoNotFit,
    Misfit(String),
    ManyPointsChange,
    NeedlessRounding { column: String },
    ManyInsertedRows,
    ManyFreeSlots,
}

pub(super) fn decide(facts: &Facts) -> Action {
    if let Some(reason) = facts.obstacle().or_else(|| facts.reason_to_fold()) {
        return Action::Rebuild(reason);
    }
    match (1..facts.runs.len()).find(|&run| facts.needs_compaction(run)) {
        Some(from) => Action::Compact { from },
        None => Action::KeepRuns,
    }
}

impl Facts {
    /// A reason for a full build that holds whatever else is found out.
    pub(super) fn obstacle(&self) -> Option<Reason> {
        let weighs_cost = self.leaves_rows && !self.must_stay_in_place;
        if let Some(flag) = self.rebuild_flag {
            Some(Reason::Asked { flag })
        } else if weighs_cost && self.deleted > self.few().max(self.stored_rows / LOSS) {
            Some(Reason::ManyDeletes)
        } else if weighs_cost && !self.records_fit {
            Some(Reason::RecordsDoNotFit)
        } else if let Some(misfit) = &self.misfit {
            Some(Reason::Misfit(misfit.clone()))
        } else if weighs_cost && self.changed_points > self.few().max(self.main_points / PRECOMPUTED_LOSS) {
            Some(Reason::ManyPointsChange)
        } else {
            self.needlessly_rounded
                .clone()
                .filter(|_| self.leaves_rows)
                .map(|column| Reason::NeedlessRounding { column })
        }
    }

    /// Why all runs must become a new main run.
    fn reason_to_fold(&self) -> Option<Reason> {
        let main = self.runs.first().filter(|_| self.has_runs)?;
        if self.rows_after(0) > self.few().max(main.left() / GROWTH) {
            return Some(Reason::ManyInsertedRows);
        }
        (main.deleted > 0 && main.hollow && main.left() > self.few()).then_some(Reason::ManyFreeSlots)
    }

    fn needs_compaction(&self, run: usize) -> bool {
        let size = self.runs[run];
        let later = self.rows_after(run);
        let is_cheaper_anew = size.rows <= self.few() || size.hollow || size.deleted > size.rows / LOSS;
        let is_too_small = size.left() < (GROWTH * later).max(TINY_LEAVES * self.leaf_size);
        (size.deleted > 0 && is_cheaper_anew) || (later > 0 && is_too_small)
    }

    /// The rows of all later runs, and the new ones.
    fn rows_after(&self, run: usize) -> u64 {
        self.appended + self.runs[run + 1..].iter().map(|size| size.left()).sum::<u64>()
    }

    fn few(&self) -> u64 {
        FEW_LEAVES * self.leaf_size
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Asked { flag } => write!(f, "{flag} asks for one"),
            Self::ManyDeletes => write!(f, "it costs less than deleting so many rows in place"),
            Self::RecordsDoNotFit => write!(f, "the rows to delete from do not fit in memory"),
            Self::Misfit(why) => write!(f, "{why}"),
            Self::ManyPointsChange => write!(f, "it costs less than changing so many points in place"),
            Self::NeedlessRounding { column } => {
                write!(f, "without the deleted rows, column \"{}\" needs less rounding", printable(column))
            }
            Self::ManyInsertedRows => {
                write!(f, "the rows inserted since the last one are more than 1/{GROWTH} of the others")
            }
            Self::ManyFreeSlots => write!(f, "deletes have freed more than half of the slots"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Action, Facts, GROWTH, Reason, RunSize, decide};

    fn facts(runs: &[RunSize], appended: u64) -> Facts {
        let usual = Facts { leaves_rows: true, has_runs: true, records_fit: true, leaf_size: 32, ..Facts::default() };
        Facts { runs: runs.to_vec(), appended, ..usual }
    }

    fn whole(rows: u64) -> RunSize {
        RunSize { rows, deleted: 0, hollow: false }
    }

    /// Inserts batches until a fold. Returns the rows that went in, the rows written, and the most runs that there were.
    fn fill(main: u64, batch: impl Fn(u64) -> u64) -> (u64, u64, usize) {
        let mut runs = vec![whole(main)];
        let mut inserted = 0;
        let mut written = 0;
        let mut most = 0;
        for rows in (0..).map(batch) {
            let kept = match decide(&facts(&runs, rows)) {
                Action::KeepRuns => runs.len(),
                Action::Compact { from } => from,
                Action::Rebuild(_) => break,
            };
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
    fn a_delete_compacts_a_small_or_hollow_run_and_changes_a_large_one_in_place() {
        let action = |size: RunSize| decide(&facts(&[whole(1_000_000), size, whole(20)], 0));
        let hollow = RunSize { deleted: 1, hollow: true, rows: 50_000 };
        assert_eq!(action(RunSize { deleted: 1, ..whole(50_000) }), Action::KeepRuns);
        for size in [RunSize { deleted: 1, ..whole(1000) }, RunSize { deleted: 7000, ..whole(50_000) }, hollow] {
            assert_eq!(action(size), Action::Compact { from: 1 });
        }
        assert_eq!(decide(&facts(&[hollow], 0)), Action::Rebuild(Reason::ManyFreeSlots));
    }

    #[test]
    fn cost_is_no_reason_for_a_full_build_under_in_place_or_if_no_row_is_left() {
        let costly = Facts { stored_rows: 32_000, deleted: 2001, ..facts(&[whole(32_000)], 0) };
        assert_eq!(decide(&costly), Action::Rebuild(Reason::ManyDeletes));
        assert_eq!(decide(&Facts { must_stay_in_place: true, ..costly.clone() }), Action::KeepRuns);
        assert_eq!(decide(&Facts { leaves_rows: false, ..costly }), Action::KeepRuns);
    }
}
