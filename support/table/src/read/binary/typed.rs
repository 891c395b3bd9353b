//! What Parquet and Arrow share: the text of typed values, what a schema says of a column, and the rows so far.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use arrow_schema::{DataType, Field, FieldRef, TimeUnit};
use half::f16;
use num_bigint::BigInt;
use skyveil_spill::Spill;
use skyveil_values::{ColumnType, Decimal, Kind, Pairs, Zone, duration, listed, quoted, time};

use crate::error::Error;
use crate::grid::Grid;
use crate::grid::MAX_ROWS;
use crate::origin::Origin;
use crate::read::assemble;
use crate::read::options::ReadOptions;
use crate::read::source::{unpacked_limit, unpacks_too_far};
use crate::table::Table;
use crate::zones::zone_named;
use std::ops::Range;

/// Runs and dictionaries pack some real tables far better than gzip does, so up to this size any ratio is allowed.
pub(super) const FREE_BYTES: u64 = 4_000_000_000;
pub(super) const NANOS_PER_DAY: i128 = 86_400_000_000_000;
/// A longer dictionary is not taken for an order, which an index would have to hold.
pub(super) const MAX_ORDERED: usize = 65_536;
/// Of a decimal. Turning a longer one into digits takes too long.
const MAX_DECIMAL_BYTES: usize = 1024;

/// What the integers or bytes of a column stand for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    Plain,
    Unsigned,
    Decimal {
        scale: i32,
    },
    Date {
        nanos: i128,
    },
    /// A duration or a time of day.
    Length {
        nanos: i128,
    },
    Timestamp {
        nanos: i128,
        utc: bool,
    },
    /// Parquet's months, days and milliseconds.
    Interval,
    Half {
        shortest: bool,
    },
    Uuid,
    /// A byte that is true unless it is 0.
    Boolean,
    /// A period of pandas, counted from 1970, of so many months.
    Months {
        each: i128,
    },
    /// A count of something that is not known, and must not pass for a number.
    Opaque,
}

impl Meaning {
    /// What an extension type of Arrow says that its stored integers stand for.
    pub(super) fn of_extension(field: &Field) -> Option<Self> {
        const SECOND: i128 = 1_000_000_000;
        let name = field.extension_type_name().filter(|_| field.data_type().is_integer())?;
        let about: serde_json::Value =
            serde_json::from_str(field.extension_type_metadata().unwrap_or("")).unwrap_or_default();
        let moments = |nanos| Self::Timestamp { nanos, utc: false };
        Some(match (name, about["freq"].as_str().unwrap_or("")) {
            ("arrow.bool8", _) => Self::Boolean,
            ("pandas.period", "Y-DEC" | "A-DEC") => Self::Months { each: 12 },
            ("pandas.period", "Q-DEC") => Self::Months { each: 3 },
            ("pandas.period", "M") => Self::Months { each: 1 },
            ("pandas.period", "D") => Self::Date { nanos: NANOS_PER_DAY },
            ("pandas.period", "h" | "H") => moments(3600 * SECOND),
            ("pandas.period", "min" | "T") => moments(60 * SECOND),
            ("pandas.period", "s" | "S") => moments(SECOND),
            ("pandas.period", "ms" | "L") => moments(1_000_000),
            ("pandas.period", "us" | "U") => moments(1_000),
            ("pandas.period", "ns" | "N") => moments(1),
            _ => Self::Opaque,
        })
    }

    pub(super) fn integer(self, value: i128) -> String {
        let text = match self {
            Self::Decimal { scale } => Some(decimal(&value.to_string(), scale)),
            Self::Date { nanos } => time::from_nanos(value * nanos).map(time::format),
            Self::Length { nanos } => duration::format(&Decimal::from_units(value * nanos, 9)),
            Self::Timestamp { nanos, utc } => {
                time::from_nanos(value * nanos).map(|moment| time::format_in_full(moment) + if utc { "Z" } else { "" })
            }
            Self::Boolean => Some((value != 0).to_string()),
            Self::Months { each } => {
                let months = value * each;
                let year = Some(1970 + months.div_euclid(12)).filter(|year| (0..=9999).contains(year));
                year.map(|year| format!("{year:04}-{:02}", months.rem_euclid(12) + 1))
            }
            Self::Opaque => Some(format!("unknown type {value}")),
            _ => Some(value.to_string()),
        };
        // Not the bare count, which would be read as a number.
        text.unwrap_or_else(|| format!("time {value} out of range"))
    }

