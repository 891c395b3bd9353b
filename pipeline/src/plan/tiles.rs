//! The size of a tiled layout, and the grids that cut its partitions into blocks.
//!
//! A few blocks are really aggregated. Their regions are those of the whole table, but of only one point in `t`, and
//! `k` is divided by `t` too. That leaves the tiles about as they will be, each with a `t`-th of its entries.

use std::time::Instant;

use rayon::prelude::*;
use skyveil_catalog::{Aggregation, Design, Partition, Settings};
use skyveil_index_format::Layout;
use skyveil_stages::{Grid, Method, Piece, Rule, Ruler, Shapes, aggregate, dp_steps};

use super::cost::{Sketch, thin};
use crate::{Error, Geometry};

/// Blocks are small so that an update rewrites little, but not so many that the manifest grows large.
const PIECES_PER_BLOCK: f64 = 56_000.0;
const ENTRIES_PER_BLOCK: f64 = 400_000.0;
const USUAL_BLOCKS: f64 = 4096.0;
const MAX_BLOCKS: usize = 2_000_000;
/// Below this, chance decides too many cuts for a thinned block to be like the real one.
const THINNED_K: u32 = 8;
/// Bounds on the work of one estimate.
const SAMPLE_PIECES: f64 = 1e6;
const THINNED_PIECES: f64 = 12e6;
const TRIAL_SIZE: usize = 3_000_000;

/// The partitions that are looked at: all of `shapes`, or the first few of `groups`, which are all alike.
struct Specimens<'a> {
    geometry: &'a Geometry,
    settings: &'a Settings,
    design: Design,
    partitions: usize,
    count: usize,
    members: Vec<u32>,
}

/// A block that is tried, and the number of its partition's blocks that it stands for.
struct Trial {
    specimen: usize,
    cell: usize,
    weight: f64,
}

pub(super) fn sketch(geometry: &Geometry, rulers: Vec<Ruler>, settings: &Settings) -> Result<(Sketch, Design), Error> {
    let specimens = Specimens::new(geometry, rulers, settings);
    let members = specimens.members.len() as f64;
    let per_point = geometry.mean_border_points() * if geometry.points.axes() > 2 { 4.0 } else { 1.0 };
    let share = ((members / 128.0).clamp(2048.0, 65536.0).min(SAMPLE_PIECES / per_point).max(4.0) / members).min(1.0);
    let samples = specimens.split(thin(specimens.members.iter().copied(), share).collect(), specimens.count);
    let total = samples.iter().map(|sample| sample.len() as f64 / share).sum::<f64>() * specimens.scale();
    let coarser = (total / PIECES_PER_BLOCK / USUAL_BLOCKS).clamp(1.0, 16.0);

    let regular = settings.block_width.map(|width| specimens.regular_grids(width as usize, per_point)).transpose()?;
    let grid = |specimen: usize, entries: f64| match &regular {
        Some(grids) => grids[specimens.partition_of(specimen)].clone(),
        // Cutting it into blocks would cost the optimum, which is what was asked for.
        None if settings.aggregation == Aggregation::Dp => Grid::whole(),
        None => specimens.grid(&samples[specimen], share, entries, coarser),
    };
    let first_grids: Vec<Grid> = (0..specimens.count).into_par_iter().map(|specimen| grid(specimen, 0.0)).collect();
    let trials =
        (0..specimens.count).flat_map(|specimen| choose(specimen, &loads(&first_grids[specimen], &samples[specimen])));
    let sketches = specimens.try_out(&first_grids, &trials.collect::<Vec<_>>(), per_point);

    let mut sketch = Sketch { partitions: specimens.partitions, ..Sketch::default() };
    let finer = |(specimen, own): (usize, &Sketch)| match own.entries / ENTRIES_PER_BLOCK
        > first_grids[specimen].blocks() as f64
    {
        true => grid(specimen, own.entries),
        false => first_grids[specimen].clone(),
    };
    let grids: Vec<Grid> = sketches.par_iter().enumerate().map(finer).collect();
    for (specimen, own) in sketches.iter().enumerate() {
        let (scale, loads) = (specimens.scale(), loads(&grids[specimen], &samples[specimen]));
        sketch.tiles += own.tiles * scale;
        sketch.entries += own.entries * scale;
        sketch.capacity += if settings.pad { own.tiles * own.capacity } else { own.entries } * scale;
        sketch.candidates += own.entries / own.tiles * scale;
        sketch.seconds += own.seconds * scale;
        sketch.routed += loads.iter().sum::<f64>() / share * scale;
        let largest = own.largest_block * first_grids[specimen].blocks() as f64 / grids[specimen].blocks() as f64;
        sketch.largest_block =
            sketch.largest_block.max(largest + 2.0 * loads.iter().copied().fold(0.0, f64::max) / share);
    }
    sketch.mapped = sketch.tiles;

    let mut design = specimens.design;
    for partition in 0..specimens.partitions {
        let grid = regular.as_ref().map_or(&grids[partition % grids.len()], |grids| &grids[partition]).clone();
        let blocks = (sketch.blocks as u32..).take(grid.blocks()).collect();
        sketch.blocks += grid.blocks();
        design.partitions.push(Partition { grid, blocks, capacity: 0 });
    }
    Ok((sketch, design))
}

