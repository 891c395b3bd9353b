//! Regions, layouts and greedy tilings, held against the plain definition on every cell.

mod common;

use common::{all_pieces, cells, seeded, tables};
use proptest::prelude::*;
use skyveil_stages::*;

fn tiled_tables() -> impl Strategy<Value = Points> {
    prop_oneof![1 => tables(1, 12, 20), 6 => tables(2, 24, 8), 2 => tables(3, 10, 3)]
}

/// Tiles each block of each partition, and checks every cell against the answer.
fn check(points: &Points, partitions: &[Vec<Piece>], rule: &Rule, blocks: usize) {
    let space = points.space();
    let tiled: Vec<(Grid, Vec<Tiling>)> = (partitions.iter())
        .map(|pieces| {
            let grid = match blocks {
                0 => Grid::regular(pieces, &space, 3, usize::MAX).unwrap(),
                _ => Grid::balanced(pieces, &space, blocks),
            };
            let mut routed = vec![Vec::new(); grid.blocks()];
            pieces.iter().for_each(|piece| grid.route(&piece.extent, |block| routed[block].push(*piece)));
            let tile =
                |block: usize| aggregate(&routed[block], grid.extent(block, &space), points.axes(), rule).unwrap();
            let tilings = (0..grid.blocks()).map(tile).collect();
            (grid, tilings)
        })
        .collect();
    for cell in cells(points) {
        let answer = plain_skyline(points.sites(), &cell);
        let mut returned = Vec::new();
        for (grid, tilings) in &tiled {
            let tiles: Vec<_> =
                tilings[grid.block_at(&cell)].tiles().filter(|(tile, _)| tile.contains(&cell)).collect();
            assert_eq!(tiles.len(), 1, "tiles at {cell:?}");
            let hits = tiles[0].1.iter().filter(|point| answer.contains(point)).count();
            assert!(tiles[0].1.len() - hits <= rule.allowance(hits), "false hits at {cell:?}");
            returned.extend_from_slice(tiles[0].1);
        }
        assert!(answer.iter().all(|point| returned.contains(point)), "a point is missed at {cell:?}");
    }
}

fn rules() -> impl Strategy<Value = Rule> {
    let methods = prop_oneof![Just(Method::Balanced), Just(Method::Widest)];
    (methods, prop_oneof![0..4u32, 8..12u32], prop_oneof![Just(0.0), Just(0.5)]).prop_map(|(method, k, slack)| Rule {
        method,
        slack,
        ..Rule::greedy(k)
    })
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn a_region_is_exactly_where_its_point_is_in_the_answer(points in tiled_tables()) {
        let boxes: Vec<_> = all_pieces(&points).iter().flat_map(|piece| piece.boxes().map(|b| (piece.point, b))).collect();
        for cell in cells(&points) {
            let here: Vec<u32> = boxes.iter().filter(|(_, b)| b.contains(&cell)).map(|(point, _)| *point).collect();
            prop_assert_eq!(here, plain_skyline(points.sites(), &cell), "at {:?}", cell);
        }
    }

    #[test]
    fn groups_miss_no_point_and_keep_the_bound(points in tiled_tables(), rule in rules(), groups in 1..4u32, blocks in 0..5usize) {
        let pieces = all_pieces(&points);
        let of = |group| pieces.iter().filter(|piece| piece.point % groups == group).copied().collect();
        check(&points, &(0..groups).map(of).collect::<Vec<_>>(), &rule, blocks);
    }

    #[test]
    fn shapes_miss_no_point_and_keep_the_bound(points in tables(2, 40, 10), rule in rules(), blocks in 0..5usize) {
let pieces = all_pieces(&points);
let shapes = Shapes { classes_a_side: 2, class_width: 16 };
        let mut partitions = vec![Vec::new(); shapes.partitions()];
        for (class, piece) in shapes.classify(&points, &Ruler::of(&points), &pieces).zip(&pieces) {
            partitions[class].push(*piece);
        }
        check(&points, &partitions, &rule, blocks);
    }

    #[test]
    fn corners_admit_exactly_the_answer_and_fewer_corners_only_add(points in prop_oneof![tiled_tables(), tables(4, 12, 1)]) {
let borders = BorderIndex::new(&points).border_points(&points, 0..points.len() as u32);
let rulers = Ruler::of(&points);
        let [all, few] = [usize::MAX, 1].map(|most| borders.iter().map(|b| Corners::new(&points, &rulers, &b, most)).collect::<Vec<_>>());
        for cell in cells(&points) {
            let admitted = |corners: &[Corners]| -> Vec<u32> {
                corners.iter().filter(|c| c.admit(points.site(c.point), &cell)).map(|c| c.point).collect()
            };
let answer = plain_skyline(points.sites(), &cell);
let loose = admitted(&few);
            prop_assert!(answer.iter().all(|point| loose.contains(point)));
            prop_assert_eq!(admitted(&all), answer);
        }
    }

    #[test]
    fn the_fast_skyline_is_the_plain_one(sites in prop::collection::vec(0..40u64, 0..2400), query in prop::collection::vec(0..40u64, 1..=8)) {
        let sites = &sites[..sites.len() / query.len() * query.len()];
        prop_assert_eq!(skyline(sites, &query), plain_skyline(sites, &query));
    }

    #[test]
    fn removing_a_point_changes_only_its_neighbours_regions(points in tiled_tables(), pick: prop::sample::Index) {
        let gone = pick.index(points.len()) as u32;
        let kept: Vec<u32> = (0..points.len() as u32).filter(|&point| point != gone).collect();
        let fewer = Points::from_sorted(points.ends().to_vec(), kept.iter().flat_map(|&point| points.site(point).to_vec()).collect());
let before = all_pieces(&points);
let after = all_pieces(&fewer);
        let region = |pieces: &[Piece], point: u32| -> Vec<_> {
            pieces.iter().filter(|piece| piece.point == point).map(|piece| (piece.extent, piece.notch)).collect()
        };
        let neighbours = BorderIndex::new(&points).neighbours(&points, gone);
        for (new, old) in (0..).zip(kept).filter(|(_, old)| !neighbours.contains(old)) {
            prop_assert_eq!(region(&before, old), region(&after, new));
        }
    }
}

