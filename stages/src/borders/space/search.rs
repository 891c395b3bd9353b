//! The search around one point: each other point in turn, against those that its orthant has kept so far.

use crate::MAX_AXES;
use crate::borders::Wanted;

/// The reaches that are tested at once: two AVX2 vectors.
pub(super) const LANES: usize = 16;

/// A point's rank on each axis, or its distance in ranks from another. Axes that the table lacks hold 0.
pub(super) type Ranks = [i32; MAX_AXES];

/// A set of axes, lanes or points, one bit for each.
type Bits = u32;

/// Several reaches, axis by axis. Unused lanes hold `i32::MAX`, which is in nobody's box.
#[derive(Clone)]
#[repr(align(32))]
pub(super) struct Block<const AXES: usize>(pub(super) [[i32; LANES]; AXES]);

impl<const AXES: usize> Block<AXES> {
    const EMPTY: Self = Self([[i32::MAX; LANES]; AXES]);

    #[inline(always)]
    fn set(&mut self, lane: usize, reach: &Ranks) {
        self.0.iter_mut().zip(reach).for_each(|(lanes, &distance)| lanes[lane] = distance);
    }
}

/// The points that one orthant has kept so far.
#[derive(Clone)]
pub(super) struct Window<const AXES: usize> {
    pub(super) points: Vec<u32>,
    blocks: Vec<Block<AXES>>,
    /// The newest of them, each moved out by a rank wherever it is not level. So one that is in a box at all was
    /// inside it and not at a corner.
    guards: Block<AXES>,
}

impl<const AXES: usize> Window<AXES> {
    pub(super) fn new() -> Self {
        Self { points: Vec::new(), blocks: Vec::new(), guards: Block::EMPTY }
    }

    pub(super) fn clear(&mut self) {
        self.points.clear();
        self.blocks.clear();
        self.guards = Block::EMPTY;
    }

    #[inline(always)]
    fn push(&mut self, point: u32, reach: &Ranks) {
        let block = self.points.len() / LANES;
        let lane = self.points.len() % LANES;
        if lane == 0 {
            self.blocks.push(Block::EMPTY);
        }
        self.blocks[block].set(lane, reach);
        self.points.push(point);
        self.guards.set(lane, &reach.map(|distance| distance + distance.signum()));
    }

    /// `None` if a kept point is in the box of `reach` and not at a corner. Otherwise, the axes on which some point at a
    /// corner is not level. The newest go first: they got past all the others, so they are near on the later axes.
    #[inline(always)]
    fn cover(&self, reach: &Ranks, inside: impl Fn(&Block<AXES>, &Ranks) -> Bits) -> Option<Bits> {
        let mut cover = 0;
        for block in self.blocks.iter().rev() {
            for lane in members(inside(block, reach)) {
                for (axis, (lanes, &far)) in block.0.iter().zip(reach).enumerate() {
                    if (0 < lanes[lane]) & (lanes[lane] < far) {
                        return None;
                    }
                    cover |= Bits::from(lanes[lane] > 0) << axis;
                }
            }
        }
        Some(cover)
    }
}

pub(super) struct BorderSearch<'a, const AXES: usize> {
    pub(super) own: &'a Ranks,
    pub(super) ranks: &'a [Ranks],
    /// The other points, each orthant's in lexicographic order of their reaches.
    pub(super) others: &'a [u32],
    pub(super) wanted: Wanted,
    /// One for each orthant, empty at first.
    pub(super) windows: &'a mut [Window<AXES>],
}

impl<const AXES: usize> BorderSearch<'_, AXES> {
    /// Fills the windows. `sight` gives a point's reach and the axes on which it is above, and `inside` the lanes of a
    /// block that are in the closed box of a reach. This is inlined so that it takes on the instructions of its kernel.
    #[inline(always)]
    pub(super) fn run(self, sight: impl Fn(&Ranks) -> (Ranks, Bits), inside: impl Fn(&Block<AXES>, &Ranks) -> Bits) {
        let mut seen = [(Ranks::default(), 0); Bits::BITS as usize];
        for batch in self.others.chunks(seen.len()) {
            for (seen, &other) in seen.iter_mut().zip(batch) {
                *seen = sight(&self.ranks[other as usize]);
            }
            // The guards turn most points away, and without a branch, which the processor would often guess wrong.
            let mut passed = 0;
            for (index, (reach, above)) in seen[..batch.len()].iter().enumerate() {
                passed |= Bits::from(inside(&self.windows[*above as usize].guards, reach) == 0) << index;
            }
            for index in members(passed) {
                let (reach, above) = &seen[index];
                // What hides a point is level wherever that point is, so any one of its orthants decides for all.
                let Some(cover) = self.windows[*above as usize].cover(reach, &inside) else { continue };
                let apart = (0..AXES).fold(0, |set, axis| set | Bits::from(reach[axis] != 0) << axis);
                if self.wanted == Wanted::Neighbours || cover != apart {
                    for sides in subsets(apart ^ ((1 << AXES) - 1)) {
                        self.windows[(above | sides) as usize].push(batch[index], reach);
                    }
                }
            }
        }
    }
}

#[inline]
fn subsets(set: Bits) -> impl Iterator<Item = Bits> {
    std::iter::successors(Some(set), move |subset| subset.checked_sub(1).map(|less| less & set))
}

#[inline]
fn members(mut set: Bits) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = set.trailing_zeros() as usize;
        set &= set.checked_sub(1)?;
        Some(lowest)
    })
}
