//! How the table was read: the last field of a catalog, which earlier releases pass over, and drop in an update.
//!
//! It is a list of notes, each with its length, so that a later release can add kinds of note and fields at their ends.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use skyveil_values::{Censored, ColumnNotation, ColumnType, DateOrder, DecimalMark, Notation, Pairs, Zone};

const FILE: u32 = 0;
const COLUMN: u32 = 1;

/// How the build read its table, so that later tables and queries need no flags.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reading {
    /// The reader's own notes of the file.
    pub file: BTreeMap<String, String>,
    /// Those indexed and filter columns of which there is more to say than their kinds, by their places among all those.
    pub columns: BTreeMap<u32, ColumnNotation>,
}

impl Reading {
    /// `columns` are the indexed and then the filter columns.
    pub fn new(file: BTreeMap<String, String>, columns: impl IntoIterator<Item = ColumnNotation>) -> Self {
        // A column of times always has a note, in which a later file may settle its order of day and month.
        let is_plain = |own: &ColumnNotation| !own.holds.is_time() && *own == ColumnType::from(own.holds.kind()).into();
        Self { file, columns: (0..).zip(columns).filter(|(_, own)| !is_plain(own)).collect() }
    }

    fn notes(&self) -> Vec<(u32, Vec<u8>)> {
        let encode = |note: postcard::Result<Vec<u8>>| note.expect("a vector has room");
        let column = |(&place, own): (&u32, &ColumnNotation)| {
            let ColumnNotation { holds, marks, given, seen, unit, .. } = own.clone();
            let first = StoredColumn { place, holds, marks, given: store(given), seen: store(seen) };
            let mut bytes = encode(postcard::to_stdvec(&first));
            let later = LaterFields { unit, censored: given.censored, years_from: given.years_from };
            if later != LaterFields::default() {
                bytes.extend(encode(postcard::to_stdvec(&later)));
            }
            (COLUMN, bytes)
        };
        [(FILE, encode(postcard::to_stdvec(&self.file)))].into_iter().chain(self.columns.iter().map(column)).collect()
    }

    /// A note that this release cannot read is passed over.
    fn from_notes(notes: &[(u32, Vec<u8>)]) -> Option<Self> {
        let of = |kind| notes.iter().filter(move |note| note.0 == kind).map(|(_, bytes)| &bytes[..]);
        let column = |bytes| {
            let (StoredColumn { place, holds, marks, given, seen }, rest) = postcard::take_from_bytes(bytes).ok()?;
            let LaterFields { unit, censored, years_from } = postcard::from_bytes(rest).unwrap_or_default();
            let given = Notation { censored, years_from, ..load(given) };
            Some((place, ColumnNotation { holds, marks, given, seen: load(seen), unit, assumed: false }))
        };
        Some(Self {
            file: postcard::from_bytes(of(FILE).next()?).ok()?,
            columns: of(COLUMN).filter_map(column).collect(),
        })
    }
}

/// For a digest of it, and for other workers.
impl Serialize for Reading {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.notes().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Reading {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserialize(deserializer)?.ok_or_else(|| serde::de::Error::custom("it has no notes"))
    }
}

/// No notes stand for none, so that a catalog's padding reads as that.
pub(crate) fn serialize<S: Serializer>(reading: &Option<Reading>, serializer: S) -> Result<S::Ok, S::Error> {
    reading.as_ref().map_or(Vec::new(), Reading::notes).serialize(serializer)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Reading>, D::Error> {
    Ok(Reading::from_notes(&Vec::deserialize(deserializer)?))
}

#[derive(Serialize, Deserialize)]
struct StoredColumn {
    place: u32,
    #[serde(with = "StoredType")]
    holds: ColumnType,
    marks: Vec<String>,
    given: [u8; 2],
    seen: [u8; 2],
}

/// They follow a [`StoredColumn`], unless all are absent.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct LaterFields {
    unit: Option<String>,
    censored: Option<Censored>,
    years_from: Option<u16>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "ColumnType")]
enum StoredType {
    Text,
    Number,
    Percent,
    Fraction,
    Time,
    OffsetTime,
    ZonedTime(#[serde(with = "StoredZone")] Zone),
    Duration(#[serde(with = "StoredPairs")] Pairs),
    TimeOfDay { guessed: bool },
    Boolean,
    Category(Vec<String>),
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Zone")]
struct StoredZone {
    name: String,
    first: i32,
    changes: Vec<(i64, i32)>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Pairs")]
enum StoredPairs {
    Absent,
    Hours,
    Minutes,
    Open,
}

/// By their stored numbers.
const MARKS: [Option<DecimalMark>; 3] = [None, Some(DecimalMark::Point), Some(DecimalMark::Comma)];
const ORDERS: [Option<DateOrder>; 4] = [None, Some(DateOrder::Dmy), Some(DateOrder::Mdy), Some(DateOrder::Ymd)];

fn store(Notation { decimal, date_order, .. }: Notation) -> [u8; 2] {
    let places = [MARKS.iter().position(|&own| own == decimal), ORDERS.iter().position(|&own| own == date_order)];
    places.map(|place| place.expect("each has a number") as u8)
}

fn load([mark, order]: [u8; 2]) -> Notation {
    let decimal = MARKS.get(usize::from(mark));
    let date_order = ORDERS.get(usize::from(order));
    Notation { decimal: decimal.copied().flatten(), date_order: date_order.copied().flatten(), ..Notation::default() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reading() -> Reading {
        let zone = Zone { name: "Z".into(), first: 1, changes: vec![(2, -1)] };
        let given =
            Notation { decimal: Some(DecimalMark::Comma), date_order: Some(DateOrder::Mdy), ..Notation::default() };
        let lap = ColumnNotation { marks: vec!["F".into()], given, ..ColumnType::Duration(Pairs::Minutes).into() };
        Reading::new(
            [("a".into(), "b".into())].into(),
            [ColumnType::Number.into(), lap, ColumnType::ZonedTime(zone).into()],
        )
    }

    #[test]
    fn notes_have_the_bytes_that_the_format_gives_them() {
        let lap = vec![1, 7, 2, 1, 1, b'F', 2, 2, 0, 0];
        let zoned = vec![2, 6, 1, b'Z', 2, 1, 4, 1, 0, 0, 0, 0, 0];
        assert_eq!(reading().notes(), [(0, vec![1, 1, b'a', 1, b'b']), (1, lap), (1, zoned)]);
    }

    #[test]
    fn a_unit_and_the_flags_for_limits_and_years_follow_the_first_fields() {
        let given = Notation { censored: Some(Censored::Half), years_from: Some(1930), ..Notation::default() };
        let reading = Reading::new(
            BTreeMap::new(),
            [ColumnNotation { given, unit: Some("$".into()), ..ColumnType::Number.into() }],
        );
        assert_eq!(reading.notes()[1], (1, vec![0, 1, 0, 0, 0, 0, 0, 1, 1, b'$', 1, 1, 1, 0x8a, 0x0f]));
        assert_eq!(Reading::from_notes(&reading.notes()), Some(reading));
    }

    #[test]
    fn the_notes_fields_and_types_of_later_releases_are_passed_over() {
        let mut notes = reading().notes();
        notes.iter_mut().for_each(|(_, bytes)| bytes.push(9));
        notes.extend([(7, vec![1, 2]), (COLUMN, vec![0, 99, 0, 0, 0, 0, 0])]);
        assert_eq!(Reading::from_notes(&notes), Some(reading()));
        assert_eq!(Reading::from_notes(&[]), None);
    }
}
