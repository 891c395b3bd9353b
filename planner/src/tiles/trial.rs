//! Trying a few blocks out.
//!
//! They are really aggregated. Their regions are those of the whole table, but of only one point in `t`, and `k` is
//! divided by `t` too. That leaves the tiles about as they will be, each with a `t`-th of its entries.

use rayon::prelude::*;
use skyveil_catalog::Aggregation;
use skyveil_stages::{Grid, Method, Piece, Rule, aggregate, dp_steps};

use super::grids::loads;
use super::sample::{PieceSample, SampledPartitions, THINNED_PIECES};
use crate::sample::thin;

/// Below this `k`, or with fewer points in a partition, chance decides too many cuts for a thinned block to be like the
/// real one. Both are choices.
const THINNED_K: u32 = 8;
const THINNED_POINTS: f64 = 250.0;
// These are chosen to bound the work of one estimate.
/// One of a partition's blocks in so many is tried, within these bounds.
const ONE_BLOCK_IN: usize = 32;
const FEWEST_TRIALS: usize = 8;
const MOST_TRIALS: usize = 128;
/// The entries and tiles that all trials may make, and that each may make in any case. The rest is projected.
const ALL_TRIALS_SIZE: usize = 3_000_000;
const LEAST_TRIAL_SIZE: usize = 20_000;
/// `dp` is too slow to try, so its steps are counted, at this round figure.
const SECONDS_PER_DP_STEP: f64 = 1e-9;

// These were fitted to one and ten million uniform rows under `shapes`.
/// With fewer entries for each point than this, regions are small beside the tiles. Finer tiles then add entries only
/// as this power of their number.
const SPARSE_ENTRIES: f64 = 2.0;
const SPARSE_GROWTH: f64 = 0.25;

/// What trials say of a block or of a partition, with all its points.
#[derive(Clone, Copy, Default)]
pub(super) struct Outcome {
    pub entries: f64,
    pub tiles: f64,
    pub(super) longest_leaf: f64,
    /// The entries of the largest block, with two for each of its tiles.
    pub(super) largest_block: f64,
    /// That `dp` takes on one core.
    pub seconds: f64,
}

/// A block that is tried, and the number of its partition's blocks that it stands for.
struct Trial {
    partition: usize,
    cell: usize,
    weight: f64,
}

/// How far the trials are thinned, and how to get from their counts to the real ones.
struct Thinning {
    t: f64,
    k: u32,
    /// Where `k` cannot be thinned as far as the points must be, it is too large by this factor.
    coarse: f64,
}

impl Thinning {
    fn new(partitions: &SampledPartitions<'_>) -> Self {
        let members = partitions.members.len() as f64;
        let k = partitions.settings.max_false_hits.value;
        let by_k = match partitions.settings.aggregation {
            Aggregation::Greedy => {
                (f64::from(k) / f64::from(THINNED_K)).min(members / partitions.count as f64 / THINNED_POINTS)
            }
            // The widest slab is set by its fullest row, which chance makes fuller in a thinned block.
            Aggregation::Widest | Aggregation::Dp | Aggregation::None => 1.0,
        };
        let by_work = members * partitions.pieces_per_point / THINNED_PIECES;
        let thinned_k = (f64::from(k) / by_k.max(by_work).max(1.0)).round().max(f64::from(k.min(THINNED_K))) as u32;
        let t = if k == 0 { 1.0 } else { f64::from(k) / f64::from(thinned_k) }.max(by_work);
        Self { t, k: thinned_k, coarse: (t * f64::from(thinned_k.max(1)) / f64::from(k.max(1))).max(1.0) }
    }

    /// By what factor the real `k` lists each point more often. Where regions cross the tiles, those are too few by
    /// `coarse` on each axis.
    fn growth(&self, entries: f64, pieces: &[Piece], axes: usize) -> f64 {
        let points = pieces.chunk_by(|a, b| a.point == b.point).count() as f64;
        self.coarse.powf(if axes == 2 && entries < SPARSE_ENTRIES * points { SPARSE_GROWTH } else { axes as f64 - 1.0 })
    }
}

