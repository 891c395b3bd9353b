//! From the text of an answer's cells to Arrow's types.
//!
//! A column's type comes from what the index knows of the whole table, so that it is the same in every answer. Where an
//! answer has a cell that this type cannot hold exactly, the next wider one is taken, and at last text.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, Decimal128Array, DictionaryArray, DurationMicrosecondArray,
    DurationNanosecondArray, Float64Array, Int32Array, Int64Array, StringArray, Time64MicrosecondArray,
    Time64NanosecondArray, TimestampMicrosecondArray, TimestampNanosecondArray,
};
use skyveil_catalog::{Catalog, CellType};
use skyveil_values::{ColumnNotation, ColumnType, Decimal, Pairs, is_missing};
use skyveil_views::{Coding, Value};

const DAY: i64 = 86_400;
/// The most that Arrow's usual decimals have.
const DECIMAL_DIGITS: u8 = 38;

/// What a snapshot's catalog tells of its columns' types.
pub(crate) struct Hints {
    names: Vec<String>,
    columns: HashMap<String, Hint>,
}

#[derive(Default)]
struct Hint {
    /// Of the build's table.
    cells: CellType,
    /// Of an indexed column, or of a filter column that is not text.
    notation: Option<ColumnNotation>,
    /// Values that the type must hold besides an answer's: each run's least and greatest, and its step.
    witnesses: Vec<Decimal>,
}

impl Hints {
    pub(crate) fn of(catalog: &Catalog) -> Self {
        let mut hints = Vec::from_iter(CellType::noted(catalog).map(|cells| Hint { cells, ..Hint::default() }));
        for (place, (position, notation)) in catalog.positions().zip(catalog.notations()).enumerate() {
            let hint = &mut hints[position];
            let is_code = place >= catalog.columns.len() && hint.cells == CellType::Code;
            // A filter compares `007` as a number, but it is a name.
            if notation.holds == ColumnType::Text || (is_code && notation.holds.flag().is_none()) {
                continue;
            }
            for column in catalog.runs.iter().map(|run| &run.columns[place]) {
                let ends = [column.lowest, column.highest].into_iter().filter(|_| column.lowest <= column.highest);
                hint.witnesses.extend(ends.filter_map(|key| column.number(key)));
                match &column.coding {
                    &Coding::Lattice { decimals: decimals @ 1.., .. } => {
                        hint.witnesses.push(Decimal::from_units(1, decimals))
                    }
                    Coding::Listed(values) => {
                        let numbers = values.iter().filter_map(Value::number);
                        hint.witnesses.extend(numbers.max_by_key(|own| decimals(own)).cloned());
                    }
                    Coding::Lattice { .. } | Coding::Wide => {}
                }
            }
            hint.notation = Some(notation.into_owned());
        }
        Self { names: catalog.names.clone(), columns: catalog.names.iter().cloned().zip(hints).collect() }
    }

    pub(crate) fn names(&self) -> &[String] {
        &self.names
    }

    pub(crate) fn array(&self, name: &str, cells: &[&str]) -> ArrayRef {
        let unknown = Hint::default();
        self.columns.get(name).unwrap_or(&unknown).array(cells).unwrap_or_else(|| texts(cells, true))
    }
}

/// With `lacking`, an empty cell is null.
pub(crate) fn texts(cells: &[&str], lacking: bool) -> ArrayRef {
    Arc::new(StringArray::from_iter(cells.iter().map(|&cell| Some(cell).filter(|cell| !(lacking && cell.is_empty())))))
}

impl Hint {
    /// `None` for text.
    fn array(&self, cells: &[&str]) -> Option<ArrayRef> {
        let seen = || cells.iter().fold(self.cells, |all, cell| all.with(cell));
        let Some(notation) = &self.notation else {
            return match self.cells {
                // A frame said so. No text is taken for these unasked.
                CellType::Duration => self.typed(cells, &ColumnType::Duration(Pairs::Absent).into(), self.cells),
                CellType::TimeOfDay => self.typed(cells, &ColumnType::TimeOfDay { guessed: false }.into(), self.cells),
                _ => self.unindexed(cells, seen()),
            };
        };
        // Cells like `1,5` or `4 March 2021` are text to the survey, so the build's table may have told nothing.
        let mut like = seen();
        if notation.holds.is_time() && !matches!(like, CellType::Date | CellType::Time | CellType::Instant) {
            like = if cells.iter().any(|cell| cell.contains(':')) { CellType::Time } else { CellType::Date };
        }
        self.typed(cells, notation, like)
    }

    fn unindexed(&self, cells: &[&str], like: CellType) -> Option<ArrayRef> {
        let holds = match like {
            CellType::Integer | CellType::Float | CellType::Decimal => ColumnType::Number,
            CellType::Date | CellType::Time | CellType::Instant => ColumnType::Time,
            CellType::Boolean => ColumnType::Boolean,
            _ => return None,
        };
        self.typed(cells, &holds.into(), like).or_else(|| {
            // Infinity is a float, though it is no value of an index.
            let infinite = |cell: &str| {
                cell.trim().parse::<f64>().ok().filter(|own| own.is_infinite() && !cell.contains(char::is_numeric))
            };
            let read = |cell: &&str| match is_missing(cell) {
                true => Some(None),
                false => infinite(cell).or_else(|| float(&cell.trim().parse().ok()?)).map(Some),
            };
            let floats: Float64Array = cells.iter().map(read).collect::<Option<_>>()?;
            (like == CellType::Float).then(|| Arc::new(floats) as ArrayRef)
        })
    }

