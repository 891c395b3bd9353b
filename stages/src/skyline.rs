//! The dynamic skyline of a list of sites: the plain definition, and a fast twin.

use crate::{Coord, MAX_AXES};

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
        _ if query.len() <= 4 => in_space::<4>(sites, query),
        _ if query.len() <= 6 => in_space::<6>(sites, query),
        _ => in_space::<MAX_AXES>(sites, query),
    };
    answer.sort_unstable();
    answer
}

fn in_the_plane(sites: &[Coord], query: [Coord; 2]) -> Vec<u32> {
    let mut kept: Vec<(Coord, Coord, u32)> = Vec::new();
    let mut prune_at = 256;
    // The row whose larger distance is the smallest so far turns nearly all others away.
    let mut guard = (Coord::MAX, Coord::MAX);
    for (row, site) in (0..).zip(sites.chunks_exact(2)) {
        let (x, y) = (site[0].abs_diff(query[0]), site[1].abs_diff(query[1]));
        if (x > guard.0) & (y > guard.1) {
            continue;
        }
        if x.max(y) < guard.0.max(guard.1) {
            guard = (x, y);
        }
        kept.push((x, y, row));
        if kept.len() >= prune_at {
            keep_staircase(&mut kept);
            prune_at = prune_at.max(4 * kept.len());
        }
    }
    keep_staircase(&mut kept);
    kept.into_iter().map(|(.., row)| row).collect()
}

fn keep_staircase(distances: &mut Vec<(Coord, Coord, u32)>) {
    distances.sort_unstable();
    let mut step = (Coord::MAX, Coord::MAX);
    distances.retain(|&(x, y, _)| {
        if y < step.1 {
            step = (x, y);
        }
        // Rows at the same distances are all in the answer or all out of it.
        (x, y) == step
    });
}

fn in_space<const LANES: usize>(sites: &[Coord], query: &[Coord]) -> Vec<u32> {
    let distances = |row: u32| -> [Coord; LANES] {
        let site = &sites[row as usize * query.len()..];
        std::array::from_fn(|axis| query.get(axis).map_or(0, |at| site[axis].abs_diff(*at)))
    };
    let sum = |row: u32| distances(row).iter().map(|&distance| u128::from(distance)).sum();
    let mut order: Vec<(u128, u32)> = (0..(sites.len() / query.len()) as u32).map(|row| (sum(row), row)).collect();
    // A row can be dominated only by one with a smaller sum, so whatever is kept is final.
    order.sort_unstable();
    let (mut answer, mut kept) = (Vec::new(), Vec::<[Coord; LANES]>::new());
    for equal_sums in order.chunk_by(|a, b| a.0 == b.0) {
        let smaller = kept.len();
        for &(_, row) in equal_sums {
            let own = distances(row);
            // Distances are below 2^63, so a difference has its top bit set where the other row is further.
            let within = |other: &[Coord; LANES]| {
                (0..LANES).fold(0, |any, axis| any | own[axis].wrapping_sub(other[axis])) >> 63 == 0
            };
            if !kept[..smaller].iter().any(within) {
                kept.push(own);
                answer.push(row);
            }
        }
    }
    answer
}
