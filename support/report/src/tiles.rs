//! The picture of one partition: its tiles, and the points that they hold.

use std::collections::BTreeSet;

use plotters::prelude::*;
use skyveil_stages::{Coord, Extent};
use thousands::Separable;

use crate::canvas::{ACCENT, Mark, PALETTE, Size, frame, heading, legend, svg};
use crate::window::{PlotColumn, Window, no_axis};

/// More points than this would hide the tiles.
const MOST_POINTS: usize = 2000;

/// A tile to draw.
pub struct PlotTile {
    /// The queries that it answers.
    pub extent: Extent,
    /// How many points its leaf lists.
    pub points: usize,
}

/// An SVG document of these tiles and points, for one or two `columns`.
pub fn tiles_plot(columns: &[PlotColumn], title: &str, tiles: &[PlotTile], points: &BTreeSet<[Coord; 2]>) -> String {
    let windows = columns.iter().enumerate().map(|(axis, column)| {
        Window::around(column, tiles.iter().flat_map(|tile| [tile.extent.lo[axis], tile.extent.hi[axis]]), 0)
    });
    let windows: Vec<Window> = windows.collect();
    let place = |[x, y]: [Coord; 2], flat: f64| (windows[0].place(x), windows.get(1).map_or(flat, |it| it.place(y)));
    let sizes = || tiles.iter().map(|tile| tile.points);
    let fewest = sizes().min().unwrap_or(0);
    let most = sizes().max().unwrap_or(0);
    let shade = |size: usize| ACCENT.mix(0.12 + 0.6 * (size - fewest) as f64 / (most - fewest).max(1) as f64);
    let points: Vec<_> = points.iter().filter(|_| points.len() <= MOST_POINTS).collect();
    let dot = Mark::Dot(if points.len() > 200 { 2 } else { 3 }, PALETTE[1]);

    svg(Size { width: 800, height: if columns.len() == 1 { 260 } else { 780 } }, |area| {
        heading(area, title, "A query gets the points of the one tile that it falls in. Darker tiles hold more.")?;
        let sized = |size: usize| (Mark::Patch(shade(size)), format!("a tile of {}", size.separate_with_commas()));
        let mut entries: Vec<_> = BTreeSet::from([fewest, most]).into_iter().map(sized).collect();
        entries.extend((!points.is_empty()).then(|| (dot, "the partition's points".to_owned())));
        legend(area, &entries)?;

        let y = windows.get(1).map_or_else(no_axis, |window| window.with_ticks(8));
        let chart = frame(area, 96, windows[0].axis(700 - y.label_width()), y)?;
        let corners = |PlotTile { extent: tile, .. }: &PlotTile| {
            [place([tile.lo[0], tile.hi[1]], 1.0), place([tile.hi[0], tile.lo[1]], 0.0)]
                .map(|it| chart.backend_coord(&it))
        };
        tiles.iter().try_for_each(|tile| area.draw(&Rectangle::new(corners(tile), shade(tile.points).filled())))?;
        let edge = RGBAColor(0, 50, 90, if tiles.len() > 2000 { 0.15 } else { 0.45 });
        tiles.iter().try_for_each(|tile| area.draw(&Rectangle::new(corners(tile), edge)))?;
        points.iter().try_for_each(|&&point| dot.draw(area, chart.backend_coord(&place(point, 0.5))))
    })
}
