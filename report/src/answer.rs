//! The picture of one query: its point, its answer, and the false hits that came with it.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;
use skyveil_client::internal::Trace;
use skyveil_stages::{Coord, site};
use thousands::Separable;

use crate::axis::Tick;
use crate::canvas::{ACCENT, Area, Drawn, GREY, INK, MUTED, Mark, PALETTE, Size, font, frame, heading, legend, svg};
use crate::text::shown;
use crate::window::{PlotColumn, Window, no_axis};

/// Of each kind of point. More would only make the file slow to open.
const MOST_DRAWN: usize = 3000;
const TOP: u32 = 96;
const QUERY: RGBColor = PALETTE[1];
const SHADE: RGBAColor = RGBAColor(ACCENT.0, ACCENT.1, ACCENT.2, 0.14);

struct Scene<'a> {
    windows: Vec<Window<'a>>,
    query: &'a [Coord],
    answer: Vec<&'a [Coord]>,
    false_hits: Vec<&'a [Coord]>,
}

/// An SVG document. `columns` are the indexed ones, and `at` is the query in words.
pub fn answer_plot(columns: &[PlotColumn], at: &str, trace: &Trace) -> String {
    let mut points: Vec<_> =
        trace.candidates.slots.iter().zip(trace.candidates.sites.chunks(trace.query.len())).collect();
    // A point may have come from several partitions.
    points.sort_unstable_by_key(|&(_, site)| site);
    points.dedup();
    let sites = |wanted: bool| {
        let points = points.iter().filter(|(slot, _)| trace.slots.binary_search(slot).is_ok() == wanted);
        points.map(|&(_, site)| site).collect()
    };
    let windows = columns.iter().enumerate().map(|(axis, column)| {
        Window::around(column, points.iter().map(|(_, site)| site[axis]).chain([trace.query[axis]]), 5)
    });
    let scene =
        Scene { windows: windows.collect(), query: &trace.query, answer: sites(true), false_hits: sites(false) };

    let (size, explanation) = match columns.len() {
        1 => (Size { width: 860, height: 240 }, "The answer is the rows that no other row is closer than."),
        2 => (
            Size { width: 860, height: 580 },
            "A row is in the answer unless another is at least as close in both columns, and closer in one.",
        ),
        many => (
            Size { width: 860.max(150 * many as u32), height: 540 },
            "Each line is a point. One is in the answer unless another is at least as close in all columns, and closer in one.",
        ),
    };
    // The lattice ends just beyond the table, where every farther query has the same answer.
    let beyond = columns.iter().zip(&trace.query).any(|(column, at)| !(site(0)..=site(column.scale.span)).contains(at));
    svg(size, |area| {
        heading(area, &format!("The rows closest to {at}"), explanation)?;
        let mut entries = vec![
            (Mark::Cross(QUERY), if beyond { "the query (off the edge)" } else { "the query" }.to_owned()),
            (Mark::Dot(6, ACCENT), counted("the answer", &scene.answer)),
            (Mark::Dot(4, GREY), counted("beaten (false hits)", &scene.false_hits)),
        ];
        entries.extend((columns.len() <= 2).then(|| (Mark::Patch(SHADE), "no row lies here".to_owned())));
        legend(area, &entries)?;
        if columns.len() <= 2 { scene.plane(area) } else { scene.parallel(area) }
    })
}

fn counted(what: &str, points: &[&[Coord]]) -> String {
    let (all, drawn) = (points.len().separate_with_commas(), sample(points).count());
    match points.len() {
        1 => format!("{what}: 1 point"),
        count if drawn < count => format!("{what}: {} of {all}", drawn.separate_with_commas()),
        _ => format!("{what}: {all} points"),
    }
}

