//! The partitions that a plan looks at, and the pieces of their points.

use rayon::prelude::*;
use skyveil_catalog::{Partitioning, TileSettings};
use skyveil_dataset::Geometry;
use skyveil_stages::{Piece, Ruler, Shapes};

use crate::sample::thin;

// These bound the work of one estimate. They are choices, and were not fitted.
/// The most pieces that are made for trying blocks out, or for the lines of `-m`.
pub(super) const THINNED_PIECES: f64 = 12e6;
/// The most pieces that are kept for placing the lines between blocks.
const SAMPLE_PIECES: f64 = 1e6;
/// Those are of one point in so many, within these bounds.
const ONE_POINT_IN: f64 = 128.0;
const FEWEST_SAMPLE_POINTS: f64 = 2048.0;
const MOST_SAMPLE_POINTS: f64 = 65536.0;
/// However many pieces a point has.
const LEAST_SAMPLE_POINTS: f64 = 4.0;
/// Groups are looked at until they have this many points in the plane, and a quarter of that in three columns.
const GROUP_POINTS: usize = 512;
/// A region has about one piece for each border point in the plane, and is taken to have this many beyond it.
const PIECES_PER_BORDER_POINT_IN_SPACE: f64 = 4.0;

/// All partitions of `shapes`, or a few of `groups`, which are all alike. They are numbered from 0 among themselves.
pub(super) struct SampledPartitions<'a> {
    pub(super) geometry: &'a Geometry,
    pub settings: &'a TileSettings,
    rulers: &'a [Ruler],
    pub(super) shapes: Shapes,
    /// The partitions of the whole index, and how many of them these are.
    pub all: usize,
    pub count: usize,
    /// The points that have pieces in these.
    pub(super) members: Vec<u32>,
    pub(super) pieces_per_point: f64,
}

/// Some of each sampled partition's pieces.
pub(super) struct PieceSample {
    pub(super) by_partition: Vec<Vec<Piece>>,
    /// The share of all its pieces that those are.
    pub(super) share: f64,
}

impl<'a> SampledPartitions<'a> {
    pub(super) fn new(geometry: &'a Geometry, rulers: &'a [Ruler], settings: &'a TileSettings) -> Self {
        let points = geometry.points.len();
        let axes = geometry.points.axes();
        let shapes = Shapes::new(points, settings.max_false_hits.value);
        let (all, count, members) = match settings.partitioning {
            Partitioning::Groups { size } => {
                let all = points.div_ceil(size.value as usize);
                let count = ((GROUP_POINTS >> (2 * (axes - 2))) / size.value as usize + 1).min(all);
                (all, count, (0..points as u32).filter(|&point| sampled_group(point, all, count).is_some()).collect())
            }
            Partitioning::Shapes => (shapes.partitions(), shapes.partitions(), (0..points as u32).collect()),
        };
        let pieces_per_point =
            geometry.mean_border_points() * if axes > 2 { PIECES_PER_BORDER_POINT_IN_SPACE } else { 1.0 };
        Self { geometry, settings, rulers, shapes, all, count, members, pieces_per_point }
    }

    /// Which of all partitions a sampled one is.
    pub(super) fn among_all(&self, sampled: usize) -> usize {
        let step = self.all / self.count;
        sampled * step + step / 2
    }

    /// How many partitions each of these stands for.
    pub(super) fn scale(&self) -> f64 {
        self.all as f64 / self.count as f64
    }

    pub(super) fn pieces(&self) -> PieceSample {
        let members = self.members.len() as f64;
        let points = (members / ONE_POINT_IN).clamp(FEWEST_SAMPLE_POINTS, MOST_SAMPLE_POINTS);
        let share = (points.min(SAMPLE_PIECES / self.pieces_per_point).max(LEAST_SAMPLE_POINTS) / members).min(1.0);
        let points: Vec<u32> = thin(self.members.iter().copied(), share).collect();
        PieceSample { by_partition: self.split(&points, self.count), share }
    }

    /// The pieces of some points, by which of `count` evenly spaced partitions they are in.
    pub(super) fn split(&self, points: &[u32], count: usize) -> Vec<Vec<Piece>> {
        self.sort_into(points, count, count, |partition, piece, keep| keep(partition, piece))
    }

    /// The pieces of some points, in those of so many `lists` that `place` puts them in. It is told which of `count`
    /// evenly spaced partitions a piece is in.
    pub(super) fn sort_into(
        &self,
        points: &[u32],
        count: usize,
        lists: usize,
        place: impl Fn(usize, &Piece, &mut dyn FnMut(usize, &Piece)) + Sync,
    ) -> Vec<Vec<Piece>> {
        let of_run = |run: &[u32]| {
            let mut kept = Vec::new();
            let pieces = self.geometry.pieces(run.iter().copied());
            let mut visit =
                |partition, piece: &Piece| place(partition, piece, &mut |list, piece| kept.push((list, *piece)));
            match self.settings.partitioning {
                Partitioning::Shapes => {
                    let classes = self.shapes.classify(&self.geometry.points, self.rulers, &pieces);
                    classes.zip(&pieces).for_each(|(class, piece)| visit(class, piece));
                }
                Partitioning::Groups { .. } => pieces
                    .iter()
                    .for_each(|piece| visit(sampled_group(piece.point, self.all, count).unwrap_or(0), piece)),
            }
            kept
        };
        let kept: Vec<_> = points.par_chunks(self.geometry.stretch_len()).map(of_run).collect();
        let mut lists = vec![Vec::new(); lists];
        kept.into_iter().flatten().for_each(|(list, piece)| lists[list].push(piece));
        lists
    }
}

/// Which of `count` groups a point is in. They are evenly spaced among `all`, since with a small `l` the first few lie
/// at one edge of the table.
fn sampled_group(point: u32, all: usize, count: usize) -> Option<usize> {
    let group = point as usize % all;
    let step = all / count;
    Some(group / step).filter(|&sampled| group % step == step / 2 && sampled < count)
}
