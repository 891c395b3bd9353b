//! What all the cells of a column look like. An index notes it, so that a program can give a column one type in every
//! answer: the id `123` is text if another row has `007`.

use CellType::*;
use skyveil_values::is_missing;

use crate::Catalog;

/// The most digits that the shortest text of a float has.
const FLOAT_DIGITS: usize = 17;

/// The narrowest description of some cells. Only plain spellings count, since no flag says how to read the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum CellType {
    /// All are missing, or there is no note.
    #[default]
    Unknown,
    /// Like `-12`, and within 64 bits.
    Integer,
    /// Like `1.5`, `2e-9` or `inf`.
    Float,
    /// With more digits than those hold.
    Decimal,
    /// Like `2021-03-04`.
    Date,
    /// Like `2021-03-04 15:30`.
    Time,
    /// The same, with `Z` or an offset.
    Instant,
    /// `true` or `false`.
    Boolean,
    /// Only a frame's schema says so.
    Duration,
    /// Only a frame's schema says so.
    TimeOfDay,
    /// Anything else.
    Text,
    /// Text even where it looks like a value: some cell is like `007`, or a frame's schema or a flag says so.
    Code,
}

#[rustfmt::skip]
const LETTERS: [(CellType, u8); 12] = [
    (Unknown, b'?'), (Integer, b'i'), (Float, b'f'), (Decimal, b'x'), (Date, b'd'), (Time, b't'), (Instant, b'z'),
    (Boolean, b'b'), (Duration, b'l'), (TimeOfDay, b'h'), (Text, b's'), (Code, b'c'),
];

impl CellType {
    /// The name of the note. It has a letter for each column, so its length tells nothing of them.
    pub const NOTE: &str = "cells";

    /// That of these cells and one more.
    pub fn with(self, cell: &str) -> Self {
        if self >= Text {
            return self;
        }
        let other = Self::of(cell.trim());
        match (self.min(other), self.max(other)) {
            (narrow, wide) if narrow == wide => wide,
            (Unknown, wide) | (Integer | Float, wide @ (Float | Decimal)) | (Date, wide @ Time) | (_, wide @ Code) => {
                wide
            }
            _ => Text,
        }
    }

    /// That of each of the table's columns when the index was built. Later rows may be wider.
    pub fn noted(catalog: &Catalog) -> impl Iterator<Item = Self> {
        Self::of_letters(catalog.reading.as_ref().and_then(|reading| reading.file.get(Self::NOTE)), catalog.names.len())
    }

    /// What a note says of so many columns.
    pub fn of_letters(letters: Option<&String>, columns: usize) -> impl Iterator<Item = Self> {
        let letters = letters.map_or(&[][..], String::as_bytes);
        let read = |letter: &u8| LETTERS.iter().find(|(_, own)| own == letter).map(|&(own, _)| own);
        (0..columns).map(move |column| letters.get(column).and_then(read).unwrap_or_default())
    }

    /// A cell of such a column as rows are matched by it. A program that has met one missing value among whole numbers
    /// writes `1001.0` for `1001`, so those are the same unless they are codes.
    pub fn plain(self, cell: &str) -> &str {
        let cell = cell.trim();
        let is_whole = |&(whole, fraction): &(&str, &str)| {
            !fraction.is_empty() && fraction.bytes().all(|digit| digit == b'0') && Self::of(whole) == Integer
        };
        cell.split_once('.').filter(|parts| self != Code && is_whole(parts)).map_or(cell, |(whole, _)| whole)
    }

    /// The note that says so of some columns.
    pub fn letters(types: &[Self]) -> String {
        let letter =
            |wanted: &Self| LETTERS.iter().find(|(own, _)| own == wanted).map(|&(_, letter)| char::from(letter));
        types.iter().filter_map(letter).collect()
    }

    fn of(cell: &str) -> Self {
        let is_one_of = |text: &str, words: [&str; 2]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
        let bare = cell.strip_prefix('-').unwrap_or(cell);
        match bare.as_bytes() {
            [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, _, ..] if bare.len() == cell.len() => Self::of_date(cell),
            [b'0', b'0'..=b'9', ..] if bare.bytes().all(|sign| sign.is_ascii_digit()) => Code,
            [b'0', b'0'..=b'9', ..] => Text,
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => Self::of_number(cell),
            _ if is_missing(cell) => Unknown,
            _ if is_one_of(cell, ["true", "false"]) => Boolean,
            _ if is_one_of(bare, ["inf", "infinity"]) => Float,
            _ => Text,
        }
    }

    fn of_number(cell: &str) -> Self {
        if cell.parse::<i64>().is_ok() {
            return Integer;
        } else if cell.parse::<f64>().is_err() {
            return Text;
        }
        let digits = cell.split(['e', 'E']).next().unwrap_or(cell).trim_matches(['-', '0', '.']);
        let is_short = digits.len() - usize::from(digits.contains('.')) <= FLOAT_DIGITS;
        if is_short && cell.contains(['.', 'e', 'E']) { Float } else { Decimal }
    }

    fn of_date(cell: &str) -> Self {
        match cell.get(10..) {
            _ if skyveil_values::Kind::of(cell) != Some(skyveil_values::Kind::Time) => Text,
            Some("") => Date,
            Some(clock) if clock.contains(['Z', '+', '-']) || clock.ends_with("UTC") => Instant,
            _ => Time,
        }
    }
}

#[test]
fn a_column_has_the_narrowest_type_that_holds_all_its_cells_in_any_order() {
    for (cells, expected) in [
        (&["", "NA"][..], Unknown),
        (&["-12", "", "0"], Integer),
        (&["1", "0.1", "1e-9", "-inf", "0.30000000000000004"], Float),
        (&["1.5", "0.123456789012345678"], Decimal),
        (&["1", "10000000000000000000"], Decimal),
        (&["123", "007"], Code),
        (&["123", "+49123"], Text),
        (&["1", "1,5"], Text),
        (&["2021-03-04", "2021-03-04 15:30"], Time),
        (&["2021-03-04T15:30:00-05:00", "2021-03-04T15:30:00Z"], Instant),
        (&["2021-03-04", "2021-13-04"], Text),
        (&["2021-03-04", "5"], Text),
        (&["TRUE", "false"], Boolean),
    ] {
        assert_eq!(cells.iter().fold(Unknown, |all, cell| all.with(cell)), expected, "{cells:?}");
        assert_eq!(cells.iter().rfold(Unknown, |all, cell| all.with(cell)), expected, "{cells:?}");
    }
}
