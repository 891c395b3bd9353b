//! The picture of one query: its point, its answer front by front, and the false hits that came with it.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;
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

/// The first fronts have colours of their own, and all later ones share the last. None is the query's.
const FRONTS: [RGBColor; 4] = [ACCENT, PALETTE[2], PALETTE[3], PALETTE[4]];

/// What [`answer_plot`] draws. Its coordinates are on the lattices of the plot's columns.
pub struct PlotAnswer {
    /// The query in words.
    pub at: String,
    /// Its cell.
    pub query: Vec<Coord>,
    /// The points that were decrypted for it.
    pub points: Vec<PlotPoint>,
    /// Whether no row of the table lies inside the first front.
    pub is_whole: bool,
}

/// A point of the answer, or a false hit.
pub struct PlotPoint {
    /// Where it lies.
    pub site: Vec<Coord>,
    /// From 1, if it is in the answer.
    pub front: Option<u32>,
}

struct Scene<'a> {
    windows: Vec<Window<'a>>,
    query: &'a [Coord],
    /// One for each of [`FRONTS`] that is used, and at least one.
    fronts: Vec<Vec<&'a [Coord]>>,
    false_hits: Vec<&'a [Coord]>,
    shaded: bool,
}

/// An SVG document. `columns` are those that take part in the query.
pub fn answer_plot(columns: &[PlotColumn], PlotAnswer { at, query, points, is_whole }: &PlotAnswer) -> String {
    let sites = |colour: Option<usize>| {
        let own = points.iter().filter(|point| point.front.map(|front| FRONTS.len().min(front as usize)) == colour);
        let mut sites: Vec<&[Coord]> = own.map(|point| &point.site[..]).collect();
        sites.sort_unstable();
        sites.dedup();
        sites
    };
    let last = points.iter().filter_map(|point| point.front).max().unwrap_or(1) as usize;
    let windows = columns.iter().enumerate().map(|(axis, column)| {
        Window::around(column, points.iter().map(|point| point.site[axis]).chain([query[axis]]), 5)
    });
    let scene = Scene {
        windows: windows.collect(),
        query,
        fronts: (1..=last.min(FRONTS.len())).map(|front| sites(Some(front))).collect(),
        false_hits: sites(None),
        shaded: *is_whole && columns.len() <= 2,
    };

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
    let beyond = columns.iter().zip(query).any(|(column, at)| !(site(0)..=site(column.scale.span)).contains(at));
    svg(size, |area| {
        heading(area, &format!("The rows closest to {at}"), explanation)?;
        let mut entries =
            vec![(Mark::Cross(QUERY), if beyond { "the query (off the edge)" } else { "the query" }.to_owned())];
        for ((number, points), colour) in (1..).zip(&scene.fronts).zip(FRONTS) {
            let what = match number {
                _ if last == 1 => "the answer".to_owned(),
                _ if number == FRONTS.len() && last > number => format!("fronts {number} to {last}"),
                _ => format!("front {number}"),
            };
            // Several fronts leave no room in the legend for more than their names.
            entries.push((Mark::Dot(6, colour), if last > 2 { what } else { counted(&what, points) }));
        }
        entries.push((
            Mark::Dot(4, GREY),
            counted(if last == 1 { "beaten (false hits)" } else { "beaten" }, &scene.false_hits),
        ));
        entries.extend(scene.shaded.then(|| (Mark::Patch(SHADE), "no row lies here".to_owned())));
        legend(area, &entries)?;
        if columns.len() <= 2 { scene.plane(area) } else { scene.parallel(area) }
    })
}

fn counted(what: &str, points: &[&[Coord]]) -> String {
    let all = points.len().separate_with_commas();
    let drawn = sample(points).count();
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
    /// From the bottom up, so that an earlier front covers a later one.
    fn layers(&self) -> impl Iterator<Item = (&Vec<&[Coord]>, RGBColor)> {
        [(&self.false_hits, GREY)].into_iter().chain(self.fronts.iter().zip(FRONTS).rev())
    }

    /// The cell that is `offsets` away from the query, in the plot.
    fn beside_query(&self, offsets: [i128; 2]) -> (f64, f64) {
        let place = |axis: usize| self.windows[axis].place(i128::from(self.query[axis]) + offsets[axis]);
        (place(0), if self.windows.len() == 1 { 0.5 + 0.3 * offsets[1].signum() as f64 } else { place(1) })
    }

    fn offsets(&self, site: &[Coord]) -> [i128; 2] {
        [0, 1].map(|axis| site.get(axis).map_or(0, |&at| i128::from(at) - i128::from(self.query[axis])))
    }

    /// The edge of the space that the answer does not dominate: one staircase, mirrored into all four quadrants.
    fn outline(&self) -> Vec<(f64, f64)> {
        const FAR: i128 = 1 << 65;
        let mut steps: Vec<[i128; 2]> = self.fronts[0].iter().map(|site| self.offsets(site).map(i128::abs)).collect();
        steps.sort_unstable();
        let mut quadrant = Vec::new();
        let mut height = FAR;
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
        if self.shaded {
            area.draw(&Polygon::new(outline, SHADE))?;
        }

        let pixel = |site: &[Coord]| chart.backend_coord(&self.beside_query(self.offsets(site)));
        let radius = |points: &[_], usual: u32| if points.len() > 100 { usual * 2 / 3 } else { usual };
        for (points, colour) in self.layers() {
            let usual = if colour == GREY { 4 } else { 6 };
            sample(points).try_for_each(|site| Mark::Dot(radius(points, usual), colour).draw(area, pixel(site)))?;
        }
        Mark::Cross(QUERY).draw(area, pixel(self.query))
    }

    /// Parallel coordinates: an upright axis for each column, and a line through them for each point.
    fn parallel(&self, area: &Area) -> Drawn {
        let (width, height) = area.dim_in_pixel();
        let top = TOP as i32 + 6;
        let bottom = height as i32 - 44;
        let gap = (width as i32 - 200) / (self.windows.len() as i32 - 1);
        let pixel =
            |axis: usize, place: f64| (120 + gap * axis as i32, bottom - (f64::from(bottom - top) * place) as i32);
        let line = |site: &[Coord]| -> Vec<_> {
            self.windows.iter().enumerate().map(|(axis, window)| pixel(axis, window.place(site[axis]))).collect()
        };
        for (points, colour) in self.layers() {
            let opacity = (4.0 / (points.len() as f64).sqrt()).clamp(0.12, 0.8);
            let opacity = if colour == GREY { opacity / 2.0 } else { opacity };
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
