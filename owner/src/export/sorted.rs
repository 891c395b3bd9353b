//! A snapshot's rows in the order of their numbers, in bounded memory.

use bytes::Bytes;
use skyveil_dataset::Stored;
use skyveil_job::{Error, Limits, Progress, footprint};
use skyveil_spill::Bins;
use skyveil_views::Value;

/// Rows are sorted into bins by number, of about this many bytes unless there would be more bins than this.
const BIN_BYTES: u64 = 1 << 20;
const MOST_BINS: u64 = 4096;
const PARCEL_BYTES: usize = 4096;
/// A bin that is being sorted, against its stored size. Numbers may have gaps, so bins are uneven.
const SORTING: f64 = 8.0;

/// Rows in bins by number, each of which is sorted when its turn comes.
pub(super) struct Sorted {
    bins: Bins,
    /// The last parcel of each.
    open: Vec<Vec<u8>>,
}

impl Sorted {
    /// Reads all packs, and shows `see` each row's cells and values. The caller needs `reserved` bytes of memory.
    pub(super) fn read(
        stored: Stored<'_>,
        limits: &Limits,
        reserved: u64,
        progress: &Progress,
        mut see: impl FnMut(&[&str], &[Option<Value>]),
    ) -> Result<Self, Error> {
        let catalog = &stored.snapshot.catalog;
        let runs = &stored.snapshot.manifest().runs;
        let bytes: u64 = runs.iter().flat_map(|run| &run.packs.objects).map(|pack| u64::from(pack.len)).sum();
        // Deletes may have left all rows in a small part of the numbers.
        let spread = catalog.last_row.div_ceil(catalog.rows().max(1));
        let count = bytes.saturating_mul(spread).div_ceil(BIN_BYTES).clamp(1, MOST_BINS);
        let least = footprint::program(catalog.rows() as usize)
            + SORTING * (bytes / count) as f64
            + reserved as f64
            + (count * 2 * PARCEL_BYTES as u64) as f64;
        let mut bins = Bins::new(count as usize, limits.room_beside(least, "sorting the rows")?);

        let numbers = catalog.last_row / count + 1;
        let mut open = vec![Vec::new(); count as usize];
        stored.each_row(stored.runs(), |run, record, row| {
            progress.go_on()?;
            let bin = (row.number / numbers).min(count - 1) as usize;
            let bytes = &mut open[bin];
            let values = Vec::from_iter(stored.values(run, record, row));
            let cells = &row.cells[..catalog.names.len()];
            see(cells, &values);
            postcard::to_io(&(row.number, cells, values), &mut *bytes).expect("a vector has room");
            if bytes.len() >= PARCEL_BYTES {
                bins.push(bin, Bytes::copy_from_slice(&std::mem::take(bytes)))?;
            }
            Ok(())
        })?;
        Ok(Self { bins, open })
    }

    /// Calls `visit` with every row's number, cells and values, by rising number.
    pub(super) fn each(
        self,
        mut visit: impl FnMut(u64, &[&str], &[Option<Value>]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Self { mut bins, open } = self;
        for (bin, last) in open.into_iter().enumerate() {
            let parcels = bins.take(bin)?;
            let mut rows = Vec::new();
            for mut bytes in parcels.iter().map(|parcel| &parcel[..]).chain([&last[..]]) {
                while !bytes.is_empty() {
                    let row: (u64, Vec<&str>, Vec<Option<Value>>);
                    (row, bytes) = postcard::take_from_bytes(bytes).expect("it was just written");
                    rows.push(row);
                }
            }
            rows.sort_unstable_by_key(|row| row.0);
            rows.iter().try_for_each(|(number, cells, values)| visit(*number, cells, values))?;
        }
        Ok(())
    }
}
