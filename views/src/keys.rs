//! Keys: whole numbers that stand for a column's values, in the values' order.

/// Stands for one value of one column in one run.
pub type Key = u128;

/// The key of a missing value. It is below all others.
pub const MISSING: Key = 0;

/// Keys side by side, each little-endian in 1, 2, 4, 8 or 16 bytes.
#[derive(Clone, Copy, Debug)]
pub struct Keys<B = Vec<u8>> {
    pub(crate) width: usize,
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

/// Appends the low `width` bytes of a key.
#[inline]
pub(crate) fn put(bytes: &mut Vec<u8>, key: Key, width: usize) {
    // A copy of fixed length is one instruction, and one of any other length a call.
    let end = bytes.len() + width;
    bytes.extend_from_slice(&key.to_le_bytes());
    bytes.truncate(end);
}
