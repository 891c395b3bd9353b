//! The size of the `corners` layout, from the corners of a few points.

use std::time::Instant;

use rayon::prelude::*;
use skyveil_catalog::{Design, Settings};
use skyveil_stages::{Corners, Ruler, Shapes};

use super::cost::{Sketch, sample_queries, thin};
use crate::Geometry;

/// A block has about this many corners. It depends on the table alone, so that a sweep's settings share their blocks.
const CORNERS_PER_BLOCK: f64 = 131_072.0;
const SAMPLE: f64 = 96.0;

pub(super) fn sketch(
    geometry: &Geometry,
    rulers: Vec<Ruler>,
    settings: &Settings,
    answer_points: f64,
) -> (Sketch, Design) {
    let points = &geometry.points;
    let (count, axes) = (points.len() as f64, points.axes());
    let slots_per_block =
        (CORNERS_PER_BLOCK / geometry.mean_border_points()).min(count / 8.0).clamp(8.0, 4096.0) as u32;
    let most = settings.max_corners.map_or(usize::MAX, |most| most as usize);

    let sample: Vec<u32> =
        thin(0..points.len() as u32, SAMPLE.min(4e6 / geometry.mean_border_points()).max(4.0) / count).collect();
    let corners_of = |&point: &u32| {
        let start = Instant::now();
        let corners: Vec<_> =
            geometry.border_points([point]).iter().map(|border| Corners::new(points, &rulers, &border, most)).collect();
        (corners, start.elapsed().as_secs_f64())
    };
    let (sample, seconds): (Vec<Vec<Corners>>, Vec<f64>) = sample.par_iter().map(corners_of).unzip();
    let sample = sample.concat();
    let scale = count / sample.len() as f64;
    let corners = sample.iter().map(Corners::len).sum::<usize>() as f64 * scale;

    let queries = sample_queries(points);
    let admitted =
        queries.iter().flat_map(|query| sample.iter().filter(|c| c.admit(points.site(c.point), query))).count();
    let candidates = if settings.max_corners.is_some() { admitted as f64 * scale / queries.len() as f64 } else { 0.0 };

    // Distinct values grow with the points in a block until the column runs out of them; two sizes give the rate.
    let distinct = |sample: &[Corners]| -> f64 {
        let of_axis = |axis: usize| {
            let lists = sample.iter().flat_map(|corners| &corners.orthants);
            let mut values: Vec<_> = lists.flat_map(|list| list.iter().skip(axis).step_by(axes)).collect();
            values.sort_unstable();
            values.dedup();
            values.len()
        };
        (1 + (0..axes).into_par_iter().map(of_axis).sum::<usize>()) as f64
    };
    let mapped_per_block = || {
        let (all, half) = (distinct(&sample), distinct(&sample.iter().step_by(2).cloned().collect::<Vec<_>>()));
        all * (f64::from(slots_per_block).min(count) / sample.len() as f64).powf((all / half).log2().min(1.0))
    };
    let blocks = points.len().div_ceil(slots_per_block as usize);
    let sketch = Sketch {
        partitions: points.len(),
        blocks,
        tiles: count,
        entries: count,
        corners,
        mapped: if settings.scheme == skyveil_index_format::Scheme::Mope {
            mapped_per_block() * blocks as f64
        } else {
            0.0
        },
        candidates: candidates.max(answer_points),
        largest_block: geometry.mean_border_points() * f64::from(slots_per_block) * axes as f64,
        seconds: seconds.iter().sum::<f64>() * scale,
        ..Sketch::default()
    };
    (sketch, Design { rulers, shapes: Shapes::new(0, 0), partitions: Vec::new(), slots_per_block })
}
