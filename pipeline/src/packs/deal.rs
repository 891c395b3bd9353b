//! The stages that bring the rows of each point together. A bin is a range of the secret order of the slots, so once all
//! bins are counted, each worker knows the slots of its own.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use skyveil_dataset::{Dataset, StoredRow, scattered};
use skyveil_job::{Error, Stage, WorkerId};
use skyveil_spill::part_of;
use skyveil_views::{CensusTaker, RowKeys, SLOT_BYTES, Splits};

use crate::dataflow::flow::{Flow, Items};
use crate::dataflow::gather::{Stash, bin_count};
use crate::dataflow::operators::{LEAD, Parcel};
use crate::dataflow::output::Output;
use crate::dataflow::workers::AllWorkers;
use crate::shuffle::PointOrder;
use crate::views::build::expected_shape;
use skyveil_job::Collective;

/// In a parcel, a row follows its place and its length.
const PREFIX_BYTES: usize = size_of::<u64>() + size_of::<u32>();
/// `2^64` over the golden ratio. Multiplying by it makes of a place a number that is as even, and in another order.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// The bytes of all rows on their way to their points.
pub fn dealt_row_bytes(dataset: &Dataset) -> f64 {
    (dataset.survey.row_bytes + dataset.survey.rows * (PREFIX_BYTES + dataset.rows.layout.row_len()) as u64) as f64
}

/// The same for the entries of all views.
pub fn dealt_entry_bytes(dataset: &Dataset) -> f64 {
    entry_bytes(dataset, dataset.survey.entries())
}

fn entry_bytes(dataset: &Dataset, entries: u64) -> f64 {
    let layout = &dataset.rows.layout;
    entries as f64 * ((layout.indexed() + 1) * (SLOT_BYTES + layout.row_len())) as f64
}

/// One worker's part.
pub(crate) struct RowWork {
    dataset: Arc<Dataset>,
    order: PointOrder,
    /// Which of this process's blocks are this worker's.
    reader: WorkerId,
    pub bins: usize,
    /// Tiles and corners have one slot for a point, however many rows share it.
    cuts_crowded_points: bool,
    /// The entries whose numbers are at most this are in the sample for the views.
    sampled: u64,
}

/// What one worker has found in its bins.
#[derive(Serialize, Deserialize)]
pub(crate) struct Counted {
    /// The slots of each of its bins, in order.
    pub slots: Vec<u32>,
    pub entries: u32,
    pub census: CensusTaker,
    /// The keys of some entries, end to end.
    pub sample: Vec<u8>,
}

/// A row in a parcel.
pub(super) struct Sent<'a> {
    place: u64,
    /// Its keys, and then what it adds to its record.
    bytes: &'a [u8],
}

impl<'a> Sent<'a> {
    fn put(bytes: &mut Vec<u8>, place: u64, row: &StoredRow<'_>) {
        bytes.extend(place.to_le_bytes());
        bytes.extend(((row.keys.len() + row.bytes.len()) as u32).to_le_bytes());
        bytes.extend_from_slice(row.keys);
        bytes.extend_from_slice(row.bytes);
    }

    fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let (place, rest) = bytes.split_first_chunk()?;
        let (len, rest) = rest.split_first_chunk()?;
        let row;
        (row, *bytes) = rest.split_at(u32::from_le_bytes(*len) as usize);
        Some(Self { place: u64::from_le_bytes(*place), bytes: row })
    }

    pub(super) fn keys(&self, layout: &RowKeys) -> &'a [u8] {
        &self.bytes[..layout.row_len()]
    }

    pub(super) fn stored(&self, layout: &RowKeys) -> &'a [u8] {
        &self.bytes[layout.row_len()..]
    }

    /// The rows of a bin, slot by slot, and in a slot by their keys.
    pub(super) fn sorted(parcels: &'a [Bytes], layout: &RowKeys) -> Vec<Self> {
        let each = parcels.iter().map(|parcel| &parcel[..]);
        let mut rows = Vec::from_iter(each.flat_map(|mut bytes| std::iter::from_fn(move || Self::take(&mut bytes))));
        rows.sort_unstable_by_key(|row| row.place);
        for same in rows.chunk_by_mut(|a, b| a.place == b.place).filter(|same| same.len() > 1) {
            same.sort_unstable_by_key(|row| row.keys(layout));
        }
        rows
    }

    pub(super) fn shares_slot(&self, other: &Self, layout: &RowKeys) -> bool {
        self.place == other.place && self.bytes[..layout.point_len()] == other.bytes[..layout.point_len()]
    }

    /// The keys of each entry that the sorted rows of a slot call for.
    pub(super) fn entries(rows: &[Self], layout: &RowKeys) -> impl Iterator<Item = &'a [u8]> {
        rows.chunk_by(|a, b| a.keys(layout) == b.keys(layout)).map(|same| same[0].keys(layout))
    }
}

