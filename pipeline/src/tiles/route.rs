//! Which blocks a piece belongs in.

use skyveil_catalog::{Partitioning, TileCatalog};
use skyveil_index_format::BlockId;
use skyveil_stages::{Extent, Piece};

use crate::lattice::placed::PlacedPoints;

/// More than the partitions of `shapes`.
const REMEMBERED: usize = 16;

/// A block that held the last piece of its partition whole.
#[derive(Clone, Copy)]
struct Recent {
    partition: usize,
    block: BlockId,
    bounds: Extent,
}

/// Calls `visit` with each block that each piece belongs in.
#[inline]
pub(super) fn route(
    placed: &PlacedPoints,
    TileCatalog { settings, design, .. }: &TileCatalog,
    pieces: &[Piece],
    mut visit: impl FnMut(BlockId, &Piece),
) {
    // Neighbouring pieces mostly lie inside the same block.
    let mut recent: [Option<Recent>; REMEMBERED] = [None; REMEMBERED];
    let mut send = |(number, piece): (usize, &Piece)| {
        let partition = &design.partitions[number];
        let recent = &mut recent[number % REMEMBERED];
        if !recent.as_ref().is_some_and(|recent| recent.partition == number && recent.bounds.holds(&piece.extent)) {
            let around = partition.grid.block_around(&piece.extent);
            *recent = around.map(|(cell, bounds)| Recent { partition: number, block: partition.blocks[cell], bounds });
        }
        match recent {
            Some(Recent { block, .. }) => visit(*block, piece),
            None => partition.grid.route(&piece.extent, |cell| visit(partition.blocks[cell], piece)),
        }
    };
    match settings.partitioning {
        Partitioning::Shapes => {
            design.shapes.classify(placed.points(), &design.rulers, pieces).zip(pieces).for_each(send)
        }
        Partitioning::Groups { .. } => {
            pieces.iter().for_each(|piece| send((placed.groups[piece.point as usize] as usize, piece)))
        }
    }
}
