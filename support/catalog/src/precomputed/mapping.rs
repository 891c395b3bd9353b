//! The `mope` mapping of one block: its split values in order. A value's ciphertext is its rank.

use skyveil_index_format::{Malformed, packed};
use skyveil_stages::Coord;

/// For each axis, a count and then that many distinct values.
#[derive(Clone, Debug)]
pub struct Mapping {
    bytes: Vec<u8>,
    axes: Vec<Axis>,
}

#[derive(Clone, Debug)]
struct Axis {
    start: usize,
    count: usize,
    width: usize,
}

impl Mapping {
    /// Appends one axis of a mapping, and returns the rank of each value.
    pub fn put_axis(bytes: &mut Vec<u8>, end: Coord, values: &[Coord]) -> Vec<u128> {
        let mut order: Vec<(Coord, u32)> = values.iter().copied().zip(0..).collect();
        order.sort_unstable_by_key(|&(value, _)| value);
        let distinct = || order.chunk_by(|a, b| a.0 == b.0);
        packed::put(bytes, distinct().count() as u64, 4);
        let mut ranks = vec![0; values.len()];
        for (below, equal) in distinct().enumerate() {
            packed::put(bytes, equal[0].0, packed::width(end));
            equal.iter().for_each(|&(_, index)| ranks[index as usize] = 2 * below as u128 + 1);
        }
        ranks
    }

    /// The most bytes that one axis with that many values takes.
    pub fn max_axis_len(end: Coord, values: usize) -> usize {
        4 + values * packed::width(end)
    }

    /// Padding may follow the last axis.
    pub fn decode(bytes: Vec<u8>, ends: &[Coord]) -> Result<Self, Malformed> {
        let mut at = 0;
        let axis = |&end: &Coord| {
            let count = packed::u32_at(bytes.get(at..)?, 0)? as usize;
            let axis = Axis { start: at + 4, count, width: packed::width(end) };
            at += Self::max_axis_len(end, count);
            (at <= bytes.len()).then_some(axis)
        };
        let axes = ends.iter().map(axis).collect::<Option<_>>().ok_or(Malformed("a mapping is cut short"))?;
        Ok(Self { bytes, axes })
    }

    /// Odd for a value of the mapping, and even for anything between two.
    pub fn rank(&self, axis: usize, value: Coord) -> u128 {
        let Axis { start, count, width } = self.axes[axis];
        let mut below = 0;
        let mut above = count;
        while below < above {
            let middle = below.midpoint(above);
            match packed::get(&self.bytes[start + middle * width..], width).cmp(&value) {
                std::cmp::Ordering::Less => below = middle + 1,
                std::cmp::Ordering::Equal => return 2 * middle as u128 + 1,
                std::cmp::Ordering::Greater => above = middle,
            }
        }
        2 * below as u128
    }
}
