//! A snapshot's rows in the order of their numbers, in bounded memory.

use bytes::Bytes;
use skyveil_spill::Buckets;
use skyveil_views::Value;

use crate::stored::{PlainRow, Stored};
use crate::{Error, Limits, footprint};

/// Rows are sorted into buckets by number, of about this many bytes unless there would be more buckets than this.
const BUCKET_BYTES: u64 = 1 << 20;
const MOST_BUCKETS: u64 = 4096;
const PARCEL_BYTES: usize = 4096;
/// A bucket that is being sorted, against its stored size. Numbers may have gaps, so buckets are uneven.
const SORTING: f64 = 8.0;

#[expect(dead_code, reason = "export will call it")]
impl Stored<'_> {
    /// Calls `visit` with every row, by rising number.
    pub(crate) fn in_order(
        self,
        limits: &Limits,
        mut visit: impl FnMut(PlainRow) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (catalog, runs) = (&self.snapshot.catalog, &self.snapshot.manifest().runs);
        let bytes: u64 = runs.iter().flat_map(|run| &run.packs.objects).map(|pack| u64::from(pack.len)).sum();
        // Deletes may have left all rows in a small part of the numbers.
        let spread = catalog.last_row.div_ceil(catalog.rows().max(1));
        let count = bytes.saturating_mul(spread).div_ceil(BUCKET_BYTES).clamp(1, MOST_BUCKETS);
        let least = footprint::program(catalog.rows() as usize) + SORTING * (bytes / count) as f64;
        let mut buckets = Buckets::new(count as usize, limits.room_beside(least, "sorting the rows")?);

        let (numbers, mut open) = (catalog.last_row / count + 1, vec![Vec::new(); count as usize]);
        self.each_row(self.runs(), |run, record, row| {
            let bucket = (row.number / numbers).min(count - 1) as usize;
            let (bytes, values) = (&mut open[bucket], Vec::from_iter(self.values(run, record, row)));
            postcard::to_io(&(row.number, &row.cells[..catalog.names.len()], values), &mut *bytes)
                .expect("a vector has room");
            if bytes.len() >= PARCEL_BYTES {
                buckets.push(bucket, Bytes::copy_from_slice(&std::mem::take(bytes)))?;
            }
            Ok(())
        })?;

        for (bucket, last) in open.into_iter().enumerate() {
            let (parcels, mut rows) = (buckets.take(bucket)?, Vec::new());
            for mut bytes in parcels.iter().map(|parcel| &parcel[..]).chain([&last[..]]) {
                while !bytes.is_empty() {
                    let row: (u64, Vec<&str>, Vec<Option<Value>>);
                    (row, bytes) = postcard::take_from_bytes(bytes).expect("it was just written");
                    rows.push(row);
                }
            }
            rows.sort_unstable_by_key(|row| row.0);
            rows.into_iter().try_for_each(|(number, cells, values)| {
                visit(PlainRow { number, cells: cells.into_iter().map(str::to_owned).collect(), values })
            })?;
        }
        Ok(())
    }
}
