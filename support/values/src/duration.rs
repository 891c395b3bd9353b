//! One duration or time of day as people and programs write it, to and from seconds.

use crate::decimal::{Decimal, split_digits};

/// Lengths are counted in so many decimals of a second.
pub(crate) const DECIMALS: u32 = 18;
const SECOND: i128 = 10_i128.pow(DECIMALS);
const MINUTE: i128 = 60 * SECOND;
pub const HOUR: i128 = 60 * MINUTE;
pub const DAY: i128 = 24 * HOUR;

/// Months and years have no one length. A single letter counts only in lower case: `5M` is rather five million.
const UNITS: [(&[&str], i128); 8] = [
    (&["w", "wk", "wks", "week", "weeks"], 7 * DAY),
    (&["d", "day", "days"], DAY),
    (&["h", "hr", "hrs", "hour", "hours"], HOUR),
    (&["m", "min", "mins", "minute", "minutes"], MINUTE),
    (&["s", "sec", "secs", "second", "seconds"], SECOND),
    (&["ms", "msec", "millisecond", "milliseconds"], SECOND / 1_000),
    (&["us", "µs", "μs", "usec", "microsecond", "microseconds"], SECOND / 1_000_000),
    (&["ns", "nsec", "nanosecond", "nanoseconds"], SECOND / 1_000_000_000),
];

/// How a length is spelled.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// `1:30`, counted as hours and minutes.
    Pair,
    /// `1:30.5`, which can only be minutes and seconds.
    PairOfMinutes,
    /// `1:30:00`.
    Clock,
    /// `1:30 PM`.
    Meridiem,
    /// `90s`, which might also be an age group or the name of a setting.
    OneUnit,
    /// `1 days 02:00:00`, `PT1H30M` or `1h 30m`.
    Units,
}

/// A length and its spelling.
pub fn parse(text: &str) -> Option<(i128, Form)> {
    let (sign, rest) = split_sign(text);
    if let Some(rest) = rest.strip_prefix('P') {
        return Some((sign.unwrap_or(1) * iso(rest)?, Form::Units));
    }
    let plain = || clock(rest).or_else(|| clock_after_days(rest));
    let signed = || plain().map(|(length, form)| (sign.unwrap_or(1) * length, form));
    signed().or_else(|| Some((meridiem(text)?, Form::Meridiem))).or_else(|| units(text))
}

/// Whether the text can hardly be anything else, such as the name of a column.
pub fn is_evident(text: &str) -> bool {
    parse(text).is_some_and(|(_, form)| form != Form::OneUnit)
}

/// `01:30:00.25`, with any number of hours.
pub fn format(seconds: &Decimal) -> Option<String> {
    let (length, _) = seconds.split(DECIMALS as i32)?;
    let sign = if length < 0 { "-" } else { "" };
    let whole = length.abs() / SECOND;
    let part = length.abs() % SECOND;
    let fraction = format!(".{part:0width$}", width = DECIMALS as usize);
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    Some(format!("{sign}{:02}:{:02}:{:02}{fraction}", whole / 3600, whole / 60 % 60, whole % 60))
}

fn split_sign(text: &str) -> (Option<i128>, &str) {
    let minus = text.strip_prefix(['-', '\u{2212}']).map(|rest| (Some(-1), rest));
    minus.or_else(|| text.strip_prefix('+').map(|rest| (Some(1), rest))).unwrap_or((None, text))
}

/// So many of a unit.
#[derive(Clone, Copy)]
struct Amount<'a> {
    whole: &'a str,
    fraction: &'a str,
}

impl<'a> Amount<'a> {
    /// The one that a text starts with, and the rest.
    fn split(text: &'a str, marks: &[char]) -> Option<(Self, &'a str)> {
        let (whole, rest) = split_digits(text);
        let fraction = rest.strip_prefix(marks).map(split_digits).filter(|(digits, _)| !digits.is_empty());
        let (fraction, rest) = fraction.unwrap_or(("", rest));
        (!whole.is_empty()).then_some((Self { whole, fraction }, rest))
    }

    /// `None` unless it is exact. Small enough that a few can be added.
    fn of(self, unit: i128) -> Option<i128> {
        let whole = self.whole.parse::<i128>().ok()?.checked_mul(unit).filter(|&whole| whole < i128::MAX >> 8)?;
        let fraction = self.fraction.trim_end_matches('0');
        if fraction.is_empty() {
            return Some(whole);
        }
        let part = fraction.parse::<i128>().ok()?.checked_mul(unit)?;
        let scale = 10_i128.checked_pow(u32::try_from(fraction.len()).ok()?)?;
        (part % scale == 0).then(|| whole + part / scale)
    }
}

