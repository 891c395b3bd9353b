//! The plain bytes of a leaf: its tile, and its points at a width that is fixed for the table.

use skyveil_index_format::{Malformed, Slot, packed};
use skyveil_stages::{Coord, Extent, offset_of, site};

const SLOT_LEN: usize = 4;
const COUNT_LEN: usize = 4;
const MISFIT: Malformed = Malformed("a leaf has an impossible length");

/// Points that were read from leaves.
#[derive(Clone, Debug, Default)]
pub struct Entries {
    /// Their coordinates, one point after another.
    pub sites: Vec<Coord>,
    /// Where each one's rows are.
    pub slots: Vec<Slot>,
}

impl Entries {
    /// Forgets the points, and keeps their memory.
    pub fn clear(&mut self) {
        self.sites.clear();
        self.slots.clear();
    }
}

/// Writes and reads the leaves of one table.
#[derive(Clone, Debug)]
pub struct LeafCodec {
    bound_widths: Vec<usize>,
    value_widths: Vec<usize>,
}

impl LeafCodec {
    /// For a lattice whose axes have these ends.
    pub fn new(ends: &[Coord]) -> Self {
        Self {
            bound_widths: ends.iter().map(|&end| packed::width(end)).collect(),
            value_widths: ends.iter().map(|&end| packed::width(offset_of(end) - 1)).collect(),
        }
    }

    /// The bytes of one point. A leaf of the `corners` layout is just that.
    pub fn entry_len(&self) -> usize {
        self.value_widths.iter().sum::<usize>() + SLOT_LEN
    }

    /// The bytes of a tile's leaf with room for `capacity` points.
    pub fn leaf_len(&self, capacity: usize) -> usize {
        2 * self.bound_widths.iter().sum::<usize>() + COUNT_LEN + capacity * self.entry_len()
    }

    /// Appends one point.
    #[inline]
    pub fn put_entry(&self, bytes: &mut Vec<u8>, site: &[Coord], slot: Slot) {
        site.iter().zip(&self.value_widths).for_each(|(&at, &width)| packed::put(bytes, offset_of(at), width));
        bytes.extend_from_slice(&slot.0.to_le_bytes());
    }

    /// Appends a tile's leaf, padded with zeros to room for `capacity` points.
    pub fn put_leaf<'a>(
        &self,
        bytes: &mut Vec<u8>,
        tile: &Extent,
        points: impl ExactSizeIterator<Item = (&'a [Coord], Slot)>,
        capacity: usize,
    ) {
        let end = bytes.len() + self.leaf_len(capacity.max(points.len()));
        for (axis, &width) in self.bound_widths.iter().enumerate() {
            packed::put(bytes, tile.lo[axis], width);
            packed::put(bytes, tile.hi[axis], width);
        }
        packed::put(bytes, points.len() as u64, COUNT_LEN);
        points.for_each(|(site, slot)| self.put_entry(bytes, site, slot));
        bytes.resize(end, 0);
    }

    /// Adds the points of a tile's leaf to `entries`, and returns the tile.
    pub fn read_leaf(&self, mut bytes: &[u8], entries: &mut Entries) -> Result<Extent, Malformed> {
        if bytes.len() < self.leaf_len(0) {
            return Err(MISFIT);
        }
        let mut tile = Extent::whole(&[]);
        for (axis, &width) in self.bound_widths.iter().enumerate() {
            tile = tile.with(axis, packed::take(&mut bytes, width), packed::take(&mut bytes, width));
        }
        let count = packed::take(&mut bytes, COUNT_LEN) as usize;
        self.read_entries(bytes, count, entries)?;
        Ok(tile)
    }

    /// Adds the first `count` points of `bytes` to `entries`.
    pub fn read_entries(&self, mut bytes: &[u8], count: usize, entries: &mut Entries) -> Result<(), Malformed> {
        if bytes.len() / self.entry_len() < count {
            return Err(MISFIT);
        }
        entries.sites.reserve(count * self.value_widths.len());
        entries.slots.reserve(count);
        for _ in 0..count {
            for &width in &self.value_widths {
                entries.sites.push(site(packed::take(&mut bytes, width).min(skyveil_values::MAX_SPAN)));
            }
            entries.slots.push(Slot(packed::take(&mut bytes, SLOT_LEN) as u32));
        }
        Ok(())
    }
}
