//! The dynamic skyline of a list of sites: the plain definition, and a fast twin.

use crate::{Bounds, Coord, Front, first_lanes, lanes_of};

/// The definition, word for word, in quadratic time. `sites` holds `query.len()` coordinates for each row.
pub fn plain_skyline(sites: &[Coord], query: &[Coord]) -> Vec<u32> {
    let rows = || sites.chunks_exact(query.len());
    let dominates = |a: &[Coord], b: &[Coord]| {
        let pairs = || query.iter().enumerate().map(|(axis, q)| (a[axis].abs_diff(*q), b[axis].abs_diff(*q)));
        pairs().all(|(a, b)| a <= b) && pairs().any(|(a, b)| a < b)
    };
    (0..).zip(rows()).filter(|(_, row)| !rows().any(|other| dominates(other, row))).map(|(index, _)| index).collect()
}

/// The same answer as [`plain_skyline`], in close to one pass when the answer is small.
pub fn skyline(sites: &[Coord], query: &[Coord]) -> Vec<u32> {
    let mut answer = match *query {
        [x, y] => in_the_plane(sites, [x, y]),
        _ => in_space(sites, query),
    };
    answer.sort_unstable();
    answer
}

/// A row, and its distances from the query.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Seen {
    x: Coord,
    y: Coord,
    row: u32,
}

fn in_the_plane(sites: &[Coord], query: [Coord; 2]) -> Vec<u32> {
    let mut kept: Vec<Seen> = Vec::new();
    let mut prune_at = 256;
    // The row whose larger distance is the smallest so far turns nearly all others away.
    let mut guard_x = Coord::MAX;
    let mut guard_y = Coord::MAX;
    for (row, site) in (0..).zip(sites.chunks_exact(2)) {
        let x = site[0].abs_diff(query[0]);
        let y = site[1].abs_diff(query[1]);
        if (x > guard_x) & (y > guard_y) {
            continue;
        }
        if x.max(y) < guard_x.max(guard_y) {
            (guard_x, guard_y) = (x, y);
        }
        kept.push(Seen { x, y, row });
        if kept.len() >= prune_at {
            keep_staircase(&mut kept);
            prune_at = prune_at.max(4 * kept.len());
        }
    }
    keep_staircase(&mut kept);
    kept.into_iter().map(|seen| seen.row).collect()
}

fn keep_staircase(distances: &mut Vec<Seen>) {
    distances.sort_unstable();
    let mut step_x = Coord::MAX;
    let mut step_y = Coord::MAX;
    distances.retain(|&Seen { x, y, .. }| {
        if y < step_y {
            (step_x, step_y) = (x, y);
        }
        // Rows at the same distances are all in the answer or all out of it.
        (x, y) == (step_x, step_y)
    });
}

fn in_space(sites: &[Coord], query: &[Coord]) -> Vec<u32> {
    const LANES: usize = 64;
    let axes = query.len();
    let distance = |row: u32, axis: usize| sites[row as usize * axes + axis].abs_diff(query[axis]);
    let exact = |axis: usize, a: &u32, b: &u32| distance(*a, axis).cmp(&distance(*b, axis));
    let mut front = Front::new(axes, 1);
    let mut near = vec![[0; LANES]; axes];
    for (first, rows) in (0..).step_by(LANES).zip(sites.chunks(LANES * axes)) {
        for (axis, near) in near.iter_mut().enumerate() {
            let lanes = near.iter_mut().zip(rows.chunks_exact(axes));
            lanes.for_each(|(near, site)| *near = Bounds::of(site[axis].abs_diff(query[axis])).near);
        }
        for row in lanes_of(front.sift(&near, first_lanes(rows.len() / axes))).map(|lane| first + lane as u32) {
            front.add((0..axes).map(|axis| Bounds::of(distance(row, axis))), row);
        }
        if front.is_due() {
            front.rank(exact);
        }
    }
    front.finish(exact).into_iter().map(|point| point.item).collect()
}
