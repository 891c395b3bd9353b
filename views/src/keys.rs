//! Keys: whole numbers that stand for a column's values, in the values' order.

use serde::{Deserialize, Serialize};

use crate::CodedColumn;

/// Stands for one value of one column in one run.
pub type Key = u128;

/// The key of a missing value. It is below all others.
pub const MISSING: Key = 0;

/// Keys side by side, each little-endian in 1, 2, 4, 8 or 16 bytes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(bound(serialize = "B: serde_bytes::Serialize", deserialize = "B: serde_bytes::Deserialize<'de>"))]
pub struct Keys<B = Vec<u8>> {
    pub(crate) width: usize,
    #[serde(with = "serde_bytes")]
    pub(crate) bytes: B,
}

impl Keys {
    pub(crate) fn pack(width: usize, keys: impl Iterator<Item = Key>) -> Self {
        let mut bytes = Vec::with_capacity(width * keys.size_hint().0 + size_of::<Key>());
        keys.for_each(|key| put(&mut bytes, key, width));
        Self { width, bytes }
    }

    /// The keys at some indexes.
    #[must_use]
    pub fn pick(&self, indexes: &[u32]) -> Self {
        fn pick<const WIDTH: usize>(bytes: &[u8], indexes: &[u32]) -> Vec<u8> {
            let keys = bytes.as_chunks::<WIDTH>().0;
            indexes.iter().map(|&index| keys[index as usize]).collect::<Vec<_>>().into_flattened()
        }
        let pick = match self.width {
            1 => pick::<1>,
            2 => pick::<2>,
            4 => pick::<4>,
            8 => pick::<8>,
            _ => pick::<16>,
        };
        Self { width: self.width, bytes: pick(&self.bytes, indexes) }
    }
}

impl<B: AsRef<[u8]>> Keys<B> {
    /// The key at an index.
    #[inline(always)]
    pub fn get(&self, index: usize) -> Key {
        let bytes = self.bytes.as_ref();
        match self.width {
            1 => bytes[index].into(),
            2 => u16::from_le_bytes(bytes.as_chunks().0[index]).into(),
            4 => u32::from_le_bytes(bytes.as_chunks().0[index]).into(),
            8 => u64::from_le_bytes(bytes.as_chunks().0[index]).into(),
            _ => u128::from_le_bytes(bytes.as_chunks().0[index]),
        }
    }

    pub(crate) fn count(&self) -> usize {
        self.bytes.as_ref().len() / self.width
    }

    /// Fills `lanes` with the low 32 bits of the keys, as far as there are any.
    #[inline]
    pub(crate) fn narrow(&self, lanes: &mut [i32]) {
        let bytes = self.bytes.as_ref();
        let lanes = lanes.iter_mut();
        match self.width {
            1 => lanes.zip(bytes).for_each(|(lane, &key)| *lane = key.into()),
            2 => lanes.zip(bytes.as_chunks().0).for_each(|(lane, &key)| *lane = u16::from_le_bytes(key).into()),
            4 => lanes.zip(bytes.as_chunks().0).for_each(|(lane, &key)| *lane = i32::from_le_bytes(key)),
            _ => lanes.zip(0..self.count()).for_each(|(lane, index)| *lane = self.get(index) as i32),
        }
    }
}

/// The keys of one row end to end, each as wide as its column needs: first its point's, and then its filters'.
#[derive(Clone, Debug)]
pub struct RowKeys {
    /// Where each column's begins, and then where the last one's ends.
    starts: Vec<usize>,
    indexed: usize,
}

impl RowKeys {
    /// The first `indexed` columns are the indexed ones.
    pub fn new(columns: &[CodedColumn], indexed: usize) -> Self {
        let mut starts = vec![0];
        columns.iter().for_each(|column| starts.push(starts[starts.len() - 1] + column.width()));
        Self { starts, indexed }
    }

    /// The number of indexed columns.
    pub fn indexed(&self) -> usize {
        self.indexed
    }

    /// The number of all columns.
    pub fn columns(&self) -> usize {
        self.starts.len() - 1
    }

    /// The bytes of a row's keys.
    #[inline]
    pub fn row_len(&self) -> usize {
        self.starts[self.columns()]
    }

    /// The bytes of its point's.
    #[inline]
    pub fn point_len(&self) -> usize {
        self.starts[self.indexed]
    }

    /// One key of a row.
    #[inline(always)]
    pub fn get(&self, row: &[u8], column: usize) -> Key {
        let start = self.starts[column];
        Keys { width: self.starts[column + 1] - start, bytes: &row[start..] }.get(0)
    }

    /// Appends the keys of a row, or of its point alone.
    pub fn put(&self, bytes: &mut Vec<u8>, keys: impl Iterator<Item = Key>) {
        keys.zip(self.starts.windows(2)).for_each(|(key, ends)| put(bytes, key, ends[1] - ends[0]));
    }
}

/// Appends the low `width` bytes of a key.
#[inline]
pub(crate) fn put(bytes: &mut Vec<u8>, key: Key, width: usize) {
    // A copy of fixed length is one instruction, and one of any other length a call.
    let end = bytes.len() + width;
    bytes.extend_from_slice(&key.to_le_bytes());
    bytes.truncate(end);
}
