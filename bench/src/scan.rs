//! The fastest plain scan that we could write for the generated tables: 32-bit columns, with vector instructions.

use skyveil_stages::{Bounds, Front, first_lanes, lanes_of, offset_of, skyline};

use crate::rig::Table;

const LANES: usize = 64;

/// Each column in blocks, the last of which is filled up.
pub(crate) struct Columns {
    blocks: Vec<Vec<[i32; LANES]>>,
    rows: usize,
    /// One over the range of each column.
    weights: Vec<f64>,
}

impl Columns {
    pub(crate) fn of(table: &Table) -> Self {
        let block = |rows: &[u64], column: usize| {
            std::array::from_fn(|lane| rows.get(lane * table.columns + column).map_or(0, |&at| offset_of(at) as i32))
        };
        let column = |column| table.sites.chunks(LANES * table.columns).map(|rows| block(rows, column)).collect();
        let weight = |column: usize| {
            let values = || table.sites.iter().skip(column).step_by(table.columns).map(|&at| offset_of(at));
            1.0 / (values().max().unwrap_or(1) - values().min().unwrap_or(0)) as f64
        };
        let weights = (0..table.columns).map(weight).collect();
        Self { blocks: (0..table.columns).map(column).collect(), rows: table.rows(), weights }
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

impl Columns {
    /// The numbers of the nearest rows of the first front, or of `all_fronts`, in order.
    pub(crate) fn nearest(&self, query: &[u64], count: usize, all_fronts: bool) -> Vec<u64> {
        // A row's front depends only on nearer rows. So many nearly always have enough of the first.
        let mut kept = if all_fronts { count } else { 8 * count };
        loop {
            let mut rows = self.neighbours(query, kept);
            if !all_fronts {
                let sites = rows.iter().flat_map(|&row| (0..query.len()).map(move |axis| self.away(query, row, axis)));
                let front = skyline(&Vec::from_iter(sites), &vec![0; query.len()]);
                rows = front.into_iter().map(|place| rows[place as usize]).collect();
            }
            if rows.len() >= count || kept >= self.rows {
                return rows.into_iter().take(count).map(|row| row as u64 + 1).collect();
            }
            kept *= 8;
        }
    }

    fn away(&self, query: &[u64], row: usize, axis: usize) -> u64 {
        (self.blocks[axis][row / LANES][row % LANES] as u64).abs_diff(query[axis])
    }

    fn neighbours(&self, query: &[u64], count: usize) -> Vec<usize> {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the function needs nothing but AVX2.
            #[allow(unsafe_code)]
            return unsafe { self.neighbours_with_avx2(query, count) };
        }
        self.neighbours_with_any(query, count)
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn neighbours_with_avx2(&self, query: &[u64], count: usize) -> Vec<usize> {
        self.neighbours_with_any(query, count)
    }

    #[inline(always)]
    fn neighbours_with_any(&self, query: &[u64], count: usize) -> Vec<usize> {
        let least_weight = self.weights.iter().copied().fold(f64::MAX, f64::min);
        let mut best: Vec<(f64, usize)> = Vec::new();
        let cut = |best: &mut Vec<(f64, usize)>| {
            best.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            best.truncate(count);
        };
        // A row whose plain sum of differences is above this is further than all of the best.
        let mut guard = i32::MAX;
        for block in 0..self.rows.div_ceil(LANES) {
            let mut sums = [0; LANES];
            for (column, &at) in self.blocks.iter().zip(query) {
                sums.iter_mut().zip(&column[block]).for_each(|(sum, value)| *sum += (value - at as i32).abs());
            }
            if sums.iter().copied().fold(i32::MAX, i32::min) > guard {
                continue;
            }
            for row in (block * LANES..self.rows).take(LANES).filter(|row| sums[row % LANES] <= guard) {
                let shares =
                    self.weights.iter().enumerate().map(|(axis, weight)| self.away(query, row, axis) as f64 * weight);
                best.push((shares.sum(), row));
            }
            if best.len() >= 2 * count {
                cut(&mut best);
                guard = (best[count - 1].0 / least_weight + 1.0) as i32;
            }
        }
        cut(&mut best);
        best.into_iter().map(|(_, row)| row).collect()
    }
}
