//! A workbook's cells as text, and what their display formats say that they are.

use std::borrow::Cow;

use calamine::{DataRef, ExcelDateTime, ExcelDateTimeType};
use chrono::{Datelike, NaiveDate, NaiveTime, TimeDelta};
use skyveil_values::{ColumnType, Pairs, time};

use super::typed::Meaning;

const MILLIS_PER_DAY: i64 = 86_400_000;
/// Below this serial, a cell that shows only a clock is a length like 25:00, and not a day early in 1900.
const FIRST_REAL_DAY: i64 = 61;
/// The serial number of the day after 31 December 9999.
const END_OF_DATES: i64 = 2_958_466;

/// What a display format shows a number as: [`ColumnType::Time`] if that has a date.
pub(super) fn shown_as(format: &str) -> Option<ColumnType> {
    let mut signs = String::new();
    let mut elapsed = false;
    let mut rest = format.chars();
    while let Some(sign) = rest.next() {
        match sign {
            ';' => break,
            '"' => _ = rest.find(|&own| own == '"'),
            '\\' | '_' | '*' => _ = rest.next(),
            '[' => {
                let inner = String::from_iter(rest.by_ref().take_while(|&own| own != ']')).to_ascii_lowercase();
                if inner.chars().all(|own| "hms".contains(own)) {
                    (signs, elapsed) = (signs + &inner, true);
                }
            }
            _ => signs.push(sign.to_ascii_lowercase()),
        }
    }
    let has = |sign| signs.contains(sign);
    Some(match (has('h'), has('m'), has('s')) {
        _ if has('%') => ColumnType::Fraction,
        _ if has('y') || has('d') || signs.contains("mmm") => ColumnType::Time,
        (true, _, _) if !elapsed => ColumnType::TimeOfDay { guessed: false },
        (true, true, false) => ColumnType::Duration(Pairs::Hours),
        (false, true, true) => ColumnType::Duration(Pairs::Minutes),
        (_, _, seconds) if elapsed || seconds => ColumnType::Duration(Pairs::Absent),
        _ => return None,
    })
}

/// How a workbook's times are read.
#[derive(Clone, Copy)]
pub(super) struct Calendar {
    pub(super) is_1904: bool,
    /// As an earlier release gave them: without a date, to the second.
    pub(super) as_released: bool,
}

impl Calendar {
    /// A cell's stored value, and whether it is a number.
    pub(super) fn text<'a>(self, value: &'a DataRef<'_>, shown: Option<&ColumnType>) -> (Cow<'a, str>, bool) {
        let text = match value {
            DataRef::Int(number) => return (number.to_string().into(), true),
            DataRef::Float(number) => return (number.to_string().into(), true),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.into(),
            DataRef::SharedString(text) => (*text).into(),
            DataRef::Bool(truth) => if *truth { "TRUE" } else { "FALSE" }.into(),
            DataRef::DateTime(moment) => self.time_text(moment, shown).into(),
            DataRef::Error(error) => error.to_string().into(),
            DataRef::Empty => "".into(),
        };
        (text, false)
    }

    fn time_text(self, moment: &ExcelDateTime, shown: Option<&ColumnType>) -> String {
        // Rounded once, since a sum of hours may fall a hair short of the midnight that it stands for.
        let millis = (moment.as_f64() * MILLIS_PER_DAY as f64).round() as i64;
        let days = millis.div_euclid(MILLIS_PER_DAY);
        let rest = millis.rem_euclid(MILLIS_PER_DAY);
        let first_day = match shown {
            _ if self.as_released => 1,
            Some(ColumnType::Time) if self.is_1904 => 0,
            Some(ColumnType::TimeOfDay { .. } | ColumnType::Duration(_)) => FIRST_REAL_DAY,
            _ => 1,
        };
        if moment.is_datetime() && (first_day..END_OF_DATES).contains(&days) {
            let midnight = ExcelDateTime::new(days as f64, ExcelDateTimeType::DateTime, self.is_1904);
            let (year, month, day, ..) = midnight.to_ymd_hms_milli();
            let date =
                NaiveDate::from_ymd_opt(year.into(), month.into(), day.into()).filter(|date| date.year() <= 9999);
            if let Some(date) = date {
                return time::format(date.and_time(NaiveTime::MIN) + TimeDelta::milliseconds(rest));
            }
        }
        // A time of day, a duration, or no real date.
        match self.as_released {
            true => {
                Meaning::Length { nanos: 1_000_000_000 }.integer(((moment.as_f64() * 86_400.0).round() as i64).into())
            }
            false => Meaning::Length { nanos: 1_000_000 }.integer(millis.into()),
        }
    }
}
