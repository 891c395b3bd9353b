//! Small tied tables, and a visit to every cell of their lattices.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use skyveil_stages::{BorderIndex, Coord, Piece, Points, regions};

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    // `.ci/run` asks for all cases.
    let cases = if std::env::var_os("SKYVEIL_THOROUGH").is_some() { cases } else { cases.div_ceil(3) };
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() }
}

/// Up to `rows` rows with values up to `span`, so ties and duplicates are the rule.
pub(crate) fn tables(columns: usize, rows: usize, span: u64) -> impl Strategy<Value = Points> {
    (1..=rows, prop::collection::vec(0..=span, columns)).prop_flat_map(|(rows, spans)| {
        let columns: Vec<_> = spans.iter().map(|&span| prop::collection::vec(0..=span, rows)).collect();
        columns.prop_map(move |columns| Points::merge(&columns, &spans).0)
    })
}

/// Every cell that a query can fall on.
pub(crate) fn cells(points: &Points) -> Vec<Vec<Coord>> {
    points.ends().iter().fold(vec![Vec::new()], |cells, &end| {
        cells.iter().flat_map(|cell| (3..end - 2).map(move |at| [cell.as_slice(), &[at]].concat())).collect()
    })
}

pub(crate) fn all_pieces(points: &Points) -> Vec<Piece> {
    let mut pieces = Vec::new();
    regions(points, &BorderIndex::new(points).border_points(points, 0..points.len() as u32), &mut pieces);
    pieces
}
