//! What a column's text stands for. An index holds only numbers and times, so every other type is mapped onto those.

use std::fmt;

use crate::decimal::Decimal;
use crate::duration;
use crate::kind::Kind;
use crate::names::as_list;
use crate::zone::Zone;

/// The words for false and true. A column that is taken for booleans unasked keeps to one pair.
pub(crate) const TRUTHS: [[&str; 2]; 4] = [["false", "true"], ["no", "yes"], ["f", "t"], ["n", "y"]];

/// What a column holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ColumnType {
    /// Text, which only a filter column can hold.
    Text,
    /// Plain numbers and amounts of money.
    Number,
    /// Numbers that are written with a percent sign: `12%` is 12.
    Percent,
    /// Numbers that a spreadsheet shows as percents: `12%` is 0.12.
    Fraction,
    /// Dates and timestamps, as seconds since 1970 UTC. One without a zone is in UTC.
    Time,
    /// The same, from a table whose times have zones of which no name is known.
    OffsetTime,
    /// The same, but one without a zone is in this one.
    ZonedTime(Zone),
    /// Seconds.
    Duration(Pairs),
    /// Seconds since midnight. A timetable may go on past 24:00:00.
    TimeOfDay {
        /// All cells were like `7:05`, so they may be minutes and seconds after all.
        guessed: bool,
    },
    /// 0 for false and 1 for true.
    Boolean,
    /// The place of a word among these, from 0.
    Category(Vec<String>),
}

/// What a pair like `1:30` is in a column of durations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pairs {
    /// The column has none, so nothing tells.
    Absent,
    /// Hours and minutes.
    Hours,
    /// Minutes and seconds.
    Minutes,
    /// The column has nothing else. They are held as hours, and cannot be compared with other spellings.
    Open,
}

impl ColumnType {
    /// What an index holds for it, unless that is text.
    pub fn kind(&self) -> Option<Kind> {
        match self {
            Self::Text => None,
            Self::Time | Self::OffsetTime | Self::ZonedTime(_) => Some(Kind::Time),
            // A reader that does not know the order must refuse the word `2`, and not take it for the third one.
            Self::Category(words) if words.iter().any(|word| Kind::of(word) == Some(Kind::Number)) => Some(Kind::Time),
            _ => Some(Kind::Number),
        }
    }

    /// Whether a text is a number, a date or a duration.
    pub fn is_value(text: &str) -> bool {
        Kind::of(text).is_some() || duration::parse(text.trim()).is_some()
    }

    /// Whether its values are dates and timestamps.
    pub fn is_time(&self) -> bool {
        matches!(self, Self::Time | Self::OffsetTime | Self::ZonedTime(_))
    }

    /// A value as people read it, in a spelling that is read back as the same.
    pub fn format(&self, value: &Decimal) -> String {
        let place = || value.to_string().parse::<usize>().ok();
        let text = match self {
            Self::Text | Self::Number | Self::Percent | Self::Fraction => None,
            Self::Time | Self::OffsetTime => Some(Kind::Time.format(value)),
            Self::ZonedTime(_) => Some(Kind::Time.format(value)).map(|text| match text.contains('T') {
                true => text + "Z",
                false => text + "T00:00:00Z",
            }),
            Self::Duration(Pairs::Open) | Self::TimeOfDay { guessed: true } => {
                duration::format(value).map(|text| text.strip_suffix(":00").map_or_else(|| text.clone(), str::to_owned))
            }
            Self::Duration(_) | Self::TimeOfDay { .. } => duration::format(value),
            Self::Boolean => place().and_then(|place| Some((*TRUTHS[0].get(place)?).to_owned())),
            Self::Category(words) => place().and_then(|place| words.get(place).cloned()),
        };
        text.unwrap_or_else(|| value.to_string())
    }

    /// The flag that gives a column this type, and its value after the column's name, if its text might not.
    pub fn flag(&self) -> Option<(&'static str, String)> {
        let name = match self {
            Self::Text | Self::Number | Self::Percent | Self::Time | Self::OffsetTime => return None,
            Self::ZonedTime(zone) => return Some(("zone", zone.name.clone())),
            Self::Category(words) => return Some(("order", as_list(words))),
            Self::Fraction => "fraction",
            Self::Duration(Pairs::Absent) => "duration",
            Self::Duration(Pairs::Hours | Pairs::Open) => "h:mm",
            Self::Duration(Pairs::Minutes) => "m:ss",
            Self::TimeOfDay { .. } => "time-of-day",
            Self::Boolean => "boolean",
        };
        Some(("type", name.to_owned()))
    }

    /// How to read further values of a column of this type, if the user says that they are `asked`. `None` if the
    /// stored values would then mean something else.
    pub fn refined(&self, asked: &Self) -> Option<Self> {
        use ColumnType::{Duration, Fraction, Number, Percent, Time, TimeOfDay, ZonedTime};
        let chosen = match (self, asked) {
            _ if self == asked => self,
            (Percent | Fraction, Number) | (Duration(_) | TimeOfDay { .. }, Duration(Pairs::Absent)) => self,
            (_, Time) if self.is_time() => self,
            (_, ZonedTime(_)) if self.is_time() => asked,
            (Duration(Pairs::Open) | TimeOfDay { guessed: true }, Duration(Pairs::Minutes)) => return None,
            (Duration(_) | TimeOfDay { .. }, Duration(_) | TimeOfDay { .. }) | (Number, Fraction) => asked,
            _ => return None,
        };
        Some(chosen.clone())
    }
}

impl From<Option<Kind>> for ColumnType {
    fn from(kind: Option<Kind>) -> Self {
        match kind {
            None => Self::Text,
            Some(Kind::Number) => Self::Number,
            Some(Kind::Time) => Self::Time,
        }
    }
}

/// Completes "the column holds". The words of a category are the user's text.
impl fmt::Display for ColumnType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 12;
        match self {
            Self::Text => f.write_str("text"),
            Self::Number => f.write_str("numbers"),
            Self::Percent => f.write_str("percents"),
            Self::Fraction => f.write_str("fractions, so that 12% is 0.12"),
            Self::Time | Self::OffsetTime => f.write_str("dates"),
            Self::ZonedTime(zone) => write!(f, "dates in the zone {}", zone.name),
            Self::Duration(Pairs::Absent) => f.write_str("durations"),
            Self::Duration(Pairs::Hours) => f.write_str("durations, with 1:30 as h:mm"),
            Self::Duration(Pairs::Minutes) => f.write_str("durations, with 1:30 as m:ss"),
            Self::Duration(Pairs::Open) => f.write_str("durations like 1:30"),
            Self::TimeOfDay { .. } => f.write_str("times of day"),
            Self::Boolean => f.write_str("true and false"),
            Self::Category(words) => {
                let more = if words.len() > SHOWN { " < ..." } else { "" };
                write!(f, "the order {}{more}", words[..words.len().min(SHOWN)].join(" < "))
            }
        }
    }
}

/// Which of the `TRUTHS` a word is from, and what it says.
pub fn truth(text: &str) -> Option<(usize, bool)> {
    let find = |pair: &[&str; 2]| pair.iter().position(|word| text.eq_ignore_ascii_case(word));
    TRUTHS.iter().enumerate().find_map(|(index, pair)| Some((index, find(pair)? == 1)))
}