impl<'a> Specimens<'a> {
    fn new(geometry: &'a Geometry, rulers: Vec<Ruler>, settings: &'a Settings) -> Self {
        let points = geometry.points.len();
        let shapes = Shapes::new(points, settings.max_false_hits);
        let (partitions, count) = match settings.group_size {
            Some(l) => (points.div_ceil(l as usize), (512 >> (2 * (geometry.points.axes() - 2))) / l as usize + 1),
            None => (shapes.partitions(), usize::MAX),
        };
        let count = count.min(partitions);
        // Evenly spaced, since with a small `l` the first few groups lie at one edge of the table.
        let members = (0..points as u32)
            .filter(|&point| settings.group_size.is_none() || Self::specimen_of(point, partitions, count).is_some());
        let design = Design { rulers, shapes, partitions: Vec::new(), slots_per_block: 0 };
        Self { geometry, settings, design, partitions, count, members: members.collect() }
    }

    /// Which of `count` evenly spaced groups a point is in.
    fn specimen_of(point: u32, partitions: usize, count: usize) -> Option<usize> {
        let (group, step) = (point as usize % partitions, partitions / count);
        Some(group / step).filter(|&specimen| group % step == step / 2 && specimen < count)
    }

    fn partition_of(&self, specimen: usize) -> usize {
        let step = self.partitions / self.count;
        specimen * step + step / 2
    }

    fn scale(&self) -> f64 {
        self.partitions as f64 / self.count as f64
    }

    /// Calls `visit` with each piece of a batch of points, and which of `count` specimens it is in.
    fn each_piece(&self, batch: &[u32], count: usize, mut visit: impl FnMut(usize, &Piece)) {
        let pieces = self.geometry.pieces(batch.iter().copied());
        match self.settings.layout {
            Layout::Shapes => {
                let classes = self.design.shapes.classify(&self.geometry.points, &self.design.rulers, &pieces);
                classes.zip(&pieces).for_each(|(class, piece)| visit(class, piece));
            }
            _ => pieces
                .iter()
                .for_each(|piece| visit(Self::specimen_of(piece.point, self.partitions, count).unwrap_or(0), piece)),
        }
    }

    /// The pieces of some points, by specimen.
    fn split(&self, points: Vec<u32>, count: usize) -> Vec<Vec<Piece>> {
        self.sort_into(&points, count, count, |specimen, piece, keep| keep(specimen, piece)).0
    }

