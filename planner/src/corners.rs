//! The settings of corners, and their size from the corners of a few points.

use std::time::Instant;

use rayon::prelude::*;
use skyveil_catalog::{Aggregation, CornerCatalog, CornerSettings, Drift, LeafCodec};
use skyveil_crypto::TAG_LEN;
use skyveil_dataset::{Dataset, Geometry};
use skyveil_index_format::{Layout, Order, Scheme};
use skyveil_job::footprint::BYTES_PER_ENTRY_IN_MEMORY;
use skyveil_job::{Error, Progress, Tuning};
use skyveil_stages::{Corners, Ruler};

use crate::estimate::{Estimate, IndexCost};
use crate::room::{MARGIN, Proposal, Room};
use crate::sample::{answer_points, coordinate_bytes, sample_queries, thin};

/// A block has about this many corners. It is chosen so that a block is a few megabytes, which an update can afford to
/// rewrite.
const CORNERS_PER_BLOCK: f64 = 131_072.0;
/// But a table has so many blocks for the workers to share, if it can fill them, and a block's points are bounded.
const LEAST_BLOCKS: f64 = 8.0;
const FEWEST_SLOTS_PER_BLOCK: f64 = 8.0;
const MOST_SLOTS_PER_BLOCK: f64 = 4096.0;
/// The points of the sample, and the border points that they may have in all. They are chosen to bound a plan's time.
const SAMPLE_POINTS: f64 = 96.0;
const FEWEST_SAMPLE_POINTS: f64 = 4.0;
const SAMPLE_BORDER_POINTS: f64 = 4e6;
/// The bytes of the format: a leaf's tag and its framing in a reply, and one list's two offsets in a head's directory.
const REPLY_BYTES_PER_LEAF: f64 = 24.0;
const DIRECTORY_BYTES_PER_LIST: usize = 8;

pub(crate) fn plan(
    dataset: &Dataset,
    tuning: &Tuning,
    room: &Room,
    progress: &Progress,
) -> Result<Proposal<CornerCatalog>, Error> {
    let settings = settle(tuning, progress)?;
    let geometry = &**dataset.geometry();
    let points = &geometry.points;
    let slots_per_block = (CORNERS_PER_BLOCK / geometry.mean_border_points())
        .min(points.len() as f64 / LEAST_BLOCKS)
        .clamp(FEWEST_SLOTS_PER_BLOCK, MOST_SLOTS_PER_BLOCK) as u32;
    let rulers = Ruler::of(points);
    let answer_points = answer_points(points);
    let sample = |settings: &CornerSettings| Sample::take(geometry, &rulers, settings);
    let estimate_from = |sample: Sample<'_>, settings: &CornerSettings| {
        room.estimate(dataset, settings.pad, &sample.cost(settings, slots_per_block, answer_points))
    };
    let first = sample(&settings);
    let in_orthant = first.corners() / (points.len() << points.axes()) as f64;
    let estimate = estimate_from(first, &settings);

    let fewer = |settings: &CornerSettings, _: &Estimate, over: f64| {
        let kept = settings.max_corners.map_or(in_orthant, f64::from);
        (kept > 1.0).then(|| CornerSettings { max_corners: Some((kept / over.max(2.0)).max(1.0) as u32), ..*settings })
    };
    let alternative = room.shrink(
        fewer(&settings, &estimate, room.excess(&estimate) * MARGIN).filter(|_| !room.holds(&estimate)),
        |settings| Some(estimate_from(sample(settings), settings)),
        fewer,
        |settings| format!("--max-corners {}", settings.most_in_orthant()),
    );
    let index =
        CornerCatalog { settings, rulers, slots_per_block, corners: Vec::new(), drift: Drift::none(points.len()) };
    Ok(Proposal { index, estimate, alternatives: alternative.into_iter().collect() })
}

fn settle(tuning: &Tuning, progress: &Progress) -> Result<CornerSettings, Error> {
    let scheme = tuning.scheme.unwrap_or(Scheme::Pore);
    if scheme == Scheme::Sealed {
        let why = "--scheme sealed needs the layout views, groups or shapes; corners takes pore or mope";
        return Err(Error::Usage(why.to_owned()));
    }
    let unused = [
        tuning.group_size.is_some_and(|l| l > 1).then_some("-l"),
        tuning.max_false_hits.is_some_and(|k| k > 0).then_some("-k"),
        tuning.block_width.is_some().then_some("-m"),
        tuning.slack.is_some_and(|slack| slack > 0.0).then_some("--slack"),
        tuning.aggregation.is_some_and(|asked| asked != Aggregation::None).then_some("--aggregation"),
    ];
    for flag in unused.into_iter().flatten() {
        let but = if flag == "-l" && tuning.layout.is_none() { ", but selects it in place of views" } else { "" };
        progress.notice(format!("{flag} has no effect on the layout {}{but}", Layout::Corners));
    }
    Ok(CornerSettings { scheme, max_corners: tuning.max_corners, pad: tuning.pad.unwrap_or(false) })
}

