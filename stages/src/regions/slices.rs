//! A region in the plane, cut into horizontal slices at the steps of its four staircases.

use super::{Notch, Piece};
use crate::{Border, Coord, Extent, Points};

pub(super) fn cut(points: &Points, border: &Border<'_>, pieces: &mut Vec<Piece>) {
    let first = pieces.len();
    half(points, border, false, pieces);
    pieces[first..].reverse();
    let middle = pieces.len() - 1;
    half(points, border, true, pieces);
    // Both halves begin with the slice through the point itself.
    pieces[middle].extent.hi[1] = pieces.remove(middle + 1).extent.hi[1];
}

/// Appends the slices above or below the point, nearest first.
fn half(points: &Points, border: &Border<'_>, up: bool, pieces: &mut Vec<Piece>) {
    let site = points.site(border.point);
    let ends = points.ends();
    let mut stairs = [0, 1].map(|right| border.flat(right + 2 * usize::from(up)).as_chunks::<2>().0);
    // How far the region reaches to the left and right, and the first row that is past its end.
    let mut widths = [site[0], ends[0] - 1 - site[0]];
    let mut height = if up { ends[1] - site[1] } else { site[1] + 1 };
    for (stair, width) in stairs.iter_mut().zip(&mut widths) {
        // A point on an axis is strictly closer only past the midpoint, so the midpoint's line stays in the region.
        if let [[reach, 0], rest @ ..] = stair {
            (*width, *stair) = (*reach, rest);
        }
        if let [rest @ .., [0, reach]] = stair {
            (height, *stair) = (reach + 1, rest);
        }
    }

    let next_row = |stair: &[[Coord; 2]]| stair.first().map_or(height, |step| step[1]);
    let mut row = 0;
    let mut notch = 0;
    while row < height {
        let next = next_row(stairs[0]).min(next_row(stairs[1]));
        let (bottom, top) = if up { (site[1] + row, site[1] + next) } else { (site[1] + 1 - next, site[1] + 1 - row) };
        pieces.push(Piece {
            point: border.point,
            extent: Extent { lo: [site[0] - widths[0], bottom, 0], hi: [site[0] + widths[1] + 1, top, 1] },
            notch: Notch(if up || notch == 0 { notch } else { notch | Notch::TOP }),
        });
        let notched = std::mem::take(&mut notch);
        for (side, flag) in [Notch::LEFT, Notch::RIGHT].into_iter().enumerate() {
            widths[side] -= Coord::from(notched & flag != 0);
            if let [[reach, at], rest @ ..] = stairs[side]
                && *at == next
            {
                (widths[side], stairs[side]) = (*reach, rest);
                notch |= flag;
            }
        }
        row = next;
    }
}
