//! The plain bytes of leaves and inner pages. Both are laid out column by column, for the vectorised search.

use serde::{Deserialize, Serialize};
use skyveil_index_format::{Malformed, PageKind, Slot};

use crate::keys::put;
use crate::{CodedColumn, Key, Keys, MISSING, Shape};

/// The bytes of a key of a filter column. They are the same for all, so that no length tells what a filter holds.
const FILTER_WIDTH: usize = 8;
const POINTER_WIDTH: usize = 4;
const SET_WIDTH: usize = size_of::<u128>();

/// The keys that a box holds in one column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Range {
    /// The least key of a value, or [`MISSING`] if there is no value.
    pub least: Key,
    /// The greatest.
    pub greatest: Key,
    /// Bit `k % 128` for each key `k`, [`MISSING`] too. Only filter columns store it; for the others it is all ones.
    pub set: u128,
}

impl Range {
    /// Of one key.
    #[inline]
    pub fn of(key: Key) -> Self {
        Self { least: key, greatest: key, set: 1 << (key % Key::from(u128::BITS)) }
    }

    /// The smallest range that holds both.
    #[inline]
    #[must_use]
    pub fn join(self, other: Self) -> Self {
        // One less, the key of a missing value is the largest.
        let least = self.least.wrapping_sub(1).min(other.least.wrapping_sub(1)).wrapping_add(1);
        Self { least, greatest: self.greatest.max(other.greatest), set: self.set | other.set }
    }

    /// Whether a box with this range may hold the key.
    pub fn may_hold(self, key: Key) -> bool {
        self.set & Self::of(key).set != 0 && (key == MISSING || (self.least..=self.greatest).contains(&key))
    }
}

/// Writes and reads the pages of one run.
#[derive(Clone, Debug)]
pub struct Codec {
    indexed: usize,
    leaf_size: usize,
    fan_out: usize,
    /// For each column, the bytes of a key, and of all keys before it in an entry.
    widths: Vec<(usize, usize)>,
    entry_len: usize,
}

impl Codec {
    /// For the indexed columns and then the filter columns.
    pub fn new(shape: &Shape, columns: &[CodedColumn]) -> Self {
        let indexed = usize::from(shape.indexed);
        let mut entry_len = 0;
        let place = |(number, column): (usize, &CodedColumn)| {
            let width = if number < indexed { column.width() } else { FILTER_WIDTH };
            entry_len += width;
            (width, entry_len - width)
        };
        let widths = columns.iter().enumerate().map(place).collect();
        Self { indexed, leaf_size: shape.leaf_size.into(), fan_out: shape.fan_out.into(), widths, entry_len }
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.widths.len()
    }

    /// The bytes of every page of a kind.
    pub fn page_len(&self, kind: PageKind) -> usize {
        let sets = SET_WIDTH * (self.columns() - self.indexed);
        1 + match kind {
            PageKind::Leaf => self.leaf_size * (POINTER_WIDTH + self.entry_len),
            PageKind::Inner => self.fan_out * (POINTER_WIDTH + 2 * self.entry_len + sets),
        }
    }

    /// Appends a leaf of `count` entries.
    pub fn put_leaf(
        &self,
        bytes: &mut Vec<u8>,
        count: usize,
        slot: impl Fn(usize) -> Slot,
        key: impl Fn(usize, usize) -> Key,
    ) {
        bytes.push(count as u8);
        put_row(bytes, self.leaf_size, POINTER_WIDTH, (0..count).map(|entry| slot(entry).0.into()));
        for (column, &(width, _)) in self.widths.iter().enumerate() {
            put_row(bytes, self.leaf_size, width, (0..count).map(|entry| key(entry, column)));
        }
    }

    /// Appends an inner page, given each child's position and its range in each column.
    pub fn put_inner(&self, bytes: &mut Vec<u8>, children: &[(u32, Vec<Range>)]) {
        bytes.push(children.len() as u8);
        put_row(bytes, self.fan_out, POINTER_WIDTH, children.iter().map(|&(position, _)| position.into()));
        let ranges = |column: usize| children.iter().map(move |(_, ranges)| ranges[column]);
        for (column, &(width, _)) in self.widths.iter().enumerate() {
            put_row(bytes, self.fan_out, width, ranges(column).map(|range| range.least));
            put_row(bytes, self.fan_out, width, ranges(column).map(|range| range.greatest));
        }
        for column in self.indexed..self.columns() {
            put_row(bytes, self.fan_out, SET_WIDTH, ranges(column).map(|range| range.set));
        }
    }