    fn typed(&self, cells: &[&str], notation: &ColumnNotation, like: CellType) -> Option<ArrayRef> {
        let values: Vec<_> = cells.iter().map(|cell| notation.value(cell).ok()).collect::<Option<_>>()?;
        let values = Values { own: &values, witnesses: &self.witnesses };
        let micros = || values.each(|own| whole(own, 6));
        let nanos = || values.each(|own| whole(own, 9));
        let durations = || {
            array(micros(), DurationMicrosecondArray::from).or_else(|| array(nanos(), DurationNanosecondArray::from))
        };
        let times = |zone: Option<&str>| {
            array(micros(), |own| TimestampMicrosecondArray::from(own).with_timezone_opt(zone))
                .or_else(|| array(nanos(), |own| TimestampNanosecondArray::from(own).with_timezone_opt(zone)))
        };
        match &notation.holds {
            ColumnType::Text => None,
            ColumnType::Number | ColumnType::Percent | ColumnType::Fraction => values.numbers(cells, like),
            ColumnType::Time if like == CellType::Date => {
                let day = |own: &Decimal| i32::try_from(whole(own, 0).filter(|seconds| seconds % DAY == 0)? / DAY).ok();
                array(values.each(day), Date32Array::from).or_else(|| times(None))
            }
            ColumnType::Time => times((like == CellType::Instant).then_some("UTC")),
            ColumnType::OffsetTime => times(Some("UTC")),
            ColumnType::ZonedTime(zone) => times(Some(&zone.name)),
            ColumnType::TimeOfDay { .. } if values.all().all(|own| (0.into()..DAY.into()).contains(own)) => {
                array(micros(), Time64MicrosecondArray::from).or_else(|| array(nanos(), Time64NanosecondArray::from))
            }
            ColumnType::Duration(_) | ColumnType::TimeOfDay { .. } => durations(),
            ColumnType::Boolean => array(values.each(|own| Some(*own != 0.into())), BooleanArray::from),
            ColumnType::Category(words) => {
                let places = Int32Array::from(values.each(|own| i32::try_from(whole(own, 0)?).ok())?);
                let words = Arc::new(StringArray::from_iter_values(words));
                Some(Arc::new(DictionaryArray::<Int32Type>::try_new(places, words).ok()?))
            }
        }
    }
}

struct Values<'a> {
    own: &'a [Option<Decimal>],
    witnesses: &'a [Decimal],
}

impl Values<'_> {
    fn all(&self) -> impl Iterator<Item = &Decimal> {
        self.own.iter().flatten().chain(self.witnesses)
    }

    /// `None` unless every value and witness can be converted.
    fn each<T>(&self, convert: impl Fn(&Decimal) -> Option<T>) -> Option<Vec<Option<T>>> {
        self.witnesses.iter().try_for_each(|own| convert(own).map(drop))?;
        self.own.iter().map(|own| own.as_ref().map_or(Some(None), |own| convert(own).map(Some))).collect()
    }

    fn numbers(&self, cells: &[&str], like: CellType) -> Option<ArrayRef> {
        let exact = || {
            // `1.50` keeps its last digit.
            let written = |cell: &&str| {
                cell.split_once('.')
                    .filter(|(_, rest)| rest.bytes().all(|own| own.is_ascii_digit()))
                    .map(|(_, rest)| rest.len() as i32)
            };
            let written = cells.iter().filter_map(written).filter(|_| like == CellType::Decimal);
            let scale = self.all().map(decimals).chain(written).fold(0, i32::max);
            let fitting =
                |own: &Decimal| units(own, scale).filter(|own| own.unsigned_abs() < 10_u128.pow(DECIMAL_DIGITS.into()));
            let all = Decimal128Array::from(self.each(fitting)?)
                .with_precision_and_scale(DECIMAL_DIGITS, scale.try_into().ok()?);
            Some(Arc::new(all.ok()?) as ArrayRef)
        };
        let integers = || array(self.each(|own| whole(own, 0)), Int64Array::from);
        let floats = || array(self.each(float), Float64Array::from);
        match like {
            CellType::Decimal => exact().or_else(floats),
            CellType::Float => floats().or_else(exact),
            _ if self.all().all(|own| decimals(own) <= 0) => integers().or_else(exact).or_else(floats),
            _ => floats().or_else(exact),
        }
    }
}

fn array<T, A: arrow_array::Array + 'static>(values: Option<T>, make: impl FnOnce(T) -> A) -> Option<ArrayRef> {
    Some(Arc::new(make(values?)))
}

/// The digits after the point, which may be fewer than none.
fn decimals(value: &Decimal) -> i32 {
    value.to_units().map_or(i32::MAX, |(_, decimals)| decimals)
}

/// The value in units of `10^-scale`, if that is a whole number.
fn units(value: &Decimal, scale: i32) -> Option<i128> {
    let (units, decimals) = value.to_units()?;
    units.checked_mul(10_i128.checked_pow(scale.checked_sub(decimals)?.try_into().ok()?)?)
}

fn whole(value: &Decimal, scale: i32) -> Option<i64> {
    units(value, scale)?.try_into().ok()
}

/// The float whose shortest text is this value.
fn float(value: &Decimal) -> Option<f64> {
    let near: f64 = value.to_string().parse().ok()?;
    (format!("{near:e}").parse::<Decimal>().ok()? == *value).then_some(near)
}
