//! One date or timestamp as people write it, to and from seconds since 1970 UTC.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike};

use crate::conventions::DateOrder;
use crate::decimal::{Decimal, split_digits};
use crate::problem::Problem;
use crate::zone::Zone;

const EPOCH: NaiveDateTime = DateTime::UNIX_EPOCH.naive_utc();
const NANOS_PER_SECOND: i128 = 1_000_000_000;
#[rustfmt::skip]
const MONTHS: [&str; 12] = [
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Seconds since 1970 UTC. `order` matters only where neither a month's name nor a leading full year fixes it.
/// A time without a zone of its own is in `zone`, or else in UTC. A year of two digits is among the hundred
/// from `years_from`, or else between 1970 and 2039.
pub fn parse(text: &str, order: DateOrder, zone: Option<&Zone>, years_from: Option<u16>) -> Result<Decimal, Problem> {
    let (fields, rest) = split_date(text).ok_or(Problem::NotADate)?;
    let WrittenDate { year, month, day } = arrange(fields, order).ok_or(Problem::NotADate)?;
    // `04MAR2021:10:30:00` and `04MAR21:10:30:00` have a year, but the 10 in `Mar 4 10:30:00` is an hour.
    let is_from_sas = matches!(fields, [Field::Digits(_), Field::Month(_), _]) && !text.contains(' ');
    if year.len() != 4 && rest.starts_with(':') && !is_from_sas {
        return Err(Problem::NotADate);
    }
    let (time, offset) = parse_time(rest).ok_or(Problem::NotADate)?;
    let (year, in_doubt) = match (year.len(), year.parse::<i32>()) {
        (4, Ok(year)) => (year, false),
        (2, Ok(year)) if let Some(first) = years_from.map(i32::from) => (first + (year - first).rem_euclid(100), false),
        (2, Ok(year @ ..40)) => (2000 + year, false),
        (2, Ok(year)) => (1900 + year, year < 70),
        _ => return Err(Problem::NotADate),
    };
    let date = NaiveDate::from_ymd_opt(year, month, day).ok_or(Problem::NotADate)?;
    if in_doubt {
        return Err(Problem::Century);
    }
    let local = date.and_time(time);
    let offset = match (offset, zone) {
        (None, Some(zone)) => TimeDelta::seconds(zone.offset_at(local.and_utc().timestamp())?.into()),
        _ => offset.unwrap_or_default(),
    };
    let since = local - EPOCH - offset;
    Ok(Decimal::from_units(i128::from(since.num_seconds()) * NANOS_PER_SECOND + i128::from(since.subsec_nanos()), 9))
}

/// Whether the text is a date in any order.
pub(crate) fn is_date(text: &str) -> bool {
    [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd]
        .into_iter()
        .any(|order| parse(text, order, None, None) != Err(Problem::NotADate))
}

/// Whether a date's year has two digits, in whichever order it is read.
pub fn has_short_year(text: &str) -> bool {
    let is_long = |field: &Field<'_>| matches!(field, Field::Digits(digits) if digits.len() == 4);
    split_date(text).is_some_and(|(fields, _)| !fields.iter().any(is_long))
}

/// The offset from UTC that a timestamp names.
pub fn zone_of(text: &str) -> Option<TimeDelta> {
    parse_time(split_date(text)?.1)?.1
}

/// `31.12.2021`: with points and a full year, the day comes first by custom.
pub(crate) fn is_dotted(text: &str) -> bool {
    split_digits(text).1.starts_with('.')
        && matches!(split_date(text), Some(([_, _, Field::Digits(year)], _)) if year.len() == 4)
}

/// The calendar time that many nanoseconds after 1970, if its year has four digits.
pub fn from_nanos(nanos: i128) -> Option<NaiveDateTime> {
    let seconds = i64::try_from(nanos.div_euclid(NANOS_PER_SECOND)).ok()?;
    let moment = DateTime::from_timestamp(seconds, nanos.rem_euclid(NANOS_PER_SECOND) as u32)?;
    Some(moment.naive_utc()).filter(|moment| (0..=9999).contains(&moment.year()))
}

/// ISO 8601, without the time at midnight.
pub fn format(moment: NaiveDateTime) -> String {
    if moment.time() == NaiveTime::MIN { moment.date().to_string() } else { format_in_full(moment) }
}

/// ISO 8601, with the time even at midnight.
pub fn format_in_full(moment: NaiveDateTime) -> String {
    format!("{}T{}", moment.date(), format_clock(moment.time()))
}

/// `09:05:30.25`. chrono would fill the fraction up to 3, 6 or 9 digits.
fn format_clock(time: NaiveTime) -> String {
    let text = time.to_string();
    if time.nanosecond() == 0 { text } else { text.trim_end_matches('0').to_owned() }
}

#[derive(Clone, Copy)]
enum Field<'a> {
    Digits(&'a str),
    Month(u32),
    Absent,
}

/// The date's fields in their written order, and the text after them.
fn split_date(text: &str) -> Option<([Field<'_>; 3], &str)> {
    let (digits, rest) = split_digits(text);
    if digits.len() == 8 {
        return Some(([&digits[..4], &digits[4..6], &digits[6..]].map(Field::Digits), rest));
    }
    let (word, after_word) = split_letters(text);
    let mut rest =
        if position_of(word, &WEEKDAYS).is_some() { after_word.trim_start_matches([',', '.', ' ']) } else { text };
    let mut fields = [Field::Absent; 3];
    let mut gaps = [""; 3];
    for (index, field) in fields.iter_mut().enumerate() {
        if index == 2 && rest.is_empty() {
            break;
        }
        if index > 0 {
            let after = rest.trim_start_matches(['-', '/', '.', ',', ' ']);
            (gaps[index], rest) = (&rest[..rest.len() - after.len()], after);
        }
        (*field, rest) = match (split_digits(rest), split_letters(rest)) {
            (("", _), (word, after)) => (Field::Month(position_of(word, &MONTHS)? as u32 + 1), after),
            ((digits, after), _) => {
                let ordinal = ["st", "nd", "rd", "th"].iter().find_map(|ending| after.strip_prefix(ending));
                (Field::Digits(digits), ordinal.unwrap_or(after))
            }
        };
    }
    // Without a month's name, only one regular separator tells a date from a mistyped number.
    let regular = match fields {
        [Field::Digits(_), Field::Digits(_), Field::Digits(_)] => {
            gaps[1] == gaps[2] && ["-", "/", ".", ". "].contains(&gaps[1])
        }
        [Field::Digits(_), Field::Digits(_), _] => ["-", "/"].contains(&gaps[1]),
        _ => true,
    };
    regular.then_some((fields, rest))
}

struct WrittenDate<'a> {
    /// As text, since its number of digits matters.
    year: &'a str,
    month: u32,
    day: u32,
}

fn arrange(fields: [Field<'_>; 3], order: DateOrder) -> Option<WrittenDate<'_>> {
    use Field::{Absent, Digits, Month};
    let (year, month, day) = match (fields, order) {
        ([Digits(year), month, Absent] | [month, Digits(year), Absent], _) if year.len() == 4 => (year, month, "1"),
        ([Digits(year), month, Digits(day)], _) if year.len() == 4 => (year, month, day),
        ([month @ Month(_), Digits(day), Digits(year)], _) => (year, month, day),
        ([Digits(day), month @ Month(_), Digits(year)], _) => (year, month, day),
        ([Digits(day), month, Digits(year)], DateOrder::Dmy) => (year, month, day),
        ([month, Digits(day), Digits(year)], DateOrder::Mdy) => (year, month, day),
        ([Digits(year), month, Digits(day)], DateOrder::Ymd) => (year, month, day),
        _ => return None,
    };
    let month = match month {
        Month(number) => number,
        Digits(digits) => small(digits)?,
        Absent => return None,
    };
    Some(WrittenDate { year, month, day: small(day)? })
}

/// The time of day after a date, and its offset from UTC if it names one.
fn parse_time(text: &str) -> Option<(NaiveTime, Option<TimeDelta>)> {
    if text.is_empty() {
        return Some((NaiveTime::MIN, None));
    }
    let text = [" at ", ", ", " ", "T", "t", "_", ":"].iter().find_map(|gap| text.strip_prefix(gap))?.trim_start();
    let Clock { parts: [mut hour, minute, second], count, mut rest } = split_clock(text)?;
    let mut nanos = 0;
    if let (3, Some(fraction)) = (count, rest.strip_prefix(['.', ','])) {
        let (digits, after) = split_digits(fraction);
        nanos = digits.parse::<u32>().ok()?.checked_mul(10_u32.pow(9_usize.checked_sub(digits.len())? as u32))?;
        rest = after;
    }
    let (word, after) = split_letters(rest.trim_start());
    if let Some(half) = ["am", "pm"].iter().position(|half| word.eq_ignore_ascii_case(half)) {
        (hour, rest) = ((hour <= 12).then_some(hour % 12 + 12 * half as u32)?, after);
    } else if count == 1 {
        return None;
    }
    let offset = if rest.trim_start().is_empty() { None } else { Some(parse_offset(rest.trim_start())?) };
    Some((NaiveTime::from_hms_nano_opt(hour, minute, second, nanos)?, offset))
}

/// Names of zones other than UTC are refused: `CST` and `IST` each stand for several.
pub fn parse_offset(text: &str) -> Option<TimeDelta> {
    let (name, rest) = split_letters(text);
    ["", "z", "utc", "gmt"].iter().any(|utc| name.eq_ignore_ascii_case(utc)).then_some(())?;
    if rest.is_empty() {
        return Some(TimeDelta::zero());
    }
    let Clock { parts: [hours, minutes, seconds], rest: after, .. } =
        split_clock(rest.strip_prefix(['+', '-', '\u{2212}'])?)?;
    let size = NaiveTime::from_hms_opt(hours, minutes, seconds)? - NaiveTime::MIN;
    after.is_empty().then_some(if rest.starts_with('+') { size } else { -size })
}

struct Clock<'a> {
    /// Hours, minutes and seconds.
    parts: [u32; 3],
    /// How many of them were written.
    count: usize,
    /// The text after them.
    rest: &'a str,
}

/// Reads `9:05:30` or `090530`.
fn split_clock(text: &str) -> Option<Clock<'_>> {
    let (digits, mut rest) = split_digits(text);
    let mut parts = [0; 3];
    if matches!(digits.len(), 4 | 6) {
        for (part, start) in parts.iter_mut().zip((0..digits.len()).step_by(2)) {
            *part = small(&digits[start..start + 2])?;
        }
        return Some(Clock { parts, count: digits.len() / 2, rest });
    }
    parts[0] = small(digits)?;
    let mut count = 1;
    while let (..3, Some((digits, after))) = (count, rest.strip_prefix(':').map(split_digits)) {
        parts[count] = small(digits).filter(|_| digits.len() == 2)?;
        (count, rest) = (count + 1, after);
    }
    Some(Clock { parts, count, rest })
}

fn small(digits: &str) -> Option<u32> {
    digits.parse().ok().filter(|_| digits.len() <= 2)
}

fn split_letters(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().position(|byte| !byte.is_ascii_alphabetic()).unwrap_or(text.len()))
}

/// Which of the names this word is, in full or cut to three letters or more.
fn position_of(word: &str, names: &[&str]) -> Option<usize> {
    names
        .iter()
        .position(|name| word.len() >= 3 && name.get(..word.len()).is_some_and(|s| s.eq_ignore_ascii_case(word)))
}