/// The corners of a few points.
struct Sample<'a> {
    geometry: &'a Geometry,
    taken: Vec<Corners>,
    /// That they took on one core.
    seconds: f64,
}

impl<'a> Sample<'a> {
    fn take(geometry: &'a Geometry, rulers: &[Ruler], settings: &CornerSettings) -> Self {
        let points = &geometry.points;
        let most = settings.most_in_orthant();
        let size = SAMPLE_POINTS.min(SAMPLE_BORDER_POINTS / geometry.mean_border_points()).max(FEWEST_SAMPLE_POINTS);
        let chosen: Vec<u32> = thin(0..points.len() as u32, size / points.len() as f64).collect();
        let corners_of = |&point: &u32| {
            let start = Instant::now();
            let borders = geometry.border_points([point]);
            let corners: Vec<_> = borders.iter().map(|border| Corners::new(points, rulers, &border, most)).collect();
            (corners, start.elapsed().as_secs_f64())
        };
        let (taken, seconds): (Vec<Vec<Corners>>, Vec<f64>) = chosen.par_iter().map(corners_of).unzip();
        Self { geometry, taken: taken.concat(), seconds: seconds.iter().sum() }
    }

    /// The points of the table for each of the sample.
    fn scale(&self) -> f64 {
        self.geometry.points.len() as f64 / self.taken.len() as f64
    }

    /// Of the whole table.
    fn corners(&self) -> f64 {
        self.taken.iter().map(Corners::len).sum::<usize>() as f64 * self.scale()
    }

    /// The points of the whole table that one query gets through.
    fn admitted(&self) -> f64 {
        let points = &self.geometry.points;
        let queries = sample_queries(&self.geometry.points);
        let through =
            queries.iter().flat_map(|query| self.taken.iter().filter(|c| c.admit(points.site(c.point), query)));
        through.count() as f64 * self.scale() / queries.len() as f64
    }

    /// The distinct values in a block of so many points, summed over the axes. They grow with the points until the
    /// column runs out of them, and two sizes give the rate.
    fn distinct_values(&self, points: f64) -> f64 {
        let axes = self.geometry.points.axes();
        let in_every = |step: usize| {
            let of_axis = |axis: usize| {
                let lists = self.taken.iter().step_by(step).flat_map(|corners| &corners.orthants);
                let mut values: Vec<_> = lists.flat_map(|list| list.iter().skip(axis).step_by(axes)).collect();
                values.sort_unstable();
                values.dedup();
                values.len()
            };
            (1 + (0..axes).into_par_iter().map(of_axis).sum::<usize>()) as f64
        };
        let all = in_every(1);
        let half = in_every(2);
        all * (points / self.taken.len() as f64).powf((all / half).log2().min(1.0))
    }

    fn cost(&self, settings: &CornerSettings, slots_per_block: u32, answer_points: f64) -> IndexCost {
        let points = &self.geometry.points;
        let count = points.len() as f64;
        let axes = points.axes();
        let blocks = points.len().div_ceil(slots_per_block as usize);
        let entry = LeafCodec::new(points.ends()).entry_len() as f64;
        let point_len = Order::new(settings.scheme, points.ends()).point_len() as f64;
        let per_point = entry + TAG_LEN as f64 + point_len + (DIRECTORY_BYTES_PER_LIST << axes) as f64;
        let candidates = settings.max_corners.map_or(0.0, |_| self.admitted()).max(answer_points);
        let mapped = match settings.scheme {
            Scheme::Mope => self.distinct_values(f64::from(slots_per_block).min(count)) * blocks as f64,
            Scheme::Pore | Scheme::Sealed => 0.0,
        };
        let values_in_block = self.geometry.mean_border_points() * f64::from(slots_per_block) * axes as f64;
        IndexCost {
            partitions: points.len(),
            blocks,
            leaves: count,
            entries: count,
            bytes: self.corners() * point_len + count * per_point,
            mapping_bytes: mapped * coordinate_bytes(points),
            objects: 0.0,
            search_bytes: candidates * (entry + REPLY_BYTES_PER_LEAF) + blocks as f64 * point_len,
            candidates,
            answer_points,
            shared_memory: skyveil_job::footprint::geometry(points.len(), axes),
            divided_memory: 0.0,
            parcel_bytes: 0.0,
            entry_bytes: 0.0,
            cuts_crowded_points: false,
            worker_memory: values_in_block * BYTES_PER_ENTRY_IN_MEMORY,
            seconds: self.seconds * self.scale(),
        }
    }
}

/// What a rebuild asks for.
pub(crate) fn as_asked(&CornerSettings { scheme, max_corners, pad }: &CornerSettings) -> Tuning {
    Tuning { layout: Some(Layout::Corners), scheme: Some(scheme), max_corners, pad: Some(pad), ..Tuning::default() }
}