    /// Reads a leaf.
    pub fn leaf<'a>(&'a self, bytes: &'a [u8]) -> Result<Leaf<'a>, Malformed> {
        self.rows(PageKind::Leaf, self.leaf_size, bytes).map(Leaf)
    }

    /// Reads an inner page.
    pub fn inner<'a>(&'a self, bytes: &'a [u8]) -> Result<Inner<'a>, Malformed> {
        self.rows(PageKind::Inner, self.fan_out, bytes).map(Inner)
    }

    fn rows<'a>(&'a self, kind: PageKind, room: usize, bytes: &'a [u8]) -> Result<Rows<'a>, Malformed> {
        match bytes.split_first() {
            Some((&count, rows)) if bytes.len() == self.page_len(kind) && usize::from(count) <= room => {
                Ok(Rows { codec: self, bytes: rows, room, count: count.into() })
            }
            _ => Err(Malformed("a page of a view has an impossible length")),
        }
    }
}

fn put_row(bytes: &mut Vec<u8>, room: usize, width: usize, keys: impl Iterator<Item = Key>) {
    let end = bytes.len() + room * width;
    keys.for_each(|key| put(bytes, key, width));
    bytes.resize(end, 0);
}

/// Rows with room for the same number of values each.
#[derive(Clone, Copy)]
struct Rows<'a> {
    codec: &'a Codec,
    bytes: &'a [u8],
    room: usize,
    count: usize,
}

impl<'a> Rows<'a> {
    #[inline]
    fn row(&self, widths_before: usize, width: usize) -> Keys<&'a [u8]> {
        Keys { width, bytes: &self.bytes[self.room * widths_before..][..self.count * width] }
    }

    #[inline]
    fn pointer(&self, index: usize) -> u32 {
        self.row(0, POINTER_WIDTH).get(index) as u32
    }
}

/// A leaf: entries, each with its keys and the slot of its rows.
#[derive(Clone, Copy)]
pub struct Leaf<'a>(Rows<'a>);

impl<'a> Leaf<'a> {
    /// The number of entries.
    pub fn count(&self) -> usize {
        self.0.count
    }

    /// Where an entry's rows are.
    #[inline]
    pub fn slot(&self, entry: usize) -> Slot {
        Slot(self.0.pointer(entry))
    }

    /// The key of each entry in a column.
    #[inline]
    pub fn keys(&self, column: usize) -> Keys<&'a [u8]> {
        let (width, before) = self.0.codec.widths[column];
        self.0.row(POINTER_WIDTH + before, width)
    }

    /// Its box.
    pub fn ranges(&self) -> Vec<Range> {
        let range = |keys: Keys<&[u8]>| {
            (0..self.count()).map(|entry| Range::of(keys.get(entry))).fold(Range::default(), Range::join)
        };
        (0..self.0.codec.columns()).map(|column| range(self.keys(column))).collect()
    }
}

/// An inner page: the position and the box of each child.
#[derive(Clone, Copy)]
pub struct Inner<'a>(Rows<'a>);

impl<'a> Inner<'a> {
    /// The number of children.
    pub fn count(&self) -> usize {
        self.0.count
    }

    /// A child's position among the pages of its kind.
    #[inline]
    pub fn position(&self, child: usize) -> u32 {
        self.0.pointer(child)
    }

    /// The least and the greatest key of each child in a column.
    #[inline]
    pub(crate) fn ends(&self, column: usize) -> (Keys<&'a [u8]>, Keys<&'a [u8]>) {
        let (width, before) = self.0.codec.widths[column];
        let start = POINTER_WIDTH + 2 * before;
        (self.0.row(start, width), self.0.row(start + width, width))
    }

    /// What a child holds in a column.
    pub fn range(&self, child: usize, column: usize) -> Range {
        let codec = self.0.codec;
        let (least, greatest) = self.ends(column);
        let set = column.checked_sub(codec.indexed).map_or(u128::MAX, |filter| {
            self.0.row(POINTER_WIDTH + 2 * codec.entry_len + filter * SET_WIDTH, SET_WIDTH).get(child)
        });
        Range { least: least.get(child), greatest: greatest.get(child), set }
    }

    /// Its box.
    pub fn ranges(&self) -> Vec<Range> {
        let range = |column: usize| {
            (0..self.count()).map(|child| self.range(child, column)).fold(Range::default(), Range::join)
        };
        (0..self.0.codec.columns()).map(range).collect()
    }
}
