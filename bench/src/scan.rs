//! The fastest plain scan that we could write for the generated tables: 32-bit columns, with vector instructions.

use skyveil_stages::{Bounds, Front, first_lanes, lanes_of, offset_of};

use crate::rig::Table;

const LANES: usize = 64;

/// Each column in blocks, the last of which is filled up.
pub(crate) struct Columns {
    blocks: Vec<Vec<[i32; LANES]>>,
    rows: usize,
}

impl Columns {
    pub(crate) fn of(table: &Table) -> Self {
        let block = |rows: &[u64], column: usize| {
            std::array::from_fn(|lane| rows.get(lane * table.columns + column).map_or(0, |&at| offset_of(at) as i32))
        };
        let column = |column| table.sites.chunks(LANES * table.columns).map(|rows| block(rows, column)).collect();
        Self { blocks: (0..table.columns).map(column).collect(), rows: table.rows() }
    }

    /// The numbers of the rows in the answer.
    pub(crate) fn scan(&self, query: &[u64]) -> Vec<u64> {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the function needs nothing but AVX2.
            #[allow(unsafe_code)]
            return unsafe { self.scan_with_avx2(query) };
        }
        self.scan_with_any(query)
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn scan_with_avx2(&self, query: &[u64]) -> Vec<u64> {
        self.scan_with_any(query)
    }

    #[inline(always)]
    fn scan_with_any(&self, query: &[u64]) -> Vec<u64> {
        let distance =
            |row: usize, axis: usize| (self.blocks[axis][row / LANES][row % LANES] as u64).abs_diff(query[axis]);
        let exact = |axis: usize, a: &usize, b: &usize| distance(*a, axis).cmp(&distance(*b, axis));
        let mut front = Front::new(query.len(), 1);
        let mut near = vec![[0; LANES]; query.len()];
        // The row whose largest distance is the least so far beats all that are further than that in every column.
        let mut guard = i32::MAX;
        for block in 0..self.rows.div_ceil(LANES) {
            if let ([xs, ys], &[x, y]) = (&self.blocks[..], query) {
                let xs = &xs[block];
                let ys = &ys[block];
                let mut least = i32::MAX;
                for lane in 0..LANES {
                    least = least.min((xs[lane] - x as i32).abs().min((ys[lane] - y as i32).abs()));
                }
                if least > guard {
                    continue;
                }
            }
            for ((near, column), &at) in near.iter_mut().zip(&self.blocks).zip(query) {
                near.iter_mut().zip(&column[block]).for_each(|(near, value)| *near = (value - at as i32).abs());
            }
            for lane in lanes_of(front.sift(&near, first_lanes((self.rows - block * LANES).min(LANES)))) {
                guard = guard.min(near.iter().map(|near| near[lane]).fold(0, i32::max));
                front.add(near.iter().map(|near| Bounds::of(near[lane] as u64)), block * LANES + lane);
            }
            if front.is_due() {
                front.rank(exact);
            }
        }
        let mut rows: Vec<u64> = front.finish(exact).into_iter().map(|point| point.item as u64 + 1).collect();
        rows.sort_unstable();
        rows
    }
}
