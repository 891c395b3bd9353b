//! The optimal tiling, held against searches that know nothing of edges, bands or bounds.

mod common;

use std::ops::Range;

use common::{all_pieces, cells, seeded, tables};
use proptest::prelude::*;
use skyveil_stages::*;

/// Entries and tiles, or `None` if the bound is broken.
type Cost = Option<(usize, usize)>;

/// The least cost of cutting a range into parts, given the cost of each part.
type Search = fn(Range<Coord>, &dyn Fn(Range<Coord>) -> Cost) -> Cost;

fn add(a: Cost, b: Cost) -> Cost {
    a.zip(b).map(|(a, b)| (a.0 + b.0, a.1 + b.1))
}

fn every_set_of_cuts(range: Range<Coord>, part: &dyn Fn(Range<Coord>) -> Cost) -> Cost {
    if range.is_empty() {
        return Some((0, 0));
    }
    let with_cut = |cut| add(Some(part(range.start..cut)?), every_set_of_cuts(cut..range.end, part));
    (range.start + 1..=range.end).filter_map(with_cut).min()
}

fn plain_recurrence(range: Range<Coord>, part: &dyn Fn(Range<Coord>) -> Cost) -> Cost {
    let mut best = vec![Some((0, 0))];
    for end in range.start + 1..=range.end {
        best.push((range.start..end).zip(&best).filter_map(|(start, &before)| add(before, part(start..end))).min());
    }
    best[best.len() - 1]
}

/// The points at each cell, one bit for each.
struct Cells(Vec<Vec<u64>>);

impl Cells {
    fn new(pieces: &[Piece], space: &Extent) -> Self {
        let at = |x, y| {
            let here = pieces.iter().filter(|piece| piece.boxes().any(|part| part.contains(&[x, y])));
            here.map(|piece| 1 << piece.point).sum()
        };
        Self((0..space.hi[0]).map(|x| (0..space.hi[1]).map(|y| at(x, y)).collect()).collect())
    }

    /// For each row, the points in it between `xs` and the fewest in one of its cells.
    fn rows(&self, xs: Range<Coord>) -> Vec<(u64, u32)> {
        let row = |y: usize| unite(xs.clone().map(|x| self.0[x as usize][y]).map(|set| (set, set.count_ones())));
        (0..self.0[0].len()).map(row).collect()
    }

    fn best(&self, block: &Extent, rule: &Rule, search: Search) -> Cost {
        search(block.lo[0]..block.hi[0], &|xs| {
            let rows = self.rows(xs);
            search(block.lo[1]..block.hi[1], &|ys| Some((content(&rows, ys, rule)?.count_ones() as usize, 1)))
        })
    }
}

fn unite(parts: impl Iterator<Item = (u64, u32)>) -> (u64, u32) {
    parts.fold((0, u32::MAX), |all, part| (all.0 | part.0, all.1.min(part.1)))
}

/// The points of a tile, if it keeps the bound.
fn content(rows: &[(u64, u32)], ys: Range<Coord>, rule: &Rule) -> Option<u64> {
    let (set, smallest) = unite(ys.map(|y| rows[y as usize]));
    ((set.count_ones() - smallest) as usize <= rule.allowance(smallest as usize)).then_some(set)
}

/// Holds the tiling to the search's cost, and each of its tiles to the definition.
fn check(pieces: &[Piece], space: &Extent, block: Extent, rule: &Rule, search: Search) {
    let tiling = aggregate(pieces, block, 2, rule).unwrap();
    let cells = Cells::new(pieces, space);
    assert_eq!(Some((tiling.entries(), tiling.len())), cells.best(&block, rule, search));
    let mut corner = block.lo;
    let mut right = block.lo[0];
    for (tile, listed) in tiling.tiles() {
        assert_eq!(tile.lo, corner, "tiles fill each slab in turn");
        assert!(tile.lo[1] == block.lo[1] || tile.hi[0] == right, "a slab has one width");
        let expected = content(&cells.rows(tile.lo[0]..tile.hi[0]), tile.lo[1]..tile.hi[1], rule);
        assert_eq!(Some(listed.iter().map(|point| 1 << point).sum()), expected);
        right = tile.hi[0];
        corner = if tile.hi[1] == block.hi[1] { [right, block.lo[1], 0] } else { [tile.lo[0], tile.hi[1], 0] };
    }
    assert_eq!(corner, [block.hi[0], block.lo[1], 0]);
}

