//! Fingerprints of rows, by which a store is compared with a file without holding either.

use std::hash::{Hash, Hasher};

use skyveil_views::Value;

/// Stands for a row's text and values. Rows with one fingerprint are never compared, so it is a cryptographic hash.
pub(crate) type Print = [u64; 2];

/// Collects what [`Hash`] says of a row, which is alike for equal values and for nothing else.
#[derive(Default)]
pub(crate) struct Printer(Vec<u8>);

impl Printer {
    pub(crate) fn print<'a>(
        &mut self,
        cells: impl Iterator<Item = &'a str>,
        values: impl Iterator<Item = Option<Value>>,
    ) -> Print {
        self.0.clear();
        cells.for_each(|cell| cell.hash(self));
        // The same text may have been read in another notation.
        values.for_each(|value| value.hash(self));
        let hash = blake3::hash(&self.0);
        std::array::from_fn(|word| u64::from_le_bytes(hash.as_bytes().as_chunks().0[word]))
    }
}

impl Hasher for Printer {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    /// Which variant something is, and how long. It takes a byte or two, and the same on every machine.
    fn write_usize(&mut self, number: usize) {
        postcard::to_io(&number, &mut self.0).expect("a vector has room");
    }

    fn finish(&self) -> u64 {
        unreachable!("`Hash` only writes")
    }
}
