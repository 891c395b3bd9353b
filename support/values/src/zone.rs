//! A time zone as a list of its offsets, so that a client needs no database of zones.

use std::ops::Range;

use crate::problem::Problem;

/// The years 1900 to 2099, in seconds since 1970.
pub const COVERED: Range<i64> = -2_208_988_800..4_102_444_800;
/// No offset is as large.
const TWO_DAYS: i64 = 2 * 86_400;

/// A place's offsets from UTC in the years 1900 to 2099, in seconds east.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Zone {
    /// Such as `Europe/Berlin` or `+05:30`.
    pub name: String,
    /// The offset before the first change.
    pub first: i32,
    /// The time of each change, in seconds since 1970 UTC and in order, and the offset from then on.
    pub changes: Vec<(i64, i32)>,
}

impl Zone {
    /// The offset at which its clocks show `local`, in seconds since they showed 1970.
    pub(crate) fn offset_at(&self, local: i64) -> Result<i32, Problem> {
        let changes = &self.changes;
        let zone = || self.name.clone();
        if !changes.is_empty() && !COVERED.contains(&local) {
            return Err(Problem::BeyondZone { zone: zone() });
        }
        let period = |time: i64| changes.partition_point(|&(change, _)| change <= time);
        let offset = |period: usize| period.checked_sub(1).map_or(self.first, |last| changes[last].1);
        let near = period(local - TWO_DAYS)..=period(local + TWO_DAYS);
        let mut fitting = near.filter(|&own| period(local - i64::from(offset(own))) == own).map(offset);
        match (fitting.next(), fitting.next()) {
            (Some(offset), None) => Ok(offset),
            (None, _) => Err(Problem::Skipped { zone: zone() }),
            (Some(first), Some(second)) => {
                Err(Problem::Repeated { zone: zone(), first: written(first), second: written(second) })
            }
        }
    }
}

fn written(offset: i32) -> String {
    let sign = if offset < 0 { '-' } else { '+' };
    let minutes = offset.unsigned_abs() / 60;
    format!("{sign}{:02}:{:02}", minutes / 60, minutes % 60)
}
