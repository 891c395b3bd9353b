//! Comparing encrypted coordinates, which takes no key.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::{Malformed, Scheme, packed};

/// How a snapshot's split values are written: as ranks (`mope`), as order-revealing ciphertexts (`pore`), or as plain
/// coordinates inside sealed pages (`sealed`).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Order {
    /// Which of the three it is.
    pub scheme: Scheme,
    /// The bytes of one value, for each axis.
    pub widths: Vec<u8>,
}

impl Order {
    /// The most axes that an order can have.
    pub const MAX_AXES: usize = 8;

    /// The order for axes whose coordinates go up to `ends`.
    pub fn new(scheme: Scheme, ends: &[u64]) -> Self {
        let width = |&end: &u64| match scheme {
            Scheme::Mope => 4,
            // Two bits of ciphertext for each bit of the coordinate.
            Scheme::Pore => (2 * packed::width(end)).next_power_of_two().max(4) as u8,
            Scheme::Sealed => packed::width(end) as u8,
        };
        Self { scheme, widths: ends.iter().map(width).collect() }
    }

    pub(crate) fn check(&self) -> Result<(), Malformed> {
        let known = |width: &u8| match self.scheme {
            Scheme::Mope => *width == 4,
            Scheme::Pore => matches!(width, 4 | 8 | 16),
            Scheme::Sealed => matches!(width, 1..=8),
        };
        let sound = (2..=Self::MAX_AXES).contains(&self.widths.len()) && self.widths.iter().all(known);
        if sound { Ok(()) } else { Err(Malformed("its ciphertexts have impossible widths")) }
    }

    /// The number of axes.
    #[inline]
    pub fn axes(&self) -> usize {
        self.widths.len()
    }

    /// The bytes of one value on every axis.
    pub fn point_len(&self) -> usize {
        self.widths.iter().map(|&width| usize::from(width)).sum()
    }

    /// Appends one value of an axis.
    #[inline]
    pub fn put(&self, bytes: &mut Vec<u8>, axis: usize, value: u128) {
        // A copy of fixed length is one instruction, and one of any other length a call.
        let end = bytes.len() + usize::from(self.widths[axis]);
        bytes.extend_from_slice(&value.to_le_bytes());
        bytes.truncate(end);
    }

    /// Reads one value of an axis from bytes that hold one, and moves past it.
    #[inline(always)]
    pub fn take(&self, bytes: &mut &[u8], axis: usize) -> u128 {
        match self.widths[axis] {
            16 => u128::from(packed::take(bytes, 8)) | u128::from(packed::take(bytes, 8)) << 64,
            width => u128::from(packed::take(bytes, usize::from(width))),
        }
    }

    /// Reads one value for every axis.
    #[inline]
    pub(crate) fn point(&self, mut bytes: &[u8]) -> [u128; Self::MAX_AXES] {
        let mut point = [0; Self::MAX_AXES];
        (0..self.axes()).for_each(|axis| point[axis] = self.take(&mut bytes, axis));
        point
    }

    /// The order of the coordinates behind two values that were encrypted under one key.
    #[inline]
    pub fn compare(&self, a: u128, b: u128) -> Ordering {
        if self.scheme != Scheme::Pore {
            return a.cmp(&b);
        }
        // The first digit is stored lowest. Where two ciphertexts first differ, the greater is one ahead, modulo four,
        // and the smaller three ahead. So the low bit of that digit differs, and the high bit of the difference decides.
        let first = (a ^ b) & (a ^ b).wrapping_neg();
        let behind = a.wrapping_sub(b) & (first << 1) != 0;
        (i8::from(a != b) - 2 * i8::from(behind)).cmp(&0)
    }
}
