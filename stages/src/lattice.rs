//! The lattice: integer coordinates on which every midpoint, and every gap between two, has a cell of its own.

use rayon::prelude::*;

/// A position on one axis. Values sit at multiples of four, midpoints at even cells, open gaps at odd ones.
pub type Coord = u64;

/// The most columns that an index can have.
pub const MAX_AXES: usize = 8;

/// The most columns that can be cut into tiles.
pub const MAX_TILED_AXES: usize = 3;

/// Where a value sits, given its offset from the column's smallest. The cells below the first stand for "less".
pub const fn site(offset: u64) -> Coord {
    4 * offset + 4
}

/// The inverse of [`site`].
pub const fn offset_of(site: Coord) -> u64 {
    site / 4 - 1
}

/// One past the last cell of an axis whose offsets reach `span`.
pub const fn axis_end(span: u64) -> Coord {
    site(span + 1)
}

/// A single column is laid in the plane beside a constant one, which changes no answer.
pub fn axes_for(columns: usize) -> usize {
    columns.max(2)
}

/// A half-open box. In the plane, the third axis is the single cell `0..1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Extent {
    /// The first cell inside, on each axis.
    pub lo: [Coord; MAX_TILED_AXES],
    /// The first cell past it, on each axis.
    pub hi: [Coord; MAX_TILED_AXES],
}

impl Extent {
    /// The whole lattice, on as many of its axes as a box has.
    pub fn whole(ends: &[Coord]) -> Self {
        Self { lo: [0; MAX_TILED_AXES], hi: std::array::from_fn(|axis| ends.get(axis).copied().unwrap_or(1)) }
    }

    /// Whether a cell is inside, on the axes that it has.
    #[inline]
    pub fn contains(&self, cell: &[Coord]) -> bool {
        (self.lo.iter().zip(&self.hi).zip(cell)).all(|((lo, hi), at)| lo <= at && at < hi)
    }

    /// Whether the two share a cell.
    #[inline]
    pub fn overlaps(&self, other: &Self) -> bool {
        (0..MAX_TILED_AXES).all(|axis| self.lo[axis] < other.hi[axis] && other.lo[axis] < self.hi[axis])
    }

    /// Whether all of `other` is inside.
    #[inline]
    pub fn holds(&self, other: &Self) -> bool {
        (0..MAX_TILED_AXES)
            .fold(true, |all, axis| all & (self.lo[axis] <= other.lo[axis]) & (other.hi[axis] <= self.hi[axis]))
    }

    /// The same box, reaching from `lo` to `hi` on one axis.
    #[inline]
    pub fn with(mut self, axis: usize, lo: Coord, hi: Coord) -> Self {
        (self.lo[axis], self.hi[axis]) = (lo, hi);
        self
    }
}

/// The distinct points of a table, in lexicographic order. A point's index is its place in that order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Points {
    ends: Vec<Coord>,
    sites: Vec<Coord>,
}

impl Points {
    /// Merges equal rows, given as one list of offsets per column. Also returns the point of each row.
    pub fn merge(columns: &[Vec<u64>], spans: &[u64]) -> (Self, Vec<u32>) {
        let axes = axes_for(columns.len());
        let at = |row: u32, axis: usize| site(columns.get(axis).map_or(0, |column| column[row as usize]));
        let rest = |row: u32| (2..axes).map(move |axis| at(row, axis));
        let mut order: Vec<_> = (0..columns[0].len() as u32).map(|row| ([at(row, 0), at(row, 1)], row)).collect();
        order.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| rest(a.1).cmp(rest(b.1))));

        let mut sites = Vec::with_capacity(order.len() * axes);
        let mut point_of_row = vec![0; order.len()];
        for (point, rows) in order.chunk_by(|a, b| a.0 == b.0 && rest(a.1).eq(rest(b.1))).enumerate() {
            sites.extend(rows[0].0);
            sites.extend(rest(rows[0].1));
            rows.iter().for_each(|&(_, row)| point_of_row[row as usize] = point as u32);
        }
        let ends = (0..axes).map(|axis| axis_end(spans.get(axis).copied().unwrap_or(0))).collect();
        (Self { ends, sites }, point_of_row)
    }

    /// Points from sites that are already distinct and in order, one after another.
    pub fn from_sorted(ends: Vec<Coord>, sites: Vec<Coord>) -> Self {
        debug_assert!(sites.chunks_exact(ends.len()).is_sorted_by(|a, b| a < b));
        Self { ends, sites }
    }

    /// The coordinates of each point: [`axes_for`] its columns.
    pub fn axes(&self) -> usize {
        self.ends.len()
    }

    /// The number of points.
    pub fn len(&self) -> usize {
        self.sites.len() / self.axes()
    }

    /// Whether there are no points.
    pub fn is_empty(&self) -> bool {
        self.sites.is_empty()
    }

    /// One past the last cell, for each axis.
    pub fn ends(&self) -> &[Coord] {
        &self.ends
    }

    /// The whole lattice, as a box.
    pub fn space(&self) -> Extent {
        Extent::whole(&self.ends)
    }

    /// A point's coordinates.
    #[inline]
    pub fn site(&self, point: u32) -> &[Coord] {
        &self.sites[point as usize * self.axes()..][..self.axes()]
    }

    /// All sites, one after another.
    pub fn sites(&self) -> &[Coord] {
        &self.sites
    }

    /// The point at a site, or else the index that a point there would get.
    pub fn find(&self, site: &[Coord]) -> Result<u32, u32> {
        let mut lo = 0;
        let mut hi = self.len() as u32;
        while lo < hi {
            let middle = lo + (hi - lo) / 2;
            match self.site(middle).cmp(site) {
                std::cmp::Ordering::Less => lo = middle + 1,
                std::cmp::Ordering::Equal => return Ok(middle),
                std::cmp::Ordering::Greater => hi = middle,
            }
        }
        Err(lo)
    }
}
