//! The five rows of `docs/design.md`. If a figure here changes, so must that page and its picture.

use skyveil_stages::*;

const NAMES: [&str; 5] = ["Ada", "Ben", "Cy", "Dee", "Eve"];
const EVE: u32 = 4;

fn cell(age: u64, weight: u64) -> [Coord; 2] {
    [site(age - 30), site(weight - 50)]
}

fn table() -> (Points, Borders) {
    let (points, _) = Points::merge(&[vec![0, 10, 20, 30, 40], vec![10, 30, 20, 40, 0]], &[40, 40]);
    let borders = BorderIndex::new(&points).border_points(&points, 0..5);
    (points, borders)
}

fn names(points: &[u32]) -> Vec<&str> {
    let mut names: Vec<_> = points.iter().map(|&point| NAMES[point as usize]).collect();
    names.sort_unstable();
    names
}

#[test]
fn eves_corners_lie_halfway_to_ada_cy_and_dee() {
    let (points, borders) = table();
    let corners = Corners::new(&points, &Ruler::of(&points), &borders.iter().last().unwrap(), usize::MAX);
    let mut corners = corners.orthants.concat().as_chunks::<2>().0.to_vec();
    corners.sort_unstable();
    assert_eq!(corners, [cell(50, 55), cell(60, 60), cell(65, 70)]);
    assert_eq!(names(&BorderIndex::new(&points).neighbours(&points, EVE)), ["Ada", "Cy", "Dee"]);
}

#[test]
fn the_query_gets_one_of_13_tiles_in_which_eve_is_the_false_hit() {
    let (points, borders) = table();
    let mut pieces = Vec::new();
    let query = cell(44, 62);
    regions(&points, &borders, &mut pieces);
    assert_eq!(pieces.iter().filter(|piece| piece.point == EVE).count(), 4);
    let [exact, tiling] = [0, 2].map(|k| aggregate(&pieces, points.space(), 2, &Rule::greedy(k)).unwrap());
    assert_eq!([exact.len(), exact.entries(), tiling.len(), tiling.entries()], [103, 229, 13, 41]);
    let (_, listed) = tiling.tiles().find(|(tile, _)| tile.contains(&query)).unwrap();
    assert_eq!(names(listed), ["Ada", "Ben", "Cy", "Eve"]);
    assert_eq!(names(&plain_skyline(points.sites(), &query)), ["Ada", "Ben", "Cy"]);
}
