//! Border points and boxes in three or more columns, held against their definitions.

mod common;

use common::{all_pieces, cells, seeded, tables};
use proptest::prelude::*;
use skyveil_stages::*;

fn tables_in_space() -> impl Strategy<Value = Points> {
    (3..=MAX_AXES, prop_oneof![Just(1), Just(2), Just(5), Just(1 << 40)])
        .prop_flat_map(|(columns, span)| tables(columns, 600 / columns, span))
}

/// The reaches of the points that own a minimal orthant of domination, in lexicographic order.
fn by_definition(points: &Points, point: u32, orthant: usize) -> Vec<Vec<Coord>> {
    let own = points.site(point);
    let axes = points.axes();
    let on_this_side =
        |site: &&[Coord]| (0..axes).all(|a| site[a] == own[a] || (site[a] > own[a]) == (orthant >> a & 1 == 1));
    let mut apexes = Vec::new();
    for site in points.sites().chunks_exact(axes).filter(on_this_side) {
        let reach: Vec<Coord> = site.iter().zip(own).map(|(a, b)| a.abs_diff(*b) / 2).collect();
        for strict in (0..axes).filter(|&axis| reach[axis] > 0) {
            let apex: Vec<Coord> = (0..axes).map(|axis| reach[axis] + Coord::from(axis == strict)).collect();
            apexes.push((apex, reach.clone()));
        }
    }
    let minimal = |apex: &Vec<Coord>| {
        !apexes.iter().any(|(other, _)| other.iter().zip(apex).all(|(a, b)| a <= b) && other != apex)
    };
    let mut owners: Vec<_> = apexes.iter().filter(|(apex, _)| minimal(apex)).map(|(_, reach)| reach.clone()).collect();
    owners.sort();
    owners.dedup();
    owners
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn border_points_own_a_minimal_orthant_and_come_in_the_order_of_their_reaches(points in tables_in_space()) {
        let some = (0..points.len() as u32).rev().step_by(23);
        for border in BorderIndex::new(&points).border_points(&points, some).iter() {
            for orthant in 0..border.orthants() {
                prop_assert_eq!(border.reaches(orthant).collect::<Vec<_>>(), by_definition(&points, border.point, orthant));
            }
        }
    }

    #[test]
    fn neighbours_have_nothing_between_them_but_at_corners(points in tables_in_space(), pick: prop::sample::Index) {
        let point = pick.index(points.len()) as u32;
        let between = |inner: &[Coord], outer: &[Coord]| {
            let sides = || points.site(point).iter().zip(outer).zip(inner).map(|((a, b), at)| (a.min(b), at, a.max(b)));
            sides().all(|(lo, at, hi)| lo <= at && at <= hi) && sides().any(|(lo, at, hi)| lo < at && at < hi)
        };
        let all = || 0..points.len() as u32;
        let free = |&other: &u32| other != point && !all().any(|inner| between(points.site(inner), points.site(other)));
        prop_assert_eq!(BorderIndex::new(&points).neighbours(&points, point), all().filter(free).collect::<Vec<_>>());
    }
}

proptest! {
    #![proptest_config(seeded(16))]

    /// These lattices have too many cells to visit, so the queries lie on and beside rows and their midpoints.
    #[test]
    fn corners_admit_exactly_the_answer_in_four_to_eight_columns(
        tables in prop_oneof![Just(2), Just(6), Just(1 << 60)].prop_flat_map(|span| [4, 5, 6, 7, 8].map(|columns| tables(columns, 80, span))),
        picks in prop::collection::vec(any::<[prop::sample::Index; 2]>(), 24),
        nudges in prop::collection::vec(prop::array::uniform8(prop_oneof![4 => Just(0i64), 1 => -1..=1i64]), 24),
    ) {
        for points in tables {
let borders = BorderIndex::new(&points).border_points(&points, 0..points.len() as u32);
let rulers = Ruler::of(&points);
            let all: Vec<_> = borders.iter().map(|border| Corners::new(&points, &rulers, &border, usize::MAX)).collect();
            for (pair, nudge) in picks.iter().zip(&nudges) {
                let [a, b] = pair.map(|pick| points.site(pick.index(points.len()) as u32));
                let query: Vec<Coord> = (0..points.axes()).map(|axis| a[axis].midpoint(b[axis]).saturating_add_signed(nudge[axis])).collect();
                let admitted: Vec<u32> = all.iter().filter(|it| it.admit(points.site(it.point), &query)).map(|it| it.point).collect();
                let answer = plain_skyline(points.sites(), &query);
                prop_assert_eq!(&admitted, &answer, "at {:?}", query);
                prop_assert_eq!(skyline(points.sites(), &query), answer, "at {:?}", query);
            }
        }
    }

    #[test]
    fn boxes_are_exact_inside_the_space_and_linear_in_the_border_points(points in tables(3, 24, 6)) {
let pieces = all_pieces(&points);
let space = points.space();
        let borders = BorderIndex::new(&points).border_points(&points, 0..points.len() as u32);
        prop_assert!(pieces.len() <= 8 * points.len() + 4 * borders.total());
        for Piece { extent, .. } in &pieces {
            prop_assert!((0..3).all(|axis| extent.lo[axis] < extent.hi[axis] && extent.hi[axis] <= space.hi[axis]));
        }
        for cell in cells(&points) {
            let here: Vec<u32> = pieces.iter().filter(|piece| piece.extent.contains(&cell)).map(|piece| piece.point).collect();
            prop_assert_eq!(here, plain_skyline(points.sites(), &cell), "at {:?}", cell);
        }
    }
}
