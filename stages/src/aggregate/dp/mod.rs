//! The optimal solution of Aggregation by Partitioning in two columns.
//!
//! This is the paper's recurrence from left to right: `V(j) = min V(i) + H(i, j)`. Narrowing a slab keeps its tiling
//! valid and adds no entry, which gives three exact prunings:
//!
//! - a slab that breaks the bound rules out all that contain it, which is the paper's `v_max`;
//! - a slab's cost is a lower bound for all that contain it, so most are never swept;
//! - `V` never falls, so a line is of no use once the next has the same `V`.

mod depth;
mod outline;
mod slab;

use std::collections::VecDeque;
use std::ops::Add;

use self::outline::{Front, Outline};
use self::slab::Slabs;
use super::{Rule, Tiling, TooLarge};
use crate::{Extent, Piece};

/// Ordered by entries, and then by tiles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    entries: usize,
    tiles: usize,
}

impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { entries: self.entries + other.entries, tiles: self.tiles + other.tiles }
    }
}

/// A line at which the last slab may begin.
#[derive(Clone, Copy)]
struct Start {
    line: u32,
    /// The cost of the best tiling to its left.
    before: Cost,
    /// The least that a slab from here can cost.
    bound: Cost,
}

pub(super) fn aggregate(pieces: &[Piece], block: Extent, rule: &Rule) -> Result<Tiling, TooLarge> {
    let outline = Outline::new(pieces, block);
    let mut slabs = Slabs::new(&outline, rule);
    let cuts = cuts(&outline, &mut slabs, rule.max_size)?;
    let mut front = Front::new(&outline);
    let mut tiling = Tiling::default();
    for &[end, start] in cuts.array_windows().rev() {
        slabs.tile(front.advance(start..end), start..end, &mut tiling);
    }
    Ok(tiling)
}

/// The lines between the slabs of the best tiling, from right to left, with both sides of the block.
fn cuts(outline: &Outline, slabs: &mut Slabs<'_>, max_size: usize) -> Result<Vec<u32>, TooLarge> {
    let mut front = Front::new(outline);
    let mut starts = VecDeque::<Start>::new();
    // For each line, where the last slab of the best tiling to its left begins.
    let mut chosen = vec![0];
    let mut total = Cost::default();
    for (end, points) in (1..=outline.columns()).zip(outline.points_by_column()) {
        starts.pop_back_if(|start| start.before == total);
        starts.push_back(Start { line: end - 1, before: total, bound: Cost { entries: points as usize, tiles: 1 } });
        let edges = front.advance(starts[0].line..end);
        let start;
        (total, start) = best_start(&mut starts, chosen[end as usize - 1], |line| slabs.cost(edges, line..end));
        chosen.push(start);
        // Entries only grow from here on, but tiles may yet merge.
        if total.entries + if end == outline.columns() { total.tiles } else { 0 } > max_size {
            let done = f64::from(end) / f64::from(outline.columns());
            return Err(TooLarge { entries: total.entries as f64 / done, tiles: total.tiles as f64 / done });
        }
    }
    Ok(std::iter::successors(Some(outline.columns()), |&line| (line > 0).then(|| chosen[line as usize])).collect())
}

/// The least cost up to a new line, and where its last slab begins. `sweep` gives the cost of a slab from its start.
///
/// The `likely` start goes first, to set a cost to beat. The others go from narrow to wide, as each bounds the wider.
fn best_start(starts: &mut VecDeque<Start>, likely: u32, mut sweep: impl FnMut(u32) -> Option<Cost>) -> (Cost, u32) {
    let floor = starts[starts.len() - 1].before;
    let mut best = (Cost { entries: usize::MAX, tiles: 0 }, 0);
    let mut next = Some(starts.partition_point(|start| start.line < likely));
    while let Some(index) = next.filter(|_| best.0 > floor) {
        let Start { line, before, .. } = starts[index];
        match sweep(line) {
            Some(cost) => {
                starts.range_mut(..=index).for_each(|start| start.bound = start.bound.max(cost));
                best = best.min((before + cost, line));
            }
            // A single column has no false hits, so the last start always stays.
            None => drop(starts.drain(..=index)),
        }
        next = starts.iter().rposition(|start| start.before + start.bound < best.0);
    }
    best
}

/// A rough count of the work of [`Method::Optimal`](super::Method::Optimal), in steps of about a nanosecond.
///
/// It takes about as long as sorting the corners of the pieces.
pub fn dp_steps(pieces: &[Piece], block: &Extent, rule: &Rule) -> f64 {
    /// Each column has about two slabs swept, and this is for one edge in both.
    const STEPS_PER_EDGE: f64 = 36.0;
    /// For making the outline.
    const STEPS_PER_PIECE: f64 = 500.0;

    let outline = Outline::new(pieces, *block);
    let columns = f64::from(outline.columns());
    let points = outline.points.len().max(1);
    // The widest slab takes in the arms of about as many points as a tile may have false hits.
    let share = (rule.allowance(points.ilog2() as usize) as f64 / points as f64).min(1.0);
    let met = outline.edges.iter().map(|edge| (f64::from(edge.hi - edge.lo) + share * columns).min(columns));
    STEPS_PER_EDGE * met.sum::<f64>() + STEPS_PER_PIECE * pieces.len() as f64
}
