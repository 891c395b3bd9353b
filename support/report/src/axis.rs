//! An axis of a plot, whose ticks are chosen and worded beforehand.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

use crate::text::{CHARACTER_WIDTH, shown};

/// Figures that differ by more than this factor get a logarithmic axis.
const WIDE: f64 = 15.0;

/// The range, ticks and name of one side of a plot.
#[derive(Clone)]
pub struct Axis {
    pub(crate) name: String,
    pub(crate) range: Range<f64>,
    pub(crate) logarithmic: bool,
    pub(crate) ticks: Vec<Tick>,
}

#[derive(Clone)]
pub(crate) struct Tick {
    pub(crate) at: f64,
    pub(crate) label: String,
}

impl Axis {
    /// For figures of at least zero. `words` gives the label of a tick.
    pub fn of_figures(name: &str, figures: &[f64], words: fn(f64) -> String) -> Self {
        let (least, most) = figures.iter().fold((f64::MAX, 0.0), |(a, b), &it| (it.min(a), it.max(b)));
        let logarithmic = least > 0.0 && most / least > WIDE;
        let (range, ticks): (_, Vec<f64>) = if logarithmic {
            let range = least / (most / least).powf(0.08)..most * (most / least).powf(0.08);
            let leads: &[f64] = if most / least > 200.0 { &[1.0] } else { &[1.0, 2.0, 5.0] };
            let powers = range.start.log10().floor() as i32..=range.end.log10().ceil() as i32;
            let ticks = powers.flat_map(|power| leads.iter().map(move |lead| lead * 10f64.powi(power)));
            (range.clone(), ticks.filter(|tick| range.contains(tick)).collect())
        } else {
            let range = 0.0..if most > 0.0 { most * 1.1 } else { 1.0 };
            (range.clone(), RangedCoordf64::from(range).key_points(7))
        };
        let ticks = ticks.into_iter().map(|at| Tick { at, label: words(at) }).collect();
        Self {
            name: if logarithmic { format!("{name} (log scale)") } else { name.to_owned() },
            range,
            logarithmic,
            ticks,
        }
    }

    /// Evenly spaced, the first at 0.
    pub fn of_names(name: &str, names: &[String]) -> Self {
        let ticks = names.iter().enumerate().step_by(names.len().div_ceil(20).max(1));
        let ticks = ticks.map(|(place, name)| Tick { at: place as f64, label: shown(name, 16) }).collect();
        Self { name: name.to_owned(), range: -0.6..names.len() as f64 - 0.4, logarithmic: false, ticks }
    }

    pub(crate) fn label_width(&self) -> u32 {
        self.ticks.iter().map(|tick| tick.label.chars().count() as u32).max().unwrap_or(0) * CHARACTER_WIDTH as u32
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let [start, end, value] =
            [self.range.start, self.range.end, *value].map(|it| if self.logarithmic { it.ln() } else { it });
        from + (f64::from(to - from) * ((value - start) / (end - start)).clamp(0.0, 1.0)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.ticks.iter().map(|tick| tick.at).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks.iter().find(|tick| tick.at == *value).map(|tick| tick.label.clone()).unwrap_or_default()
    }
}
