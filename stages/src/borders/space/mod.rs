//! Border points in three or more columns: one pass outwards from the point, with a window for each orthant.
//!
//! The table's own order, walked away from the point, meets the reaches of each orthant in lexicographic order. So
//! nothing is sorted, whatever hides a point comes before it, and whatever is kept is final.

mod kernel;
mod search;

use self::kernel::Kernel;
use self::search::{BorderSearch, Ranks, Window};
use super::{Lists, Wanted};
use crate::{Coord, Points};

pub(super) struct Space {
    /// For each point and axis, the number of distinct values below its own.
    ranks: Vec<Ranks>,
    kernel: Kernel,
}

impl Space {
    pub(super) fn new(points: &Points) -> Self {
        let mut ranks = vec![Ranks::default(); points.len()];
        for axis in 0..points.axes() {
            let mut column: Vec<(Coord, usize)> =
                points.sites().chunks_exact(points.axes()).map(|site| site[axis]).zip(0..).collect();
            column.sort_unstable();
            for (equal, rank) in column.chunk_by(|a, b| a.0 == b.0).zip(0..) {
                equal.iter().for_each(|&(_, point)| ranks[point][axis] = rank);
            }
        }
        Self { ranks, kernel: Kernel::detect() }
    }

    pub(super) fn find(&self, points: &Points, of: &[u32], wanted: Wanted, lists: &mut Lists) {
        let find = match points.axes() {
            3 => Self::find_in::<3>,
            4 => Self::find_in::<4>,
            5 => Self::find_in::<5>,
            6 => Self::find_in::<6>,
            7 => Self::find_in::<7>,
            8 => Self::find_in::<8>,
            axes => unreachable!("a table in space has 3 to 8 axes, not {axes}"),
        };
        find(self, points, of, wanted, lists);
    }

    fn find_in<const AXES: usize>(&self, points: &Points, of: &[u32], wanted: Wanted, lists: &mut Lists) {
        let ranks = &self.ranks[..];
        let sites = points.sites().as_chunks::<AXES>().0;
        let mut windows = vec![Window::<AXES>::new(); 1 << AXES];
        let mut order = Vec::with_capacity(ranks.len());
        for &point in of {
            let own = &ranks[point as usize];
            let site = sites[point as usize];
            order.clear();
            outwards(ranks, 0, 0, own, &mut order);
            // The walk begins with the point itself.
            self.kernel.sift(BorderSearch { own, ranks, others: &order[1..], wanted, windows: &mut windows });
            for window in &mut windows {
                for &other in &window.points {
                    let other = &sites[other as usize];
                    lists.reaches.extend((0..AXES).map(|axis| other[axis].abs_diff(site[axis]) / 2));
                }
                lists.close();
                window.clear();
            }
        }
    }
}

/// Lists a run of points that begins at `first` and agrees on the axes before `axis`: those level with `own`, then those
/// above it going up, then those below it going down. Ties are listed in the same way by the next axis.
fn outwards(run: &[Ranks], first: u32, axis: usize, own: &Ranks, order: &mut Vec<u32>) {
    let (below, above) = run.split_at(run.partition_point(|ranks| ranks[axis] < own[axis]));
    let same = |a: &Ranks, b: &Ranks| a[axis] == b[axis];
    let mut list = |tied: &[Ranks], first: u32| match tied {
        [_] => order.push(first),
        _ => outwards(tied, first, axis + 1, own, order),
    };
    let [mut up, mut down] = [first + below.len() as u32; 2];
    for tied in above.chunk_by(same) {
        list(tied, up);
        up += tied.len() as u32;
    }
    for tied in below.chunk_by(same).rev() {
        down -= tied.len() as u32;
        list(tied, down);
    }
}
