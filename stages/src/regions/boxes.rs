//! A region in three columns, cut into boxes by one sweep through each orthant.
//!
//! The sweep moves away from the point on the third axis. The cross-section is a staircase that only shrinks, and each
//! step stays open as one box until a border point cuts it. Each cut adds at most two steps.

use super::{Notch, Piece};
use crate::borders::shift;
use crate::{Border, Coord, Extent, Points};

/// Distances from the point, in cells.
type Offset = [Coord; 3];

pub(super) fn cut(points: &Points, border: &Border<'_>, pieces: &mut Vec<Piece>) {
    let site = points.site(border.point);
    let ends = points.ends();
    let mut apexes = Vec::new();
    let mut steps = Vec::new();
    for orthant in 0..border.orthants() {
        let upper = |axis: usize| orthant >> axis & 1 == 1;
        let mut emit = |part: Extent| {
            if (0..3).all(|axis| part.lo[axis] < part.hi[axis]) {
                let [near, far] = [part.lo, part.hi.map(|end| end - 1)]
                    .map(|offset| [0, 1, 2].map(|axis| shift(site[axis], offset[axis], orthant, axis)));
                let lo = [0, 1, 2].map(|axis| near[axis].min(far[axis]));
                let hi = [0, 1, 2].map(|axis| near[axis].max(far[axis]) + 1);
                pieces.push(Piece { point: border.point, extent: Extent { lo, hi }, notch: Notch::default() });
            }
        };
        // The cells that are level with the point belong to the upper side.
        let whole = Extent {
            lo: [0, 1, 2].map(|axis| Coord::from(!upper(axis))),
            hi: [0, 1, 2].map(|axis| if upper(axis) { ends[axis] - site[axis] } else { site[axis] + 1 }),
        };

        let mut reaches = border.flat(orthant).as_chunks::<3>().0.to_vec();
        reaches.sort_unstable();
        apexes.clear();
        for reach in reaches {
            if reach.contains(&0) {
                let past = |strict: usize| [0, 1, 2].map(|a| whole.lo[a].max(reach[a] + Coord::from(a == strict)));
                apexes.extend((0..3).filter(|&axis| reach[axis] > 0).map(past));
            } else {
                // Its three orthants are one orthant less the midpoint. Putting that cell back takes fewer boxes.
                apexes.push(reach);
                emit(Extent { lo: reach, hi: reach.map(|offset| offset + 1) });
            }
        }
        apexes.sort_unstable_by_key(|&[x, y, z]| [z, x, y]);

        steps.push(whole);
        apexes.iter().for_each(|&apex| carve(&mut steps, apex, &mut emit));
        steps.drain(..).for_each(emit);
    }
}

/// Takes all that is at or beyond `apex` out of the staircase, whose steps get no taller along the first axis.
fn carve(steps: &mut Vec<Extent>, [x, y, z]: Offset, mut emit: impl FnMut(Extent)) {
    let first = steps.partition_point(|step| step.hi[0] <= x);
    let end = steps.partition_point(|step| step.hi[1] > y);
    if first >= end {
        return;
    }
    for step in &steps[first..end] {
        emit(step.with(0, step.lo[0].max(x), step.hi[0]).with(2, step.lo[2], z));
    }
    let step = steps[first];
    let spared = (step.lo[0] < x).then(|| step.with(0, step.lo[0], x));
    let lowered = Extent { lo: [x, step.lo[1], z], hi: [steps[end - 1].hi[0], y, step.hi[2]] };
    steps.splice(first..end, spared.into_iter().chain([lowered]));
}