    /// The pieces of some points in the `lists` that `place` puts them in, and the time that this took on one core.
    fn sort_into(
        &self,
        points: &[u32],
        count: usize,
        lists: usize,
        place: impl Fn(usize, &Piece, &mut dyn FnMut(usize, &Piece)) + Sync,
    ) -> (Vec<Vec<Piece>>, f64) {
        let of_batch = |batch: &[u32]| {
            let (start, mut kept) = (Instant::now(), Vec::new());
            self.each_piece(batch, count, |specimen, piece| {
                place(specimen, piece, &mut |list, piece| kept.push((list, *piece)))
            });
            (kept, start.elapsed().as_secs_f64())
        };
        let (kept, seconds): (Vec<_>, Vec<f64>) = points.par_chunks(self.geometry.batch_len()).map(of_batch).unzip();
        let mut sorted = vec![Vec::new(); lists];
        kept.into_iter().flatten().for_each(|(list, piece)| sorted[list].push(piece));
        (sorted, seconds.iter().sum())
    }

    /// The paper's grid for every partition. In a very large table its lines come from a sample of the edges.
    fn regular_grids(&self, width: usize, per_point: f64) -> Result<Vec<Grid>, Error> {
        let points = &self.geometry.points;
        let one_in = ((points.len() as f64 * per_point / THINNED_PIECES).ceil() as usize).max(1);
        let all = self.split(thin(0..points.len() as u32, 1.0 / one_in as f64).collect(), self.partitions);
        let grid = |pieces: &Vec<Piece>| {
            Grid::regular(pieces, &points.space(), (width / one_in).max(1), MAX_BLOCKS / self.partitions + 1)
        };
        all.par_iter().map(grid).collect::<Result<Vec<_>, _>>().map_err(|blocks| {
            let blocks = blocks as f64 * self.partitions as f64;
            let enough = (2.0 * width.max(one_in) as f64 * (blocks / MAX_BLOCKS as f64).sqrt().max(1.0)).ceil();
            Error::TooLarge(format!("-m {width} would make about {blocks} blocks, and at most {MAX_BLOCKS} are allowed; -m {enough} would fit"))
        })
    }

    /// As many blocks as the partition's size calls for, unless their lines would cut too many of its pieces.
    fn grid(&self, sample: &[Piece], share: f64, entries: f64, coarser: f64) -> Grid {
        let pieces = sample.len() as f64 / share;
        let most = (MAX_BLOCKS / self.partitions).min(sample.len() / 16) as f64;
        let mut blocks =
            ((pieces / PIECES_PER_BLOCK / coarser).max(entries / ENTRIES_PER_BLOCK).min(most).round() as usize).max(1);
        // A few thousand pieces tell how often pieces are cut, and they may be cut very often.
        let few: Vec<Piece> = thin(sample.iter().copied(), 2048.0 / sample.len().max(1) as f64).collect();
        loop {
            let grid = Grid::balanced(sample, &self.geometry.points.space(), blocks);
            let routed = loads(&grid, &few).iter().sum::<f64>() / few.len().max(1) as f64 * pieces;
            let excess = routed / (2.0 * pieces + entries / 16.0).max(1.0);
            if blocks == 1 || excess <= 1.0 {
                return grid;
            }
            blocks = ((blocks as f64 / excess.max(2.0)) as usize).max(1);
        }
    }

