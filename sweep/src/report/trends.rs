//! Each figure along the sweep's main axis, with a line for each combination of the other axes.

use std::collections::HashSet;

use plotters::prelude::*;
use skyveil_report::axis::Axis;
use skyveil_report::canvas::{Mark, PALETTE, frame, svg};

use super::metric::{Metric, number};
use super::plots::PANEL;
use crate::results::{Results, Trial};

/// A sweep over tables is about these, whatever else varies.
const TABLE_KEYS: [&str; 4] = ["rows", "columns", "distribution", "input"];

pub(super) struct Trends<'a> {
    pub(super) key: &'a str,
    x: Axis,
    pub(super) lines: Vec<Line<'a>>,
}

pub(super) struct Line<'a> {
    pub(super) name: String,
    /// From left to right.
    dots: Vec<Dot<'a>>,
}

struct Dot<'a> {
    x: f64,
    trial: &'a Trial,
}

impl<'a> Trends<'a> {
    /// `None` if nothing varies, or the lines would be too many to tell apart.
    pub(super) fn new(results: &'a Results) -> Option<Self> {
        let measured = || results.trials.iter().filter(|trial| trial.measured().is_some());
        let kinds = |keys: &[&str]| measured().map(|trial| trial.label(keys)).collect::<HashSet<_>>().len();
        let axes = || results.axes.iter().map(String::as_str);
        let key = axes().filter(|key| kinds(&[key]) > 1).max_by_key(|key| (TABLE_KEYS.contains(key), kinds(&[key])))?;
        // A key that is tied to the main one does not start a line of its own.
        let others: Vec<&str> = axes().filter(|other| kinds(&[key, other]) > kinds(&[key])).collect();

        let mut values: Vec<String> = Vec::new();
        for value in measured().map(|trial| trial.value(key)) {
            if !values.contains(&value) {
                values.push(value);
            }
        }
        let numbers: Option<Vec<f64>> =
            values.iter().map(|value| value.parse().ok().filter(|it| (0.0..1e19).contains(it))).collect();
        let x = numbers.as_ref().map_or_else(|| Axis::of_names(key, &values), |all| Axis::of_figures(key, all, number));

        let mut lines: Vec<Line> = Vec::new();
        for trial in measured() {
            let name = trial.label(&others);
            let place = values.iter().position(|value| *value == trial.value(key))?;
            let dot = Dot { x: numbers.as_ref().map_or(place as f64, |numbers| numbers[place]), trial };
            match lines.iter_mut().find(|line| line.name == name) {
                Some(line) => line.dots.push(dot),
                None => lines.push(Line { name, dots: vec![dot] }),
            }
        }
        lines.iter_mut().for_each(|line| line.dots.sort_by(|a, b| a.x.total_cmp(&b.x)));
        (lines.len() <= PALETTE.len()).then_some(Self { key, x, lines })
    }

    pub(super) fn plot(&self, metric: Metric) -> String {
        let point = |dot: &Dot| Some((dot.x, (metric.of)(dot.trial.measured()?)));
        let lines: Vec<Vec<_>> = self.lines.iter().map(|line| line.dots.iter().filter_map(point).collect()).collect();
        let figures: Vec<f64> = lines.iter().flatten().map(|&(_, y)| y).collect();
        svg(PANEL, |area| {
            let chart = frame(area, 12, self.x.clone(), Axis::of_figures(metric.name, &figures, metric.words))?;
            for (line, colour) in lines.iter().zip(PALETTE) {
                let pixels: Vec<_> = line.iter().map(|point| chart.backend_coord(point)).collect();
                area.draw(&PathElement::new(pixels.clone(), colour.stroke_width(2)))?;
                pixels.into_iter().try_for_each(|at| Mark::Dot(4, colour).draw(area, at))?;
            }
            Ok(())
        })
    }
}
