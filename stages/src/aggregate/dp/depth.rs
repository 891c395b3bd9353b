//! The paper's smallest tile: the fewest regions over any one cell, in the row that a sweep up a slab has reached.

use std::ops::Range;

use super::outline::Edge;

/// A run of columns, as changes in depth from each column to the next.
#[derive(Clone, Copy, Default)]
struct DepthSpan {
    change: i32,
    /// The lowest that the changes add up to on the way, or 0 if that is lower.
    dip: i32,
}

#[derive(Default)]
pub(super) struct Depth {
    /// The depth in the slab's first column. Most edges cross the whole slab and change nothing else.
    first: i32,
    /// A binary tree with its root at 1 and a leaf for each column.
    runs: Vec<DepthSpan>,
}

impl Depth {
    pub(super) fn reset(&mut self, columns: usize) {
        self.first = 0;
        self.runs.clear();
        self.runs.resize(2 * columns.next_power_of_two(), DepthSpan::default());
    }

    /// Passes an edge that meets `columns`.
    #[inline]
    pub(super) fn cross(&mut self, edge: &Edge, columns: &Range<u32>) {
        if edge.lo > columns.start {
            self.step(edge.lo - columns.start, edge.sign);
        } else {
            self.first += edge.sign;
        }
        if edge.hi < columns.end {
            self.step(edge.hi - columns.start, -edge.sign);
        }
    }

    #[inline]
    pub(super) fn least(&self) -> usize {
        (self.first + self.runs[1].dip) as usize
    }

    fn step(&mut self, column: u32, by: i32) {
        let mut node = self.runs.len() / 2 + column as usize;
        let change = self.runs[node].change + by;
        let mut run = DepthSpan { change, dip: change.min(0) };
        while node > 1 {
            self.runs[node] = run;
            let other = self.runs[node ^ 1];
            let (left, right) = std::hint::select_unpredictable(node & 1 == 0, (run, other), (other, run));
            run = DepthSpan { change: left.change + right.change, dip: left.dip.min(left.change + right.dip) };
            node /= 2;
        }
        self.runs[1] = run;
    }
}
