//! Border points: for each point, the others that shape its skyline region.
//!
//! Seen from a point `p`, in one orthant, another point dominates `p` wherever the query's offset from `p` is at least
//! the offset of their midpoint on every axis, and greater on one axis on which the two differ. That offset is the other
//! point's *reach*. A point that is level with `p` on an axis has reach 0 there and counts for both sides.

mod plane;
mod space;

use rayon::prelude::*;

use crate::{Coord, Points};

/// A strip has this many times the root of all points. Its sites and ranks then fit in a core's own cache, and one
/// point's scan in y order covers most of the next one's.
const STRIP: usize = 8;

/// Which of the points next to a point are wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Wanted {
    /// Those that own a minimal orthant of domination.
    Border,
    /// Those with no other point in the closed box between the two, except at its corners. This adds only points whose
    /// orthants several others cover together, and unlike being a border point, it is mutual.
    Neighbours,
}

/// What finding border points needs to know of a table. It answers for the points that it was made from.
pub struct BorderIndex(Index);

enum Index {
    Plane(Box<plane::Plane>),
    Space(space::Space),
}

impl BorderIndex {
    /// Sorts and ranks the points, which must have 2 to [`MAX_AXES`](crate::MAX_AXES) axes.
    pub fn new(points: &Points) -> Self {
        Self(match points.axes() {
            2 => Index::Plane(Box::new(plane::Plane::new(points))),
            _ => Index::Space(space::Space::new(points)),
        })
    }

    /// Orders points so that the searches for their border points read much the same memory one after another: in
    /// strips of the first axis, and within each along the second.
    pub fn arrange(points: &Points, sorted: &mut [u32]) {
        let strip = (STRIP * points.len().isqrt()).max(1).next_power_of_two() as u32;
        let strips = sorted.par_chunk_by_mut(|a, b| a ^ b < strip);
        strips.for_each(|strip| strip.sort_by_cached_key(|&point| points.site(point)[1]));
    }

    /// The border points of each of the given points.
    pub fn border_points(&self, points: &Points, of: impl IntoIterator<Item = u32>) -> Borders {
        self.find(points, of.into_iter().collect(), Wanted::Border)
    }

    /// The points whose regions can depend on `point` being in the table, in order.
    pub fn neighbours(&self, points: &Points, point: u32) -> Vec<u32> {
        let found = self.find(points, vec![point], Wanted::Neighbours);
        let mut neighbours = Vec::new();
        for border in found.iter() {
            for orthant in 0..border.orthants() {
                for reach in border.reaches(orthant) {
                    let site =
                        (0..points.axes()).map(|axis| shift(points.site(point)[axis], 2 * reach[axis], orthant, axis));
                    neighbours.extend(points.find(&site.collect::<Vec<_>>()).ok());
                }
            }
        }
        neighbours.sort_unstable();
        neighbours.dedup();
        neighbours
    }

    fn find(&self, points: &Points, of: Vec<u32>, wanted: Wanted) -> Borders {
        let mut lists = Lists { reaches: Vec::new(), bounds: vec![0] };
        match &self.0 {
            Index::Plane(plane) => plane.find(&of, wanted, &mut lists),
            Index::Space(space) => space.find(points, &of, wanted, &mut lists),
        }
        debug_assert_eq!(lists.bounds.len(), (of.len() << points.axes()) + 1);
        Borders { axes: points.axes(), points: of, lists }
    }
}

/// The coordinate at `distance` from `site`, on the side of `axis` that `orthant` lies on.
pub(crate) fn shift(site: Coord, distance: Coord, orthant: usize, axis: usize) -> Coord {
    if orthant >> axis & 1 == 1 { site + distance } else { site - distance }
}

/// One list of reaches for each point and orthant, end to end.
#[derive(Clone, Debug)]
struct Lists {
    reaches: Vec<Coord>,
    bounds: Vec<usize>,
}

impl Lists {
    /// Ends the list of one orthant.
    fn close(&mut self) {
        self.bounds.push(self.reaches.len());
    }
}

/// The border points of a batch of points.
#[derive(Clone, Debug)]
pub struct Borders {
    axes: usize,
    points: Vec<u32>,
    lists: Lists,
}

impl Borders {
    /// Those of each point, in the order in which they were asked for.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Border<'_>> {
        self.points.iter().enumerate().map(|(index, &point)| Border {
            point,
            axes: self.axes,
            reaches: &self.lists.reaches,
            bounds: &self.lists.bounds[index << self.axes..][..=1 << self.axes],
        })
    }

    /// The length of all lists together.
    pub fn total(&self) -> usize {
        self.lists.reaches.len() / self.axes
    }
}

/// The border points of one point, by orthant. Bit `i` of an orthant's number is set on the upper side of axis `i`.
#[derive(Clone, Copy)]
pub struct Border<'a> {
    /// The point that they are seen from.
    pub point: u32,
    axes: usize,
    reaches: &'a [Coord],
    bounds: &'a [usize],
}

impl<'a> Border<'a> {
    /// The number of orthants: two to the power of the axes.
    pub fn orthants(&self) -> usize {
        1 << self.axes
    }

    /// The reach of each border point in an orthant. In the plane they come by increasing reach on the second axis.
    pub fn reaches(&self, orthant: usize) -> std::slice::ChunksExact<'a, Coord> {
        self.flat(orthant).chunks_exact(self.axes)
    }

    pub(crate) fn flat(&self, orthant: usize) -> &'a [Coord] {
        &self.reaches[self.bounds[orthant]..self.bounds[orthant + 1]]
    }
}
