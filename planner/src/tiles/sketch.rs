//! A design for some settings, and its counts: sample, cut into blocks, try some out, and cut the large ones again.

use rayon::prelude::*;
use skyveil_catalog::{Design, Partition, TileSettings};
use skyveil_dataset::Geometry;
use skyveil_index_format::BlockId;
use skyveil_job::Error;
use skyveil_stages::{Grid, Ruler};

use super::grids::{ENTRIES_PER_BLOCK, Grids, loads};
use super::sample::SampledPartitions;
use super::trial::{Outcome, try_out};

/// What a sample says of the tiles of the whole table.
#[derive(Default)]
pub(super) struct Sketch {
    pub tiles: f64,
    pub entries: f64,
    /// Entries, or with padding the room for them.
    pub(super) capacity: f64,
    /// Pieces, counted once for each block that they reach.
    pub(super) routed: f64,
    /// The points in the leaves that one query gets.
    pub(super) candidates: f64,
    /// The entries of the largest block, with two for each of its tiles and pieces.
    pub(super) largest_block: f64,
    /// On one core.
    pub seconds: f64,
}

/// The design has its blocks in plain order.
pub(super) fn sketch(
    geometry: &Geometry,
    rulers: &[Ruler],
    settings: &TileSettings,
) -> Result<(Sketch, Design), Error> {
    let partitions = SampledPartitions::new(geometry, rulers, settings);
    let sample = partitions.pieces();
    let grids = Grids::new(&partitions, &sample)?;
    let first: Vec<Grid> =
        (0..partitions.count).into_par_iter().map(|sampled| grids.of_sampled(sampled, 0.0)).collect();
    let outcomes = try_out(&partitions, &sample, &first);
    let finer =
        |(sampled, own): (usize, &Outcome)| match own.entries / ENTRIES_PER_BLOCK > first[sampled].blocks() as f64 {
            true => grids.of_sampled(sampled, own.entries),
            false => first[sampled].clone(),
        };
    let last: Vec<Grid> = outcomes.par_iter().enumerate().map(finer).collect();

    let mut sketch = Sketch::default();
    let scale = partitions.scale();
    for (sampled, own) in outcomes.iter().enumerate() {
        let loads = loads(&last[sampled], &sample.by_partition[sampled]);
        sketch.tiles += own.tiles * scale;
        sketch.entries += own.entries * scale;
        sketch.capacity += if settings.pad { own.tiles * own.longest_leaf } else { own.entries } * scale;
        sketch.candidates += own.entries / own.tiles * scale;
        sketch.seconds += own.seconds * scale;
        sketch.routed += loads.iter().sum::<f64>() / sample.share * scale;
        let largest = own.largest_block * first[sampled].blocks() as f64 / last[sampled].blocks() as f64;
        sketch.largest_block =
            sketch.largest_block.max(largest + 2.0 * loads.iter().copied().fold(0.0, f64::max) / sample.share);
    }

    let mut numbers = BlockId::all();
    let partition =
        |grid: Grid| Partition { blocks: numbers.by_ref().take(grid.blocks()).collect(), grid, capacity: 0 };
    let all = grids.of_all(&last).into_iter().map(partition).collect();
    Ok((sketch, Design { rulers: rulers.to_vec(), shapes: partitions.shapes.clone(), partitions: all }))
}