/// The outcome for each sampled partition, if it is cut by its grid.
pub(super) fn try_out(partitions: &SampledPartitions<'_>, sample: &PieceSample, grids: &[Grid]) -> Vec<Outcome> {
    let geometry = partitions.geometry;
    let settings = partitions.settings;
    let thinning = Thinning::new(partitions);
    let trials: Vec<Trial> = (0..partitions.count)
        .flat_map(|partition| choose(partition, &loads(&grids[partition], &sample.by_partition[partition])))
        .collect();
    let mut trial_of: Vec<Vec<Option<usize>>> = grids.iter().map(|grid| vec![None; grid.blocks()]).collect();
    trials.iter().enumerate().for_each(|(index, trial)| trial_of[trial.partition][trial.cell] = Some(index));
    let thinned = geometry.arranged(thin(partitions.members.iter().copied(), 1.0 / thinning.t).collect());
    let pieces = partitions.sort_into(&thinned, partitions.count, trials.len(), |partition, piece, keep| {
        let keep = |cell: usize| trial_of[partition][cell].into_iter().for_each(|trial| keep(trial, piece));
        grids[partition].route(&piece.extent, keep);
    });

    let optimal = settings.aggregation == Aggregation::Dp;
    let real = settings.rule((ALL_TRIALS_SIZE / trials.len()).max(LEAST_TRIAL_SIZE));
    let rule =
        Rule { max_false_hits: thinning.k, method: if optimal { Method::Balanced } else { real.method }, ..real };
    let run = |(trial, pieces): (&Trial, &Vec<Piece>)| {
        let extent = grids[trial.partition].extent(trial.cell, &geometry.points.space());
        let (entries, tiles, longest) = match aggregate(pieces, extent, geometry.points.axes(), &rule) {
            Ok(tiling) => {
                let longest = tiling.tiles().map(|(_, points)| points.len()).max().unwrap_or(0);
                (tiling.entries() as f64, tiling.len() as f64, longest as f64)
            }
            Err(projected) => (projected.entries, projected.tiles, 2.0 * projected.entries / projected.tiles),
        };
        let seconds = if optimal { dp_steps(pieces, &extent, &real) * SECONDS_PER_DP_STEP } else { 0.0 };
        let growth = thinning.growth(entries, pieces, geometry.points.axes());
        let entries = entries * thinning.t * growth;
        let tiles = tiles * thinning.coarse * growth;
        let longest_leaf = longest * thinning.t;
        let seconds = seconds * thinning.t * growth;
        Outcome { entries, tiles, longest_leaf, largest_block: entries + 2.0 * tiles, seconds }
    };
    let blocks: Vec<Outcome> = trials.par_iter().zip(&pieces).map(run).collect();

    let mut outcomes = vec![Outcome::default(); partitions.count];
    for (trial, block) in trials.iter().zip(blocks) {
        let outcome = &mut outcomes[trial.partition];
        outcome.entries += block.entries * trial.weight;
        outcome.tiles += block.tiles * trial.weight;
        outcome.seconds += block.seconds * trial.weight;
        outcome.longest_leaf = outcome.longest_leaf.max(block.longest_leaf);
        outcome.largest_block = outcome.largest_block.max(block.largest_block);
    }
    outcomes
}

/// A few blocks, each with a chance in proportion to its load: a heavy block is not missed, and not overcounted.
fn choose(partition: usize, loads: &[f64]) -> Vec<Trial> {
    let wanted = (loads.len() / ONE_BLOCK_IN).clamp(FEWEST_TRIALS, MOST_TRIALS);
    let step = loads.iter().map(|load| load + 1.0).sum::<f64>() / wanted as f64;
    let mut passed = step / 2.0;
    let mut trials = Vec::new();
    for (cell, load) in loads.iter().map(|load| load + 1.0).enumerate() {
        if loads.len() <= wanted || load >= step {
            trials.push(Trial { partition, cell, weight: 1.0 });
        } else if ((passed + load) / step).floor() > (passed / step).floor() {
            trials.push(Trial { partition, cell, weight: step / load });
        }
        passed += if load < step { load } else { 0.0 };
    }
    trials
}

#[test]
fn a_k_that_cannot_be_thinned_far_enough_adds_many_entries_only_where_regions_cross_the_tiles() {
    let piece = |point| Piece { point, extent: skyveil_stages::Extent::whole(&[]), notch: Default::default() };
    let thinning = Thinning { t: 128.0, k: 8, coarse: 16.0 };
    let pieces = [0, 0, 1, 1].map(piece);
    assert_eq!([3.0, 40.0].map(|entries| thinning.growth(entries, &pieces, 2)), [2.0, 16.0]);
}
