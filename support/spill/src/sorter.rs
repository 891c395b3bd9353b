//! Sorting small items of one length into bins, any one of which fits in memory.

use crate::{Bins, Error};

/// A bin's items go on in parcels of about this size.
const PARCEL_BYTES: usize = 16 << 10;

/// Bins of items of `N` bytes.
pub struct Sorter<const N: usize> {
    open: Vec<Vec<[u8; N]>>,
    bins: Bins,
}

impl<const N: usize> Sorter<N> {
    /// `count` empty ones, which hold up to about `room` bytes in memory.
    pub fn new(count: usize, room: u64) -> Self {
        Self { open: vec![Vec::new(); count], bins: Bins::new(count, room) }
    }

    /// The bin of an item whose hash is spread evenly.
    #[inline]
    pub fn bin_of(&self, hash: u64) -> usize {
        part_of(hash, self.open.len())
    }

    /// Adds an item.
    #[inline]
    pub fn push(&mut self, bin: usize, item: [u8; N]) -> Result<(), Error> {
        let open = &mut self.open[bin];
        open.push(item);
        if open.len() * N < PARCEL_BYTES {
            return Ok(());
        }
        let parcel = open.as_flattened().to_vec();
        open.clear();
        self.bins.push(bin, parcel.into())
    }

    /// Empties a bin. Its items are in the order of their bytes.
    pub fn take(&mut self, bin: usize) -> Result<Vec<[u8; N]>, Error> {
        let mut items = std::mem::take(&mut self.open[bin]);
        for parcel in self.bins.take(bin)? {
            items.extend_from_slice(parcel.as_chunks().0);
        }
        let first = |item: &[u8; N]| item.first_chunk().copied().map(u64::from_be_bytes);
        items.sort_unstable_by(|a, b| first(a).cmp(&first(b)).then_with(|| a.cmp(b)));
        Ok(items)
    }
}

/// Which of so many equal ranges a hash lies in.
#[inline]
pub fn part_of(hash: u64, parts: usize) -> usize {
    ((u128::from(hash) * parts as u128) >> u64::BITS) as usize
}
