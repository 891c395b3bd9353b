//! The stretch of a column that a plot shows, with ticks at round values or dates.

use std::ops::RangeInclusive;

use chrono::{Datelike, NaiveDate};
use skyveil_stages::{Coord, site};
use skyveil_values::{Kind, Scale};

use crate::axis::{Axis, Tick};

const DAY: i128 = 86_400;
/// The days since the epoch of the years 0 to 9999. A margin may reach beyond them.
const CALENDAR: RangeInclusive<i128> = -719_528..=2_932_896;
const SECONDS: [i128; 14] = [1, 2, 5, 15, 30, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, DAY, 2 * DAY, 7 * DAY];

/// An indexed column, which is one axis of a plot.
pub struct PlotColumn {
    /// As the table has it. It is escaped when drawn.
    pub name: String,
    /// Turns lattice coordinates back into values.
    pub scale: Scale,
}

/// It counts in whole numbers, since a column may have more digits than a float.
pub(crate) struct Window<'a> {
    name: &'a str,
    scale: &'a Scale,
    from: i128,
    to: i128,
}

impl<'a> Window<'a> {
    /// Around these lattice coordinates, with a margin of `percent` on each side.
    pub(crate) fn around(column: &'a PlotColumn, cells: impl Iterator<Item = Coord>, percent: i128) -> Self {
        let (least, most) = cells.fold((Coord::MAX, 0), |(least, most), cell| (cell.min(least), cell.max(most)));
        let least = i128::from(least.min(most));
        let most = i128::from(most);
        let margin = ((most - least) * percent / 100).max(percent.min(4));
        Self { name: &column.name, scale: &column.scale, from: least - margin, to: most + margin }
    }

    /// From 0 at one end of the window to 1 at the other.
    pub(crate) fn place(&self, cell: impl Into<i128>) -> f64 {
        ((cell.into() - self.from) as f64 / (self.to - self.from) as f64).clamp(0.0, 1.0)
    }

    /// With as many ticks as have room side by side in `pixels`.
    pub(crate) fn axis(&self, pixels: u32) -> Axis {
        let fits = |axis: &Axis| axis.ticks.len() as u32 * (axis.label_width() + 24) <= pixels;
        (2..=8).rev().map(|most| self.with_ticks(most)).find(fits).unwrap_or_else(|| self.with_ticks(2))
    }

    /// With about `most` ticks, or fewer.
    pub(crate) fn with_ticks(&self, most: i128) -> Axis {
        let origin = i128::from(site(0));
        let unit = i128::from(site(1) - site(0));
        let units = |cell: i128| self.scale.min.saturating_add((cell - origin).div_euclid(unit));
        let first = units(self.from + unit - 1);
        let last = units(self.to);
        let least_step = (last - first) / most + 1;
        let ticks = self.dates(first, last, least_step).unwrap_or_else(|| multiples(first, last, round(least_step)));
        let tick = |units: i128| {
            let value = Scale { min: units, ..self.scale.clone() }.value(0);
            Tick {
                at: self.place((units - self.scale.min) * unit + origin),
                label: brief(self.scale.kind.format(&value)),
            }
        };
        let ticks = ticks.into_iter().map(tick).collect();
        Axis { name: self.name.to_owned(), range: 0.0..1.0, logarithmic: false, ticks }
    }

    /// Ticks by the clock or the calendar, for dates that are at least a second apart.
    fn dates(&self, first: i128, last: i128, least_step: i128) -> Option<Vec<i128>> {
        let second = 10i128.checked_pow(self.scale.decimals.try_into().ok()?)?;
        if self.scale.kind != Kind::Time || least_step < second {
            return None;
        }
        if let Some(step) = SECONDS.iter().find(|&&step| step >= least_step / second) {
            return Some(multiples(first, last, step.checked_mul(second)?));
        }
        let least_months = least_step / second / (31 * DAY) + 1;
        let step = [1, 2, 3, 6].into_iter().find(|&months| months >= least_months);
        let month_of = |units: i128| {
            let days = (units / second).div_euclid(DAY).clamp(*CALENDAR.start(), *CALENDAR.end());
            let date = NaiveDate::from_epoch_days(days as i32)?;
            Some(i128::from(date.year()) * 12 + i128::from(date.month0()))
        };
        let start_of = |month: i128| {
            let date = NaiveDate::from_ymd_opt(month.div_euclid(12) as i32, month.rem_euclid(12) as u32 + 1, 1)?;
            (i128::from(date.to_epoch_days()) * DAY).checked_mul(second)
        };
        let months = multiples(month_of(first)?, month_of(last)?, step.unwrap_or(12 * round((least_months + 11) / 12)));
        Some(months.into_iter().filter_map(start_of).filter(|&units| units >= first).collect())
    }
}

/// The y axis of a table with one column.
pub(crate) fn no_axis() -> Axis {
    Axis { name: String::new(), range: 0.0..1.0, logarithmic: false, ticks: Vec::new() }
}

/// A number that is too long for an axis gets an exponent.
fn brief(label: String) -> String {
    label.parse::<f64>().ok().filter(|_| label.len() > 24).map_or(label, |number| format!("{number:e}"))
}

/// The next of 1, 2, 5, 10, 20 and so on.
fn round(least: i128) -> i128 {
    let power = 10i128.pow(least.ilog10());
    [1, 2, 5].into_iter().map(|lead| lead * power).find(|&step| step >= least).unwrap_or(10 * power)
}

fn multiples(first: i128, last: i128, step: i128) -> Vec<i128> {
    ((first - 1).div_euclid(step) + 1..=last.div_euclid(step)).map(|times| times * step).collect()
}
