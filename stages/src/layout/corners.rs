//! The `corners` layout: a point is in the answer unless the midpoint to one of its border points covers the query.

use super::Ruler;
use crate::borders::shift;
use crate::{Border, Coord, Points};

/// The corners of one point, by orthant, the most covering first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Corners {
    /// The point whose region they bound.
    pub point: u32,
    /// The coordinates of the corners in each orthant, one corner after another.
    pub orthants: Vec<Vec<Coord>>,
}

impl Corners {
    /// Keeps at most `max_corners` in each orthant. Leaving one out can only add false hits.
    pub fn new(points: &Points, rulers: &[Ruler], border: &Border<'_>, max_corners: usize) -> Self {
        let site = points.site(border.point);
        let orthant = |orthant: usize| {
            let corner = move |reach: &[Coord], axis: usize| shift(site[axis], reach[axis], orthant, axis);
            let mut by_cover: Vec<(f64, &[Coord])> = (border.reaches(orthant))
                .map(|reach| {
                    let beyond = rulers.iter().enumerate().map(|(axis, ruler)| {
                        let below = ruler.below(corner(reach, axis));
                        1.0 + f64::from(if orthant >> axis & 1 == 1 { ruler.total() - below } else { below })
                    });
                    (beyond.product(), reach)
                })
                .collect();
            by_cover.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            by_cover.truncate(max_corners);
            let mut corners = Vec::with_capacity(by_cover.len() * site.len());
            by_cover.iter().for_each(|(_, reach)| corners.extend((0..site.len()).map(|axis| corner(reach, axis))));
            corners
        };
        Self { point: border.point, orthants: (0..border.orthants()).map(orthant).collect() }
    }

    /// The corners in all orthants together.
    pub fn len(&self) -> usize {
        self.orthants.iter().map(Vec::len).sum::<usize>() / self.orthants.len().ilog2() as usize
    }

    /// Whether there is no corner, so that the point is in every answer.
    pub fn is_empty(&self) -> bool {
        self.orthants.iter().all(Vec::is_empty)
    }

    /// Whether no corner covers the query. A node runs the same test on ciphertexts.
    pub fn admit(&self, site: &[Coord], query: &[Coord]) -> bool {
        let axes = || 0..site.len();
        let orthant: usize = axes().map(|axis| usize::from(query[axis] >= site[axis]) << axis).sum();
        !self.orthants[orthant].chunks_exact(site.len()).any(|corner| {
            axes().all(|axis| query[axis].abs_diff(site[axis]) >= corner[axis].abs_diff(site[axis]))
                && axes().any(|axis| corner[axis] != site[axis] && corner[axis] != query[axis])
        })
    }
}
