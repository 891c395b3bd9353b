//! Whether any corner of a list covers the query: the hot loop of a search, and its plain twin.

use std::cmp::Ordering;

use crate::{Order, Scheme};

/// A query as seen from one point. `query` and `site` hold one encrypted value for each axis.
pub(super) struct Sight<'a> {
    pub(super) order: &'a Order,
    pub(super) query: &'a [u8],
    pub(super) site: &'a [u8],
    pub(super) orthant: usize,
}

impl Sight<'_> {
    pub(super) fn covered_by(&self, corners: &[u8]) -> bool {
        match self.order.axes() {
            _ if self.order.widths.contains(&16) => self.plainly(corners),
            2 => self.in_words::<2>(corners),
            3 => self.in_words::<3>(corners),
            4 => self.in_words::<4>(corners),
            5 => self.in_words::<5>(corners),
            6 => self.in_words::<6>(corners),
            7 => self.in_words::<7>(corners),
            _ => self.in_words::<8>(corners),
        }
    }

    fn plainly(&self, corners: &[u8]) -> bool {
        let order = self.order;
        let query = order.point(self.query);
        let site = order.point(self.site);
        corners.chunks_exact(order.point_len()).map(|corner| order.point(corner)).any(|corner| {
            let outwards = |axis: usize| match order.compare(query[axis], corner[axis]) {
                side if self.orthant >> axis & 1 == 1 => side,
                side => side.reverse(),
            };
            // Strict on one axis where the two points differ: at the midpoint itself neither dominates.
            (0..order.axes()).all(|axis| outwards(axis) != Ordering::Less)
                && (0..order.axes()).any(|axis| outwards(axis) == Ordering::Greater && corner[axis] != site[axis])
        })
    }

    /// For values of at most eight bytes, with no branch inside a corner.
    fn in_words<const AXES: usize>(&self, corners: &[u8]) -> bool {
        let point_len = self.site.len();
        let revealing = self.order.scheme == Scheme::Pore;
        // A value is cut from the eight bytes that begin with it, or else from the point's last eight.
        let mut offset = 0;
        let fields: [(usize, usize, u64); AXES] = std::array::from_fn(|axis| {
            let width = usize::from(self.order.widths[axis]);
            let start = offset.min(point_len - 8);
            offset += width;
            (start, 8 * (offset - width - start), u64::MAX >> (64 - 8 * width))
        });
        let value = |point: &[u8], axis: usize| {
            let (start, shift, mask) = fields[axis];
            point[start..].first_chunk().map_or(0, |word| u64::from_le_bytes(*word) >> shift & mask)
        };
        let query: [u64; AXES] = std::array::from_fn(|axis| value(self.query, axis));
        let mut rest = corners;
        while let Some(corner) = rest.split_off(..point_len) {
            let mut below = 0;
            let mut level = 0;
            for (axis, &at) in query.iter().enumerate() {
                let bound = value(corner, axis);
                let first = (at ^ bound) & (at ^ bound).wrapping_neg();
                let less = if revealing { at.wrapping_sub(bound) & (first << 1) != 0 } else { at < bound };
                below |= usize::from(less) << axis;
                level |= usize::from(at == bound) << axis;
            }
            // The query is outwards on an upper axis where it is not below, and on a lower axis where it is.
            if (below ^ self.orthant) | level == (1 << AXES) - 1
                && (0..AXES).any(|axis| level >> axis & 1 == 0 && value(corner, axis) != value(self.site, axis))
            {
                return true;
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

        /// Any two of these values differ first by an odd amount in one digit, as real ciphertexts do.
        #[test]
        fn the_fast_test_is_the_plain_one(
            scheme in select(vec![Scheme::Mope, Scheme::Pore]),
            widths in prop::collection::vec(select(vec![4u8, 8]), 2..=8),
            values in prop::collection::vec(select(vec![0, 3 << 30, 1 << 8]), 8 * 12),
            orthant in 0..256usize,
        ) {
            let order = Order { scheme, widths };
            let mut bytes = Vec::new();
            (0..order.axes()).cycle().zip(values).take(12 * order.axes()).for_each(|(axis, value)| order.put(&mut bytes, axis, value));
            let (query, rest) = bytes.split_at(order.point_len());
            let (site, corners) = rest.split_at(order.point_len());
            let sight = Sight { order: &order, query, site, orthant: orthant % (1 << order.axes()) };
            prop_assert_eq!(sight.covered_by(corners), sight.plainly(corners));
        }
    }

    /// A ciphertext of one of `0..4` that compares as it does. Its two digits are those of two bits, each shifted by a
    /// pad that depends on the bits before it, and they lie `high` in the value or low.
    fn encrypted(order: &Order, axis: usize, value: u8, high: bool) -> u128 {
        let first = u128::from(value >> 1);
        let second = u128::from(value & 1);
        let digits = match order.scheme {
            Scheme::Pore => ((first + 3) % 4) | ((second + 1 + 2 * first) % 4) << 2,
            Scheme::Mope | Scheme::Sealed => value.into(),
        };
        digits << if high { 8 * order.widths[axis] - 4 } else { 0 }
    }

    /// Random corners hardly ever cover a query in many columns, or miss it in one alone. These are made to.
    #[test]
    fn a_corner_covers_as_the_definition_says_whichever_axis_decides() {
        let widths: [&[u8]; 5] = [&[4], &[8], &[4, 8], &[8, 4], &[16, 4]];
        for (axes, widths) in (2..=8).flat_map(|axes| widths.map(|widths| (axes, widths))) {
            for (scheme, high) in [(Scheme::Mope, true), (Scheme::Pore, false), (Scheme::Pore, true)] {
                let order = Order { scheme, widths: widths.iter().copied().cycle().take(axes).collect() };
                for orthant in [0b0101_0101, 0b1010_1010].map(|bits| bits % (1 << axes)) {
                    check_near_misses(&order, orthant, high);
                }
            }
        }
    }

    /// Values are steps outwards from the site. The query is two steps out on every axis, and so are the corners but
    /// on two axes.
    fn check_near_misses(order: &Order, orthant: usize, high: bool) {
        let axes = order.axes();
        let bytes = |steps: &[u8]| {
            let mut bytes = Vec::new();
            for (axis, &step) in steps.iter().enumerate() {
                let value = if orthant >> axis & 1 == 1 { step } else { 3 - step };
                order.put(&mut bytes, axis, encrypted(order, axis, value, high));
            }
            bytes
        };
        let query = bytes(&vec![2; axes]);
        let site = bytes(&vec![0; axes]);
        let beyond = bytes(&vec![3; axes]);
        let sight = Sight { order, query: &query, site: &site, orthant };
        for (axis, steps) in (0..axes).flat_map(|axis| (0..16).map(move |steps| (axis, steps))) {
            let mut corner = vec![2; axes];
            (corner[axis], corner[(axis + 1) % axes]) = (steps % 4, steps / 4);
            // Level with the query or inside it everywhere, and somewhere strictly between it and the site.
            let covers = !corner.contains(&3) && corner.contains(&1);
            let list = [beyond.clone(), bytes(&corner), beyond.clone()].concat();
            assert_eq!(
                [sight.covered_by(&list), sight.plainly(&list)],
                [covers; 2],
                "{order:?}, {orthant:b}, {corner:?}"
            );
        }
    }
}