    pub(super) fn bytes(self, bytes: &[u8]) -> String {
        match (self, bytes) {
            (Self::Decimal { .. }, [first, rest @ ..]) if bytes.len() <= size_of::<i128>() => {
                self.integer(rest.iter().fold(i128::from(*first as i8), |sum, &byte| sum << 8 | i128::from(byte)))
            }
            (Self::Decimal { scale }, [_, ..]) if bytes.len() <= MAX_DECIMAL_BYTES => {
                decimal(&BigInt::from_signed_bytes_be(bytes).to_string(), scale)
            }
            (Self::Half { shortest: true }, &[low, high]) => half(f16::from_le_bytes([low, high])),
            (Self::Half { shortest: false }, &[low, high]) => f16::from_le_bytes([low, high]).to_string(),
            (Self::Interval, _) if let (&[months, days, millis], []) = bytes.as_chunks() => {
                let [months, days, millis] = [months, days, millis].map(|own| i128::from(u32::from_le_bytes(own)));
                interval(months, days * NANOS_PER_DAY + millis * 1_000_000)
            }
            (Self::Uuid, _) if bytes.len() == 16 => {
                [0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hex(&bytes[part])).join("-")
            }
            _ => str::from_utf8(bytes).map_or_else(|_| format!("0x{}", hex(bytes)), str::to_owned),
        }
    }
}

/// A whole number of units with all the column's decimals, as its writer would show it: `1.50`.
pub(super) fn decimal(units: &str, scale: i32) -> String {
    let Ok(scale @ 1..) = usize::try_from(scale) else {
        return if scale == 0 { units.to_owned() } else { format!("{units}e{}", -scale) };
    };
    let (sign, digits) = units.strip_prefix('-').map_or(("", units), |digits| ("-", digits));
    let digits = format!("{digits:0>0$}", scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    format!("{sign}{whole}.{fraction}")
}

/// The shortest text that gives this float, which has at most five digits.
pub(super) fn half(value: f16) -> String {
    let rounded = (0..5).filter_map(|decimals| format!("{:.decimals$e}", value.to_f64()).parse::<f64>().ok());
    let shortest = rounded.into_iter().find(|&near| f16::from_f64(near) == value);
    format!("{:?}", shortest.unwrap_or(value.to_f64()))
}

/// With months it is no duration, and stays text.
pub(super) fn interval(months: i128, nanos: i128) -> String {
    let rest = Meaning::Length { nanos: 1 }.integer(nanos);
    if months == 0 { rest } else { format!("{months} months {rest}") }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut text, byte| {
        write!(text, "{byte:02x}").expect("a string takes any text");
        text
    })
}

pub(super) fn nanos(unit: &TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}

/// The fields that become columns, with their names. A struct's are `parent.field`.
pub(super) fn leaves<'a>(fields: &'a [FieldRef], prefix: &str) -> Vec<(String, &'a Field)> {
    let own = |field: &'a FieldRef| match (field.data_type(), format!("{prefix}{}", field.name())) {
        (DataType::Struct(inner), name) => leaves(inner, &(name + ".")),
        (_, name) => vec![(name, &**field)],
    };
    fields.iter().flat_map(own).collect()
}

/// What a field says of its values that their text does not. An order that only its dictionary has is not in this.
pub(super) fn declared(field: &Field) -> Option<ColumnType> {
    let values = match field.data_type() {
        DataType::Dictionary(_, values) => values,
        other => other,
    };
    Some(match values {
        DataType::Timestamp(_, Some(name)) => match zone_named(name) {
            Some(Zone { first: 0, changes, .. }) if changes.is_empty() => ColumnType::Time,
            zone => zone.map_or(ColumnType::OffsetTime, ColumnType::ZonedTime),
        },
        DataType::Time32(_) | DataType::Time64(_) => ColumnType::TimeOfDay { guessed: false },
        DataType::Duration(_) | DataType::Interval(_) => ColumnType::Duration(Pairs::Absent),
        _ => {
            // Polars lists the words of an enum as `4;fair4;good`.
            let mut rest =
                field.metadata().get("_PL_ENUM_VALUES2").or(field.metadata().get("_PL_ENUM_VALUES"))?.as_str();
            let mut words = Vec::new();
            while let Some((length, after)) = rest.split_once(';') {
                let (word, after) = after.split_at_checked(length.parse().ok()?)?;
                words.push(word.to_owned());
                rest = after;
            }
            return order(words);
        }
    })
}

/// The order of a file's words. Numbers and dates keep their own, and their distances.
pub(super) fn order(words: Vec<String>) -> Option<ColumnType> {
    let words = Vec::from_iter(words.iter().map(|word| word.trim().to_owned()).filter(|word| !word.is_empty()));
    let distinct = words.iter().collect::<HashSet<_>>().len() == words.len() && words.len() <= MAX_ORDERED;
    (distinct && words.iter().any(|word| Kind::of(word).is_none())).then_some(ColumnType::Category(words))
}

/// A table in the making, from one typed file or several.
pub(super) struct Rows {
    pub(super) grid: Grid,
    pub(super) notices: Vec<String>,
    names: Option<Vec<String>>,
    /// `None` where its parts disagree.
    declared: HashMap<usize, Option<ColumnType>>,
    /// The size of the files so far, unless the rows come from memory.
    packed_len: Option<u64>,
    /// The rows that have been read or passed over.
    pub(super) position: u64,
    /// The rows of all files, if processes can read different ones.
    pub(super) total: Option<u64>,
    /// Once they do, `grid` is this process's part. These are the rows of that, and the grid of the first rows.
    own: Option<(Range<u64>, Grid)>,
}

