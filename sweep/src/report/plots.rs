//! The plots of one table's settings: what each trades for its size, and where its build's time goes.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;
use skyveil_owner::Stage;
use skyveil_report::axis::Axis;
use skyveil_report::canvas::{ACCENT, GREY, INK, MUTED, Mark, PALETTE, Size, font, frame, svg};
use skyveil_report::text::CHARACTER_WIDTH;

use super::metric::{Metric, SIZE, time};
use crate::figures::Measured;
use crate::results::Trial;

/// The size of a plot that takes half the page's width.
pub(super) const PANEL: Size = Size { width: 540, height: 320 };

/// Reading is left out, since it is done once for all the settings.
pub(super) fn stages() -> impl Iterator<Item = (Stage, RGBColor)> {
    Stage::ALL.into_iter().filter(|&stage| stage != Stage::Read).zip(PALETTE)
}

pub(super) fn trade_off(trials: &[(&Trial, &Measured)], metric: Metric) -> String {
    let axis = |metric: Metric| {
        let figures: Vec<f64> = trials.iter().map(|(_, measured)| (metric.of)(measured)).collect();
        Axis::of_figures(metric.name, &figures, metric.words)
    };
    svg(PANEL, |area| {
        let chart = frame(area, 12, axis(SIZE), axis(metric))?;
        let pixel = |measured: &Measured| chart.backend_coord(&((SIZE.of)(measured), (metric.of)(measured)));
        let mut points: Vec<_> = trials.iter().map(|(trial, measured)| (trial, pixel(measured))).collect();
        points.sort_by_key(|(trial, _)| trial.best);
        for &(trial, at) in &points {
            if trial.best { Mark::Dot(5, ACCENT) } else { Mark::Dot(4, GREY) }.draw(area, at)?;
        }
        // Each number takes the first free place beside its dot, and the best settings choose first.
        let mut taken: Vec<(i32, i32)> = points.iter().map(|&(_, at)| at).collect();
        for &(trial, (x, y)) in points.iter().rev() {
            let text = trial.number.to_string();
            let reach = 9 + CHARACTER_WIDTH * text.len() as i32 / 2;
            let free =
                |&(x, y): &(i32, i32)| taken.iter().all(|it| (it.0 - x).abs() >= reach || (it.1 - y).abs() >= 12);
            if let Some(at) = [(x + reach, y - 3), (x, y - 13), (x - reach, y - 3), (x, y + 13)].into_iter().find(free)
            {
                area.draw_text(&text, &font(12.0, if trial.best { INK } else { MUTED }, HPos::Center), at)?;
                taken.push(at);
            }
        }
        Ok(())
    })
}

pub(super) fn build_stages(trials: &[(&Trial, &Measured)]) -> String {
    let total = |measured: &Measured| stages().map(|(stage, _)| measured.stage_seconds[stage as usize]).sum::<f64>();
    // With a zero among them the axis is linear, which stacked bars need.
    let totals: Vec<f64> = trials.iter().map(|(_, measured)| total(measured)).chain([0.0]).collect();
    let numbers: Vec<String> = trials.iter().map(|(trial, _)| trial.number.to_string()).collect();
    svg(Size { width: 2 * PANEL.width, height: 240 }, |area| {
        let chart =
            frame(area, 12, Axis::of_names("setting", &numbers), Axis::of_figures("workers' time", &totals, time))?;
        let half = (0.03 * trials.len() as f64).min(0.35);
        for (place, (_, measured)) in trials.iter().enumerate() {
            let mut below = 0.0;
            for (stage, colour) in stages() {
                let above = below + measured.stage_seconds[stage as usize];
                let corners = [(place as f64 - half, above), (place as f64 + half, below)];
                area.draw(&Rectangle::new(corners.map(|it| chart.backend_coord(&it)), colour.filled()))?;
                below = above;
            }
        }
        Ok(())
    })
}