    /// Aggregates the trial blocks, and returns a sketch of each specimen, whose `capacity` is its longest leaf.
    fn try_out(&self, grids: &[Grid], trials: &[Trial], per_point: f64) -> Vec<Sketch> {
        let (points, members, k) = (&self.geometry.points, self.members.len() as f64, self.settings.max_false_hits);
        let optimal = self.settings.aggregation == Aggregation::Dp;
        // The widest slab is set by its fullest row, which chance makes fuller in a thinned block.
        let by_k = if self.settings.aggregation != Aggregation::Greedy {
            1.0
        } else {
            (f64::from(k) / f64::from(THINNED_K)).min(members / self.count as f64 / 250.0)
        };
        let by_work = members * per_point / THINNED_PIECES;
        let thinned_k = (f64::from(k) / by_k.max(by_work).max(1.0)).round().max(f64::from(k.min(THINNED_K))) as u32;
        let t = if k == 0 { 1.0 } else { f64::from(k) / f64::from(thinned_k) }.max(by_work);
        // Where `k` cannot be thinned as far as the points must be, the tiles are too few by this factor on each axis.
        let coarse = (t * f64::from(thinned_k.max(1)) / f64::from(k.max(1))).max(1.0);
        let (more_entries, more_tiles) = (t * coarse.powi(points.axes() as i32 - 1), coarse.powi(points.axes() as i32));

        let mut trial_of: Vec<Vec<Option<usize>>> = grids.iter().map(|grid| vec![None; grid.blocks()]).collect();
        trials.iter().enumerate().for_each(|(index, trial)| trial_of[trial.specimen][trial.cell] = Some(index));
        let thinned = self.geometry.arranged(thin(self.members.iter().copied(), 1.0 / t).collect());
        let (pieces, seconds) = self.sort_into(&thinned, self.count, trials.len(), |specimen, piece, keep| {
            grids[specimen]
                .route(&piece.extent, |cell| trial_of[specimen][cell].into_iter().for_each(|trial| keep(trial, piece)));
        });

        let real = self.settings.rule((TRIAL_SIZE / trials.len()).max(20_000));
        let rule =
            Rule { max_false_hits: thinned_k, method: if optimal { Method::Balanced } else { real.method }, ..real };
        let run = |(trial, pieces): (&Trial, &Vec<Piece>)| {
            let (start, extent) = (Instant::now(), grids[trial.specimen].extent(trial.cell, &points.space()));
            let (entries, tiles, longest) = match aggregate(pieces, extent, points.axes(), &rule) {
                Ok(tiling) => (
                    tiling.entries() as f64,
                    tiling.len() as f64,
                    tiling.tiles().map(|tile| tile.1.len()).max().unwrap_or(0) as f64,
                ),
                Err(projected) => (projected.entries, projected.tiles, 2.0 * projected.entries / projected.tiles),
            };
            let seconds = match optimal {
                true => dp_steps(pieces, &extent, &real) * 1e-9,
                false => start.elapsed().as_secs_f64() * ((entries + tiles) / rule.max_size as f64).max(1.0),
            };
            (entries * more_entries, tiles * more_tiles, longest * t, seconds * more_entries)
        };
        let mut sketches = vec![Sketch { seconds: seconds * t / self.count as f64, ..Sketch::default() }; self.count];
        for (trial, (entries, tiles, longest, seconds)) in
            trials.iter().zip(trials.par_iter().zip(&pieces).map(run).collect::<Vec<_>>())
        {
            let sketch = &mut sketches[trial.specimen];
            sketch.entries += entries * trial.weight;
            sketch.tiles += tiles * trial.weight;
            sketch.seconds += seconds * trial.weight;
            sketch.capacity = sketch.capacity.max(longest);
            sketch.largest_block = sketch.largest_block.max(entries + 2.0 * tiles);
        }
        sketches
    }
}

/// How many pieces of a sample reach each block.
fn loads(grid: &Grid, sample: &[Piece]) -> Vec<f64> {
    let mut loads = vec![0.0; grid.blocks()];
    sample.iter().for_each(|piece| grid.route(&piece.extent, |cell| loads[cell] += 1.0));
    loads
}

/// A few blocks, each with a chance in proportion to its load: a heavy block is not missed, and not overcounted.
fn choose(specimen: usize, loads: &[f64]) -> Vec<Trial> {
    let wanted = (loads.len() / 32).clamp(8, 128);
    let step = loads.iter().map(|load| load + 1.0).sum::<f64>() / wanted as f64;
    let (mut passed, mut trials) = (step / 2.0, Vec::new());
    for (cell, load) in loads.iter().map(|load| load + 1.0).enumerate() {
        if loads.len() <= wanted || load >= step {
            trials.push(Trial { specimen, cell, weight: 1.0 });
        } else if ((passed + load) / step).floor() > (passed / step).floor() {
            trials.push(Trial { specimen, cell, weight: step / load });
        }
        passed += if load < step { load } else { 0.0 };
    }
    trials
}