fn clock(text: &str) -> Option<(i128, Form)> {
    let sixtieths = |text, unit| {
        let (amount, rest) = Amount::split(text, &['.', ','])?;
        (rest.is_empty() && amount.whole.len() == 2 && amount.whole < "60").then(|| amount.of(unit))?
    };
    let (first, rest) = Amount::split(text, &[])?;
    let rest = rest.strip_prefix(':')?;
    Some(match rest.split_once(':') {
        Some((minutes, seconds)) if minutes.len() == 2 => {
            (first.of(HOUR)? + sixtieths(minutes, MINUTE)? + sixtieths(seconds, SECOND)?, Form::Clock)
        }
        Some(_) => return None,
        None if rest.len() == 2 => (first.of(HOUR)? + sixtieths(rest, MINUTE)?, Form::Pair),
        None => (first.of(MINUTE)? + sixtieths(rest, SECOND)?, Form::PairOfMinutes),
    })
}

/// `1.02:00:00` from .NET, or `1-02:00:00` from Slurm.
fn clock_after_days(text: &str) -> Option<(i128, Form)> {
    let (days, rest) = Amount::split(text, &[])?;
    let (length, form) = clock(rest.strip_prefix(['.', '-'])?)?;
    (form == Form::Clock && length < DAY).then_some((days.of(DAY)? + length, Form::Units))
}

fn meridiem(text: &str) -> Option<i128> {
    let (time, word) = text.split_at(text.find(['a', 'p', 'A', 'P'])?);
    let half = ["am", "a.m.", "pm", "p.m."].iter().position(|half| word.eq_ignore_ascii_case(half))? / 2;
    let time = time.trim_end();
    let length = match (clock(time), Amount::split(time, &[])?) {
        (Some((length, Form::Pair | Form::Clock)), _) => length,
        (None, (hour, "")) => hour.of(HOUR)?,
        _ => return None,
    };
    (length < 13 * HOUR).then_some(length % (12 * HOUR) + half as i128 * 12 * HOUR)
}

/// Amounts of falling units, and perhaps a clock after the days.
fn units(mut text: &str) -> Option<(i128, Form)> {
    let mut length = 0;
    let mut sign = 1;
    let mut last = i128::MAX;
    let mut count = 0;
    while !text.is_empty() {
        let (own, rest) = split_sign(text);
        // In `-1 day, 23:59:59` the sign is that of the days alone, but in `-1h30m` it is that of both.
        if let Some((clock, Form::Clock | Form::Pair)) = clock(rest).filter(|_| count > 0 && last >= DAY) {
            return Some((length + own.unwrap_or(1) * clock, Form::Units));
        }
        let (amount, rest) = Amount::split(rest, &['.'])?;
        let rest = rest.trim_start();
        let (word, rest) = rest.split_at(rest.find(|c: char| !c.is_alphabetic()).unwrap_or(rest.len()));
        let is_word = |name: &&str| word == *name || (name.len() > 2 && word.eq_ignore_ascii_case(name));
        let unit = UNITS.iter().find(|(names, unit)| *unit < last && names.iter().any(is_word))?.1;
        sign = own.unwrap_or(sign);
        (length, last, count) = (length + sign * amount.of(unit)?, unit, count + 1);
        text = rest.trim_start_matches([' ', ',']);
    }
    (count > 0).then_some((length, if count == 1 { Form::OneUnit } else { Form::Units }))
}

/// What follows the `P` in ISO 8601. Each amount may have a sign, as in Java and pandas.
fn iso(text: &str) -> Option<i128> {
    let (date, time) = text.split_once('T').unwrap_or((text, ""));
    let sum = |mut text: &str, units: &[(char, i128)]| {
        let mut length = 0;
        let mut units = units.iter();
        while !text.is_empty() {
            let (sign, rest) = split_sign(text);
            let (amount, rest) = Amount::split(rest, &['.', ','])?;
            let (_, unit) = units.find(|(letter, _)| rest.starts_with(*letter))?;
            if *unit == 0 && amount.of(1)? != 0 {
                return None;
            }
            (length, text) = (length + sign.unwrap_or(1) * amount.of(*unit)?, &rest[1..]);
        }
        Some(length)
    };
    let days = sum(date, &[('Y', 0), ('M', 0), ('W', 7 * DAY), ('D', DAY)])?;
    let length = days + sum(time, &[('H', HOUR), ('M', MINUTE), ('S', SECOND)])?;
    (!text.is_empty() && !text.ends_with('T')).then_some(length)
}