impl Rows {
    pub(super) fn new(name: &str, spill: &Spill) -> Self {
        Self {
            grid: Grid::new(Origin::rows(name), spill),
            notices: Vec::new(),
            names: None,
            declared: HashMap::new(),
            packed_len: None,
            position: 0,
            total: None,
            own: None,
        }
    }

    /// Of the next `count` rows, those that this process reads. All read the head, and then each a part of the rest.
    pub(super) fn wanted(&mut self, count: u64) -> Range<u64> {
        if let Some(total) = self.total.filter(|&total| total <= MAX_ROWS as u64)
            && self.own.is_none()
            && self.grid.has_head()
        {
            let peers = self.grid.peers();
            let rest = total.saturating_sub(self.position);
            let bound = |process: usize| self.position + rest * process as u64 / peers.count() as u64;
            let end = if peers.index() + 1 == peers.count() { u64::MAX } else { bound(peers.index() + 1) };
            let rows = bound(peers.index())..end;
            let part = self.grid.part();
            self.own = Some((rows, std::mem::replace(&mut self.grid, part)));
        }
        let own = self.own.as_ref().map_or(0..u64::MAX, |(rows, _)| rows.clone());
        let among = |row: u64| row.saturating_sub(self.position).min(count);
        among(own.start)..among(own.end)
    }

    /// Starts on a file with these columns. Returns which of them each of the table's is.
    pub(super) fn begin(
        &mut self,
        file: &Origin,
        names: Vec<String>,
        packed_len: Option<u64>,
    ) -> Result<Vec<usize>, Error> {
        self.packed_len = packed_len.map(|own| own + self.packed_len.unwrap_or(0));
        let first = self.names.get_or_insert_with(|| names.clone());
        if *first == names {
            return Ok((0..names.len()).collect());
        }
        let places: HashMap<&String, usize> = names.iter().zip(0..).collect();
        let order: Option<Vec<usize>> = first.iter().map(|name| places.get(name).copied()).collect();
        order
            .filter(|order| order.len() == names.len() && order.iter().collect::<HashSet<_>>().len() == names.len())
            .ok_or_else(|| {
                file.error(format!("has the columns {}, but the first part has {}", listed(&names), listed(first)))
            })
    }

    /// Takes note of what some rows' column is said to hold. A dictionary may grow at its end.
    pub(super) fn declare(&mut self, column: usize, holds: Option<ColumnType>) {
        let known = self.declared.entry(column).or_insert_with(|| holds.clone());
        match (&*known, &holds) {
            (Some(ColumnType::Category(old)), Some(ColumnType::Category(new))) if old.starts_with(new) => {}
            (Some(ColumnType::Category(old)), Some(ColumnType::Category(new))) if new.starts_with(old) => {
                *known = holds
            }
            (Some(old), Some(new)) if old != new && old.is_time() => *known = Some(ColumnType::OffsetTime),
            (old, new) if old != new => *known = None,
            _ => {}
        }
    }

    /// Warns of a column whose extension type says that its numbers are not what they seem.
    pub(super) fn look_at(&mut self, name: &str, field: &Field) {
        let Some(extension) = field.extension_type_name() else { return };
        let effect = match Meaning::of_extension(field) {
            Some(Meaning::Opaque) => {
                "so its cells are only their stored counts; convert it, as with pandas' to_timestamp()"
            }
            None if field.data_type().is_numeric() => "so its cells are the numbers that it is stored as",
            _ => return,
        };
        let problem =
            format!("column {} has a kind of {} that is not known here, {effect}", quoted(name), quoted(extension));
        let notice = format!("warning: {}", self.grid.origin().notice(&problem));
        if !self.notices.contains(&notice) {
            self.notices.push(notice);
        }
    }

    /// The most that the files so far may unpack to.
    pub(super) fn limit(&self) -> u64 {
        self.packed_len.map_or(u64::MAX, |packed| unpacked_limit(packed).max(FREE_BYTES))
    }

    pub(super) fn check_size(&self) -> Result<(), Error> {
        // Each cell costs some bytes even if it is empty.
        let cells = self.grid.len() * self.names.as_ref().map_or(0, Vec::len);
        match (self.grid.text_bytes() + (cells * size_of::<u32>()) as u64) / 2 > self.limit() {
            true => Err(unpacks_too_far(self.grid.origin())),
            false => Ok(()),
        }
    }

    pub(super) fn finish(mut self, wanted: &[String], options: &ReadOptions) -> Result<Table, Error> {
        if let Some((_, first)) = self.own.take() {
            let part = std::mem::replace(&mut self.grid, first);
            self.grid.join(part, 0)?;
        }
        let mut table = assemble::typed(self.grid, self.names.unwrap_or_default(), wanted, options)?;
        table.about.declared = self.declared.into_iter().filter_map(|(column, holds)| Some((column, holds?))).collect();
        table.about.has_types = true;
        table.notices.extend(self.notices);
        Ok(table)
    }
}