proptest! {
    #![proptest_config(seeded(4))]

    /// Large enough for the scans to skip stretches and to meet halfway.
    #[test]
    fn neighbours_in_a_large_table_have_an_empty_box_between_them(noise in prop::collection::vec((0..3000u64, 0..3000u64), 20_000), spread in 1..3000u64) {
        let columns = [noise.iter().map(|n| n.0).collect(), noise.iter().map(|n| n.0 + n.1 % spread).collect()];
        let points = Points::merge(&columns, &[3000, 6000]).0;
        let index = BorderIndex::new(&points);
        for point in (0..points.len() as u32).step_by(997) {
let own = points.site(point);
let found = index.neighbours(&points, point);
            let blocks = |inner: &[Coord], outer: &[Coord]| {
                let sides = [0, 1].map(|axis| (own[axis].min(outer[axis]), inner[axis], own[axis].max(outer[axis])));
                sides.iter().all(|(lo, at, hi)| lo <= at && at <= hi) && sides.iter().any(|(lo, at, hi)| lo < at && at < hi)
            };
            for other in (0..points.len() as u32).filter(|&other| other != point) {
                let blocked = found.iter().any(|&inner| blocks(points.site(inner), points.site(other)));
                prop_assert_eq!(found.contains(&other), !blocked);
            }
        }
    }
}

/// On a line, two quadrants of each point are empty, and the scans skip them in their longest strides.
#[test]
fn a_stray_point_far_from_a_long_line_is_the_neighbour_of_points_all_along_it() {
    const LINE: u64 = 100_000;
    let columns = [1, 2 * LINE + 1].map(|stray| (1..=LINE).map(|step| 2 * step).chain([stray]).collect::<Vec<_>>());
    for columns in [columns.clone(), [columns[1].clone(), columns[0].clone()]] {
        let (points, point_of_row) = Points::merge(&columns, &[2 * LINE + 1; 2]);
        let index = BorderIndex::new(&points);
        for row in (1..LINE as usize - 1).step_by(4099) {
            let mut expected = [row - 1, row + 1, LINE as usize].map(|row| point_of_row[row]);
            expected.sort_unstable();
            assert_eq!(index.neighbours(&points, point_of_row[row]), expected);
        }
    }
}

#[test]
fn a_point_on_an_axis_does_not_hide_the_one_behind_it() {
    let points = Points::merge(&[vec![0, 0, 2], vec![0, 2, 2]], &[3, 3]).0;
    let query = [site(3), site(1)];
    assert!(!all_pieces(&points).iter().any(|piece| piece.point == 0 && piece.boxes().any(|b| b.contains(&query))));
}

#[test]
fn aggregation_gives_up_at_its_limit_and_projects_the_rest() {
    let points = Points::merge(&[(0..200).collect(), (0..200).map(|i| i * 37 % 200).collect()], &[199, 199]).0;
    let pieces = all_pieces(&points);
    let whole = aggregate(&pieces, points.space(), 2, &Rule::greedy(4)).unwrap().entries() as f64;
    let limited = Rule { max_size: whole as usize / 5, ..Rule::greedy(4) };
    let projected = aggregate(&pieces, points.space(), 2, &limited).unwrap_err().entries;
    assert!((0.5..2.0).contains(&(projected / whole)), "{projected} for {whole}");
}