impl RowWork {
    /// `leaf_size` is that of the views, if there are to be any.
    pub(crate) fn new(
        (dataset, order): (&Arc<Dataset>, PointOrder),
        leaf_size: Option<u8>,
        cuts_crowded_points: bool,
        workers: &AllWorkers<'_>,
    ) -> Self {
        let worker = workers.id();
        let threads = workers.threads();
        let among_threads = WorkerId { index: worker.index % threads, peers: threads };
        // The order of the uploads shows the number of bins, so that counts rows and not distinct entries.
        let entry_bytes = leaf_size.map_or(0.0, |_| entry_bytes(dataset, dataset.survey.rows));
        let sample = leaf_size.map_or(0, |leaf_size| Splits::sample_size(expected_shape(dataset, leaf_size).1));
        Self {
            dataset: dataset.clone(),
            order,
            reader: if dataset.is_divided { among_threads } else { worker },
            bins: bin_count(dealt_row_bytes(dataset) + entry_bytes, worker),
            cuts_crowded_points,
            sampled: (sample as f64 / dataset.survey.entries() as f64 * u64::MAX as f64) as u64,
        }
    }

    #[inline]
    fn place(&self, row: &StoredRow<'_>) -> u64 {
        let point = &row.keys[..self.dataset.rows.layout.point_len()];
        let piece = match self.dataset.survey.pieces(point) {
            pieces @ 2.. if self.cuts_crowded_points => scattered(row.number) % u64::from(pieces),
            _ => 0,
        };
        self.order.place(point, piece as u32)
    }

    /// Looks through this worker's bins, once they have all their rows.
    pub(crate) fn count(&self, output: &Output, stash: &Stash) -> Result<Counted, Error> {
        let rows = &self.dataset.rows;
        let layout = &rows.layout;
        let census = CensusTaker::new(&rows.columns, layout.indexed());
        let mut counted = Counted { slots: Vec::new(), entries: 0, census, sample: Vec::new() };
        let mut count = |bin: usize| {
            output.progress().go_on()?;
            let parcels = stash.look(bin)?;
            let mut slots = 0;
            for rows in Sent::sorted(&parcels, layout).chunk_by(|a, b| a.shares_slot(b, layout)) {
                slots += 1;
                for (entry, keys) in (0..).zip(Sent::entries(rows, layout)) {
                    counted.entries += 1;
                    counted.census.add(|column| layout.get(keys, column));
                    if rows[0].place.wrapping_add(entry).wrapping_mul(GOLDEN) <= self.sampled {
                        counted.sample.extend_from_slice(keys);
                    }
                }
            }
            counted.slots.push(slots);
            Ok::<_, Error>(())
        };
        output.progress().expect(Stage::Sort, stash.own(0..self.bins).count());
        stash.own(0..self.bins).try_for_each(|bin| output.progress().step(Stage::Sort, || count(bin)))?;
        Ok(counted)
    }
}

impl<'scope> Flow<'scope, RowWork> {
    pub(crate) fn blocks(self) -> Items<'scope, RowWork, usize> {
        let blocks = Vec::from_iter(self.work.reader.share(0..self.work.dataset.rows.values.blocks()));
        self.expect(&[Stage::Sort], blocks.len());
        self.source("blocks", LEAD, blocks)
    }
}

impl<'scope> Items<'scope, RowWork, usize> {
    pub(crate) fn deal_rows(self) -> Items<'scope, RowWork, Parcel> {
        self.flat_map("deal rows", |output, work, block| {
            output.progress().step(Stage::Sort, || {
                let mut buffers = vec![Vec::new(); work.bins];
                work.dataset.rows.each_in(block, |row| {
                    let place = work.place(&row);
                    Sent::put(&mut buffers[part_of(place, work.bins)], place, &row);
                })?;
                Ok(Parcel::drain(&mut buffers))
            })
        })
    }
}