fn optimal(max_false_hits: u32) -> Rule {
    Rule { method: Method::Optimal, ..Rule::greedy(max_false_hits) }
}

fn rules() -> impl Strategy<Value = Rule> {
    (0..7u32, prop_oneof![3 => Just(0.0), 1 => Just(0.5)]).prop_map(|(k, slack)| Rule { slack, ..optimal(k) })
}

/// Whole regions, or regions with slices missing, as a partition by shape has them.
fn partitions(rows: usize, span: u64) -> impl Strategy<Value = (Extent, Vec<Piece>)> {
    (tables(2, rows, span), prop_oneof![Just(u64::MAX), any::<u64>()]).prop_map(|(points, kept)| {
        let pieces = all_pieces(&points).into_iter().enumerate().filter(|(index, _)| kept >> (index % 64) & 1 == 1);
        (points.space(), pieces.map(|(_, piece)| piece).collect())
    })
}

fn scattered(rows: u64) -> Points {
    Points::merge(&[(0..rows).collect(), (0..rows).map(|i| i * 37 % rows).collect()], &[rows, rows]).0
}

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn no_set_of_cuts_in_a_small_block_is_cheaper((space, pieces) in partitions(16, 4), rule in rules(), at in [0..16u64, 0..16u64]) {
        let block = (0..2).fold(space, |block, axis| {
            let lo = at[axis] % (space.hi[axis] - 7);
            block.with(axis, lo, lo + 8)
        });
        check(&pieces, &space, block, &rule, every_set_of_cuts);
    }

    #[test]
    fn the_prunings_lose_nothing_against_the_plain_recurrence((space, pieces) in partitions(40, 10), rule in rules()) {
        check(&pieces, &space, space, &rule, plain_recurrence);
    }

    #[test]
    fn every_tile_holds_the_answer_and_keeps_the_bound(points in tables(2, 24, 8), rule in rules()) {
        let tiling = aggregate(&all_pieces(&points), points.space(), 2, &rule).unwrap();
        for cell in cells(&points) {
            let answer = plain_skyline(points.sites(), &cell);
            let (_, listed) = tiling.tiles().find(|(tile, _)| tile.contains(&cell)).unwrap();
            prop_assert!(answer.iter().all(|point| listed.contains(point)), "a point is missed at {:?}", cell);
            prop_assert!(listed.len() - answer.len() <= rule.allowance(answer.len()), "false hits at {:?}", cell);
        }
    }

    #[test]
    fn neither_greedy_stores_fewer_entries((space, pieces) in partitions(50, 200), rule in rules()) {
        let entries = |method| aggregate(&pieces, space, 2, &Rule { method, ..rule }).unwrap().entries();
        prop_assert!(entries(Method::Optimal) <= entries(Method::Balanced).min(entries(Method::Widest)));
    }

    #[test]
    fn the_order_of_the_points_changes_nothing((space, pieces) in partitions(30, 30), rule in rules()) {
        let reversed: Vec<Piece> = pieces.chunk_by(|a, b| a.point == b.point).rev().flatten().copied().collect();
        prop_assert_eq!(aggregate(&reversed, space, 2, &rule), aggregate(&pieces, space, 2, &rule));
    }
}

#[test]
fn a_block_without_pieces_is_one_empty_tile() {
    let block = Extent::whole(&[8, 8]);
    assert_eq!(aggregate(&[], block, 2, &optimal(0)).unwrap().tiles().collect::<Vec<_>>(), [(&block, &[][..])]);
}

#[test]
fn it_gives_up_only_past_its_limit_and_projects_the_rest() {
    let points = scattered(200);
    let pieces = all_pieces(&points);
    let within = |max_size| aggregate(&pieces, points.space(), 2, &Rule { max_size, ..optimal(4) });
    let whole = within(usize::MAX).unwrap();
    let size = whole.entries() + whole.len();
    assert!(within(size).is_ok() && within(size - 1).is_err());
    let projected = within(size / 5).unwrap_err().entries;
    assert!((0.5..2.0).contains(&(projected / whole.entries() as f64)), "{projected} for {}", whole.entries());
}

#[test]
fn the_count_of_steps_grows_faster_than_the_table() {
    let steps = |points: Points| dp_steps(&all_pieces(&points), &points.space(), &optimal(4));
    assert!(steps(scattered(400)) > 8.0 * steps(scattered(100)));
}
