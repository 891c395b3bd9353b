//! The grids that cut partitions into blocks.

use rayon::prelude::*;
use skyveil_catalog::Aggregation;
use skyveil_job::Error;
use skyveil_stages::{Grid, Piece};

use super::sample::{PieceSample, SampledPartitions, THINNED_PIECES};
use crate::sample::thin;

// Blocks are small so that an update rewrites little, but not so many that the manifest grows large. These figures are
// choices between the two.
const PIECES_PER_BLOCK: f64 = 56_000.0;
pub(super) const ENTRIES_PER_BLOCK: f64 = 400_000.0;
/// Beyond so many blocks in all, they grow instead, by up to this factor.
const USUAL_BLOCKS: f64 = 4096.0;
const MOST_GROWTH: f64 = 16.0;
const MAX_BLOCKS: usize = 2_000_000;
/// A line is placed from at least so many pieces of the sample for each block.
const SAMPLE_PER_BLOCK: usize = 16;
/// So many pieces tell how often pieces are cut, and they may be cut very often.
const PIECES_TO_COUNT_CUTS: f64 = 2048.0;
/// Lines may cut a partition's pieces into so many each, and one more for every so many of its entries.
const PARTS_PER_PIECE: f64 = 2.0;
const ENTRIES_PER_FURTHER_PART: f64 = 16.0;

pub(super) struct Grids<'a> {
    partitions: &'a SampledPartitions<'a>,
    sample: &'a PieceSample,
    growth: f64,
    /// With `-m`, the grid of every partition.
    regular: Option<Vec<Grid>>,
}

impl<'a> Grids<'a> {
    pub(super) fn new(partitions: &'a SampledPartitions<'a>, sample: &'a PieceSample) -> Result<Self, Error> {
        let pieces = sample.by_partition.iter().map(|pieces| pieces.len() as f64 / sample.share).sum::<f64>();
        let growth = (pieces * partitions.scale() / PIECES_PER_BLOCK / USUAL_BLOCKS).clamp(1.0, MOST_GROWTH);
        let regular = partitions.settings.block_width.map(|width| regular(partitions, width as usize)).transpose()?;
        Ok(Self { partitions, sample, growth, regular })
    }

    /// For a sampled partition that has so many entries, or with 0, whose entries are not known yet.
    pub(super) fn of_sampled(&self, sampled: usize, entries: f64) -> Grid {
        match &self.regular {
            Some(grids) => grids[self.partitions.among_all(sampled)].clone(),
            // Cutting it into blocks would cost the optimum, which is what was asked for.
            None if self.partitions.settings.aggregation == Aggregation::Dp => Grid::whole(),
            None => self.balanced(&self.sample.by_partition[sampled], entries),
        }
    }

    /// For every partition, given those of the sampled ones.
    pub(super) fn of_all(self, sampled: &[Grid]) -> Vec<Grid> {
        self.regular.unwrap_or_else(|| sampled.iter().cycle().take(self.partitions.all).cloned().collect())
    }

    /// As many blocks as the partition's size calls for, unless their lines would cut too many of its pieces.
    fn balanced(&self, sample: &[Piece], entries: f64) -> Grid {
        let pieces = sample.len() as f64 / self.sample.share;
        let most = (MAX_BLOCKS / self.partitions.all).min(sample.len() / SAMPLE_PER_BLOCK) as f64;
        let wanted = (pieces / PIECES_PER_BLOCK / self.growth).max(entries / ENTRIES_PER_BLOCK);
        let mut blocks = (wanted.min(most).round() as usize).max(1);
        let few: Vec<Piece> = thin(sample.iter().copied(), PIECES_TO_COUNT_CUTS / sample.len().max(1) as f64).collect();
        loop {
            let grid = Grid::balanced(sample, &self.partitions.geometry.points.space(), blocks);
            let routed = loads(&grid, &few).iter().sum::<f64>() / few.len().max(1) as f64 * pieces;
            let excess = routed / (PARTS_PER_PIECE * pieces + entries / ENTRIES_PER_FURTHER_PART).max(1.0);
            if blocks == 1 || excess <= 1.0 {
                return grid;
            }
            blocks = ((blocks as f64 / excess.max(2.0)) as usize).max(1);
        }
    }
}

/// The paper's grid for every partition. In a very large table its lines come from a sample of the edges.
fn regular(partitions: &SampledPartitions<'_>, width: usize) -> Result<Vec<Grid>, Error> {
    let points = &partitions.geometry.points;
    let one_in = ((points.len() as f64 * partitions.pieces_per_point / THINNED_PIECES).ceil() as usize).max(1);
    let thinned: Vec<u32> = thin(0..points.len() as u32, 1.0 / one_in as f64).collect();
    let grid = |pieces: &Vec<Piece>| {
        Grid::regular(pieces, &points.space(), (width / one_in).max(1), MAX_BLOCKS / partitions.all + 1)
    };
    partitions.split(&thinned, partitions.all).par_iter().map(grid).collect::<Result<Vec<_>, _>>().map_err(|blocks| {
        let blocks = blocks as f64 * partitions.all as f64;
        let enough = (2.0 * width.max(one_in) as f64 * (blocks / MAX_BLOCKS as f64).sqrt().max(1.0)).ceil();
        Error::TooLarge(format!(
            "-m {width} would make about {blocks} blocks, and at most {MAX_BLOCKS} are allowed; -m {enough} would fit"
        ))
    })
}

/// How many pieces of a sample reach each block.
pub(super) fn loads(grid: &Grid, sample: &[Piece]) -> Vec<f64> {
    let mut loads = vec![0.0; grid.blocks()];
    sample.iter().for_each(|piece| grid.route(&piece.extent, |cell| loads[cell] += 1.0));
    loads
}
