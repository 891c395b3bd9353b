//! The picture of one partition: its tiles, and the points that they hold.

use std::collections::BTreeSet;

use plotters::prelude::*;
use skyveil_stages::{Coord, Extent};
use skyveil_table::Scale;
use thousands::Separable;

use crate::canvas::{ACCENT, Mark, PALETTE, frame, heading, legend, svg};
use crate::window::{Window, no_axis};

/// More points than this would hide the tiles.
const MOST_POINTS: usize = 2000;

/// An SVG document, for one or two `columns`. Each tile comes with the number of points in its leaf.
pub fn tiles_plot(
    columns: &[(String, Scale)],
    title: &str,
    tiles: &[(Extent, usize)],
    points: &BTreeSet<[Coord; 2]>,
) -> String {
    let windows = columns.iter().enumerate().map(|(axis, (name, scale))| {
        Window::around(name, scale, tiles.iter().flat_map(|(tile, _)| [tile.lo[axis], tile.hi[axis]]), 0)
    });
    let windows: Vec<Window> = windows.collect();
    let place = |[x, y]: [Coord; 2], flat: f64| (windows[0].place(x), windows.get(1).map_or(flat, |it| it.place(y)));
    let sizes = || tiles.iter().map(|&(_, size)| size);
    let (fewest, most) = (sizes().min().unwrap_or(0), sizes().max().unwrap_or(0));
    let shade = |size: usize| ACCENT.mix(0.12 + 0.6 * (size - fewest) as f64 / (most - fewest).max(1) as f64);
    let points: Vec<_> = points.iter().filter(|_| points.len() <= MOST_POINTS).collect();
    let dot = Mark::Dot(if points.len() > 200 { 2 } else { 3 }, PALETTE[1]);

    svg((800, if columns.len() == 1 { 260 } else { 780 }), |area| {
        heading(area, title, "A query gets the points of the one tile that it falls in. Darker tiles hold more.")?;
        let sized = |size: usize| (Mark::Patch(shade(size)), format!("a tile of {}", size.separate_with_commas()));
        let mut entries: Vec<_> = BTreeSet::from([fewest, most]).into_iter().map(sized).collect();
        entries.extend((!points.is_empty()).then(|| (dot, "the partition's points".to_owned())));
        legend(area, &entries)?;

        let y = windows.get(1).map_or_else(no_axis, |window| window.with_ticks(8));
        let chart = frame(area, 96, windows[0].axis(700 - y.label_width()), y)?;
        let corners = |tile: &Extent| {
            [place([tile.lo[0], tile.hi[1]], 1.0), place([tile.hi[0], tile.lo[1]], 0.0)]
                .map(|it| chart.backend_coord(&it))
        };
        tiles.iter().try_for_each(|(tile, size)| area.draw(&Rectangle::new(corners(tile), shade(*size).filled())))?;
        let edge = RGBAColor(0, 50, 90, if tiles.len() > 2000 { 0.15 } else { 0.45 });
        tiles.iter().try_for_each(|(tile, _)| area.draw(&Rectangle::new(corners(tile), edge)))?;
        points.iter().try_for_each(|&&point| dot.draw(area, chart.backend_coord(&place(point, 0.5))))
    })
}