fn sample<'a>(points: &'a [&'a [Coord]]) -> impl Iterator<Item = &'a [Coord]> {
    points.iter().copied().step_by(points.len().div_ceil(MOST_DRAWN).max(1))
}

impl Scene<'_> {
    /// The cell that is `offsets` away from the query, in the plot.
    fn beside_query(&self, offsets: [i128; 2]) -> (f64, f64) {
        let place = |axis: usize| self.windows[axis].place(i128::from(self.query[axis]) + offsets[axis]);
        (place(0), if self.windows.len() == 1 { 0.5 + 0.3 * offsets[1].signum() as f64 } else { place(1) })
    }

    fn offsets(&self, site: &[Coord]) -> [i128; 2] {
        [0, 1].map(|axis| i128::from(site[axis]) - i128::from(self.query[axis]))
    }

    /// The edge of the space that the answer does not dominate: one staircase, mirrored into all four quadrants.
    fn outline(&self) -> Vec<(f64, f64)> {
        const FAR: i128 = 1 << 65;
        let mut steps: Vec<[i128; 2]> = self.answer.iter().map(|site| self.offsets(site).map(i128::abs)).collect();
        steps.sort_unstable();
        let (mut quadrant, mut height) = (Vec::new(), FAR);
        for [x, y] in steps {
            quadrant.extend([[x, height], [x, y]]);
            height = y;
        }
        quadrant.push([FAR, height]);
        let mut outline = Vec::new();
        for [across, up] in [[1, 1], [1, -1], [-1, -1], [-1, 1]] {
            outline.extend(quadrant.iter().map(|[x, y]| self.beside_query([x * across, y * up])));
            quadrant.reverse();
        }
        outline
    }

    fn plane(&self, area: &Area) -> Drawn {
        let y = self.windows.get(1).map_or_else(no_axis, |window| window.with_ticks(8));
        let chart = frame(area, TOP, self.windows[0].axis(area.dim_in_pixel().0 - 100 - y.label_width()), y)?;
        let mut outline: Vec<_> = self.outline().iter().map(|place| chart.backend_coord(place)).collect();
        outline.dedup();
        area.draw(&Polygon::new(outline, SHADE))?;

        let pixel = |site: &[Coord]| chart.backend_coord(&self.beside_query(self.offsets(site)));
        let radius = |points: &[_], usual: u32| if points.len() > 100 { usual * 2 / 3 } else { usual };
        for (points, usual, colour) in [(&self.false_hits, 4, GREY), (&self.answer, 6, ACCENT)] {
            sample(points).try_for_each(|site| Mark::Dot(radius(points, usual), colour).draw(area, pixel(site)))?;
        }
        Mark::Cross(QUERY).draw(area, pixel(self.query))
    }

    /// Parallel coordinates: an upright axis for each column, and a line through them for each point.
    fn parallel(&self, area: &Area) -> Drawn {
        let (width, height) = area.dim_in_pixel();
        let (top, bottom, gap) =
            (TOP as i32 + 6, height as i32 - 44, (width as i32 - 200) / (self.windows.len() as i32 - 1));
        let pixel =
            |axis: usize, place: f64| (120 + gap * axis as i32, bottom - (f64::from(bottom - top) * place) as i32);
        let line = |site: &[Coord]| -> Vec<_> {
            self.windows.iter().enumerate().map(|(axis, window)| pixel(axis, window.place(site[axis]))).collect()
        };
        for (points, colour) in [(&self.false_hits, GREY), (&self.answer, ACCENT)] {
            let opacity = (4.0 / (points.len() as f64).sqrt()).clamp(0.12, 0.8);
            sample(points).try_for_each(|site| area.draw(&PathElement::new(line(site), colour.mix(opacity))))?;
        }
        area.draw(&PathElement::new(line(self.query), QUERY.stroke_width(3)))?;
        for (number, axis) in self.windows.iter().map(|window| window.with_ticks(7)).enumerate() {
            area.draw(&PathElement::new([pixel(number, 0.0), pixel(number, 1.0)], MUTED))?;
            let name = shown(&axis.name, (gap as usize / 8).min(20));
            area.draw_text(&name, &font(13.0, INK, HPos::Center), (pixel(number, 0.0).0, bottom + 22))?;
            for Tick { at: place, label } in &axis.ticks {
                let (x, y) = pixel(number, *place);
                let backing = [(x - 10 - axis.label_width() as i32, y - 8), (x - 4, y + 8)];
                area.draw(&Rectangle::new(backing, WHITE.mix(0.8).filled()))?;
                area.draw(&PathElement::new([(x - 4, y), (x, y)], MUTED))?;
                area.draw_text(label, &font(12.0, INK, HPos::Right), (x - 7, y))?;
            }
        }
        line(self.query).into_iter().try_for_each(|at| Mark::Cross(QUERY).draw(area, at))
    }
}
