//! How one batch keeps to `--max-memory`.

use skyveil_index_format::RunId;
use skyveil_job::{Collective, Error, WorkerCount, footprint};
use skyveil_stages::axes_for;

use super::batch::Update;
use crate::dataflow::output::MemoryBudget;
use crate::dataflow::workers::AllWorkers;

/// A record that changes is there as it came, as rows, as plain rows and as it is written.
const COPIES_OF_RECORDS: f64 = 8.0;
/// A run that is merged anew has at most this part of the rows, and takes this much for each that a worker has at hand.
const MERGED_PART: u64 = 8;
const ROWS_AT_HAND: u64 = 300_000;
const MERGED_BYTES_PER_COLUMN: u64 = 64;

#[derive(Clone, Copy)]
pub(super) struct Memory {
    /// Whether there is room to know where every row is, from batch to batch.
    pub(super) keeps_directory: bool,
    /// Whether there is room for the records that the batch deletes from.
    pub(super) holds_records: bool,
    /// There is this much for each of three: the packs that are open, the rows of a new run, and its parcels.
    pub budget: MemoryBudget,
}

impl Memory {
    /// `has_points` says whether the points under tiles or corners are in memory, or may have to be.
    pub(super) fn agreed(update: &Update<'_>, workers: &mut AllWorkers<'_>, has_points: bool) -> Result<Self, Error> {
        let own =
            Self::of(update, WorkerCount { processes: workers.processes(), threads: workers.threads() }, has_points);
        let budget = own.as_ref().map(|own| own.budget).ok();
        // Processes may have different limits, and must take the same steps.
        let all = workers.gather(own.map(|own| (own.keeps_directory, own.holds_records)))?;
        Ok(Self {
            keeps_directory: all.iter().all(|&(keeps_directory, _)| keeps_directory),
            holds_records: all.iter().all(|&(_, holds_records)| holds_records),
            budget: budget.expect("a failure has been returned"),
        })
    }

    fn of(
        update: &Update<'_>,
        WorkerCount { processes, threads }: WorkerCount,
        has_points: bool,
    ) -> Result<Self, Error> {
        let Update { base, changes, owner, .. } = *update;
        let catalog = &base.catalog;
        let rows = base.catalog.rows();
        let columns = (catalog.columns.len() + catalog.filters.len() + 1) as u64;
        let merged = (rows - catalog.run(RunId::MAIN).rows + changes.inserts.len() as u64).min(rows / MERGED_PART);
        let mut least = footprint::program(rows as usize)
            + changes.footprint(catalog)
            + footprint::inner_pages(base.manifest())
            + (merged.min(ROWS_AT_HAND * threads as u64) * columns * MERGED_BYTES_PER_COLUMN) as f64;
        if has_points && catalog.precomputed.is_some() {
            least += footprint::moving_points(catalog.run(RunId::MAIN), axes_for(catalog.columns.len()));
        }
        let room = owner.limits.room_beside(least, "the update")? as f64;

        let packs = base.manifest().runs.iter().flat_map(|run| &run.packs.objects);
        let record = packs.map(|pack| f64::from(pack.len)).sum::<f64>() / f64::from(catalog.points().max(1));
        let records = COPIES_OF_RECORDS * record * (changes.deletes.count() as f64).min(catalog.points().into());
        let directory = footprint::directory(rows) / processes as f64;
        let holds_records = 2.0 * records <= room;
        let keeps_directory = 2.0 * directory <= room;
        let bytes = room - records - if keeps_directory { directory } else { 0.0 };
        Ok(Self { keeps_directory, holds_records, budget: MemoryBudget { bytes: bytes as u64 / 3, threads } })
    }
}
