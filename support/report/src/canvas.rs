//! What all plots share: the SVG document, its colours, texts, legends and frames.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::axis::Axis;
use crate::text::{CHARACTER_WIDTH, shown};

/// A document that is being drawn.
pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
/// The part of an [`Area`] between two axes.
pub type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>;
/// The result of drawing.
pub type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

/// For text.
pub const INK: RGBColor = RGBColor(31, 41, 55);
/// For text of less weight.
pub const MUTED: RGBColor = RGBColor(91, 101, 117);
/// For axes, and marks of less weight.
pub const GREY: RGBColor = RGBColor(163, 171, 184);
const GRID: RGBColor = RGBColor(234, 237, 241);
/// Okabe and Ito's, which people with any common colour blindness can tell apart.
pub const PALETTE: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(60, 60, 60),
    RGBColor(200, 190, 40),
];
/// For the marks that a plot is about.
pub const ACCENT: RGBColor = PALETTE[0];

const FONT: &str = "system-ui, Helvetica, Arial, sans-serif";

/// The size of a plot.
#[derive(Clone, Copy)]
pub struct Size {
    /// In pixels.
    pub width: u32,
    /// In pixels.
    pub height: u32,
}

/// The text of an SVG document with a white ground, on which `draw` has drawn.
pub fn svg(size: Size, draw: impl FnOnce(&Area) -> Drawn) -> String {
    let mut text = String::new();
    let area = SVGBackend::with_string(&mut text, (size.width, size.height)).into_drawing_area();
    area.fill(&WHITE).and_then(|()| draw(&area)).and_then(|()| area.present()).expect("a string has room");
    drop(area);
    text
}

/// Of that many pixels, and centred on its line.
pub fn font(pixels: f64, colour: RGBColor, anchor: HPos) -> TextStyle<'static> {
    // The SVG backend divides sizes by this factor.
    (FONT, pixels * 1.24).into_font().color(&colour).pos(Pos::new(anchor, VPos::Center))
}

/// A title and a line under it, in the top 56 pixels.
pub(crate) fn heading(area: &Area, title: &str, explanation: &str) -> Drawn {
    let mut bold = font(17.0, INK, HPos::Left);
    bold.font = bold.font.style(FontStyle::Bold);
    area.draw_text(&shown(title, area.dim_in_pixel().0 as usize / 10), &bold, (20, 24))?;
    area.draw_text(explanation, &font(13.0, MUTED, HPos::Left), (20, 47))
}

/// What stands for one thing in a plot, and in its legend.
#[derive(Clone, Copy)]
pub enum Mark {
    /// A disc of this radius, in pixels.
    Dot(u32, RGBColor),
    /// An upright cross.
    Cross(RGBColor),
    /// A sample of a shaded area.
    Patch(RGBAColor),
}

impl Mark {
    /// `at` is in pixels.
    pub fn draw(self, area: &Area, at @ (x, y): (i32, i32)) -> Drawn {
        match self {
            Self::Dot(radius, colour) => area.draw(&Circle::new(at, radius, colour.filled())),
            Self::Cross(colour) => [[(x - 8, y), (x + 8, y)], [(x, y - 8), (x, y + 8)]]
                .into_iter()
                .try_for_each(|line| area.draw(&PathElement::new(line, colour.stroke_width(3)))),
            Self::Patch(colour) => area.draw(&Rectangle::new([(x - 7, y - 6), (x + 7, y + 6)], colour.filled())),
        }
    }
}

/// One line of marks with their meanings, under the heading.
pub(crate) fn legend(area: &Area, entries: &[(Mark, String)]) -> Drawn {
    let mut x = 28;
    for (mark, meaning) in entries {
        mark.draw(area, (x, 74))?;
        area.draw_text(meaning, &font(13.0, INK, HPos::Left), (x + 14, 74))?;
        x += 40 + CHARACTER_WIDTH * meaning.chars().count() as i32;
    }
    Ok(())
}

/// Axes and a grid that fill the area below `top`.
pub fn frame<'a, 'b>(area: &'a Area<'b>, top: u32, x: Axis, y: Axis) -> Drawn<Chart<'a, 'b>> {
    let x_name = shown(&x.name, 60);
    let y_name = shown(&y.name, 40);
    let mut chart = ChartBuilder::on(area)
        .margin_top(top)
        .margin_left(10)
        .margin_right(14 + x.label_width() / 2)
        .margin_bottom(8)
        .x_label_area_size(44)
        .y_label_area_size(y.label_width() + if y_name.is_empty() { 14 } else { 34 })
        .build_cartesian_2d(x, y)?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .bold_line_style(GRID)
        .axis_style(GREY)
        .label_style(font(12.0, MUTED, HPos::Left))
        .axis_desc_style(font(13.0, INK, HPos::Left))
        .x_desc(x_name)
        .y_desc(y_name)
        .draw()?;
    Ok(chart)
}
