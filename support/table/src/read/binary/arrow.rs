//! Arrow's batches as text, which is that of the same values in Parquet.

use std::fmt::{Debug, Write};

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayAccessor, ArrowPrimitiveType, OffsetSizeTrait, RecordBatchReader};
use arrow_schema::{DataType, Field, IntervalUnit, TimeUnit};

use super::typed::{self, MAX_ORDERED, Meaning, NANOS_PER_DAY, Rows};
use crate::error::Error;
use crate::grid::MAX_CELL_BYTES;

/// Appends the value at an index, and says whether there is one.
type Printer<'a> = Box<dyn Fn(usize, &mut String) -> bool + 'a>;

/// One of the table's columns in a batch.
struct Leaf<'a> {
    field: &'a Field,
    array: &'a dyn Array,
    /// The structs that it lies in, any of which may be null.
    parents: Vec<&'a dyn Array>,
}

/// Adds all batches. `packed_len` is the size of their file, if they come from one.
pub(super) fn read_into(
    rows: &mut Rows,
    batches: &mut dyn RecordBatchReader,
    packed_len: Option<u64>,
) -> Result<(), Error> {
    let origin = rows.grid.origin().clone();
    let schema = batches.schema();
    let (names, fields): (Vec<String>, Vec<&Field>) = typed::leaves(schema.fields(), "").into_iter().unzip();
    names.iter().zip(&fields).for_each(|(name, field)| rows.look_at(name, field));
    rows.begin(&origin, names, packed_len)?;
    let declared = Vec::from_iter(fields.iter().map(|field| typed::declared(field)));
    let mut text = String::new();
    for batch in batches {
        let batch = batch.map_err(|cause| origin.unreadable("is not readable Arrow data", cause))?;
        let mut leaves = Vec::new();
        schema
            .fields()
            .iter()
            .zip(batch.columns())
            .for_each(|(field, array)| find_leaves(field, array, &[], &mut leaves));
        if leaves.len() != fields.len() {
            return Err(origin.error("has a batch with other columns than its schema"));
        } else if leaves.is_empty() || batch.num_rows() == 0 {
            continue;
        }
        for (column, (leaf, declared)) in leaves.iter().zip(&declared).enumerate() {
            rows.declare(column, declared.clone().or_else(|| typed::order(ordered_words(leaf)?)));
        }
        let printers = Vec::from_iter(
            leaves.iter().map(|leaf| (printer(leaf.array, leaf.field), !is_text(leaf.array.data_type()))),
        );
        for row in 0..batch.num_rows() {
            rows.grid.begin(rows.grid.len() as u64 + 1);
            for (leaf, (print, typed)) in leaves.iter().zip(&printers) {
                text.clear();
                if leaf.parents.iter().all(|parent| parent.is_valid(row)) {
                    print(row, &mut text);
                }
                rows.grid.push(&text, *typed)?;
            }
            rows.grid.keep()?;
            rows.check_size()?;
        }
    }
    Ok(())
}

fn find_leaves<'a>(field: &'a Field, array: &'a dyn Array, parents: &[&'a dyn Array], all: &mut Vec<Leaf<'a>>) {
    match array.as_struct_opt() {
        None => all.push(Leaf { field, array, parents: parents.to_vec() }),
        Some(inner) => {
            let parents = [parents, &[array]].concat();
            inner
                .fields()
                .iter()
                .zip(inner.columns())
                .for_each(|(field, array)| find_leaves(field, array, &parents, all));
        }
    }
}

fn ordered_words(leaf: &Leaf<'_>) -> Option<Vec<String>> {
    let words = leaf.array.as_any_dictionary_opt().filter(|_| leaf.field.dict_is_ordered() == Some(true))?.values();
    let print = printer(words, leaf.field);
    let word = |index| {
        let mut word = String::new();
        print(index, &mut word);
        word
    };
    (words.len() <= MAX_ORDERED && is_text(words.data_type())).then(|| (0..words.len()).map(word).collect())
}

fn is_text(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        Dictionary(_, values) => is_text(values),
        RunEndEncoded(_, values) => is_text(values.data_type()),
        other => matches!(other, Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView),
    }
}

/// For the values that are not null.
fn each<'a>(array: &'a dyn Array, print: impl Fn(usize, &mut String) + 'a) -> Printer<'a> {
    Box::new(move |index, text| array.is_valid(index).then(|| print(index, text)).is_some())
}

fn primitives<'a, T: ArrowPrimitiveType>(array: &'a dyn Array, text: impl Fn(T::Native) -> String + 'a) -> Printer<'a> {
    let values = array.as_primitive::<T>().values();
    each(array, move |index, cell| cell.push_str(&text(values[index])))
}

fn integers<T: ArrowPrimitiveType<Native: Into<i128>>>(array: &dyn Array, meaning: Meaning) -> Printer<'_> {
    primitives::<T>(array, move |value| meaning.integer(value.into()))
}

/// As the shortest text that gives each.
fn floats<T: ArrowPrimitiveType<Native: Debug>>(array: &dyn Array) -> Printer<'_> {
    let values = array.as_primitive::<T>().values();
    each(array, move |index, text| write!(text, "{:?}", values[index]).expect("a string takes any text"))
}

fn strings<'a>(array: &'a dyn Array, values: impl ArrayAccessor<Item = &'a str> + 'a) -> Printer<'a> {
    each(array, move |index, text| text.push_str(values.value(index)))
}

fn bytes<'a>(array: &'a dyn Array, values: impl ArrayAccessor<Item = &'a [u8]> + 'a, meaning: Meaning) -> Printer<'a> {
    each(array, move |index, text| text.push_str(&meaning.bytes(values.value(index))))
}

/// `[a, b]`, where `items` gives the first index and the count for each list.
fn lists<'a>(array: &'a dyn Array, values: Printer<'a>, items: impl Fn(usize) -> (usize, usize) + 'a) -> Printer<'a> {
    each(array, move |index, text| {
        let (first, count) = items(index);
        text.push('[');
        // A run can stand for any number of items. The grid refuses a cell of this size.
        for item in first..first + count {
            text.push_str(if item > first { ", " } else { "" });
            or_null(&values, item, text);
            if text.len() > MAX_CELL_BYTES {
                break;
            }
        }
        text.push(']');
    })
}

fn plain_lists<'a, T: OffsetSizeTrait>(array: &'a dyn Array, item: &Field) -> Printer<'a> {
    let list = array.as_list::<T>();
    lists(array, printer(list.values(), item), |index| {
        (list.value_offsets()[index].as_usize(), list.value_length(index).as_usize())
    })
}

fn list_views<'a, T: OffsetSizeTrait>(array: &'a dyn Array, item: &Field) -> Printer<'a> {
    let list = array.as_list_view::<T>();
    lists(array, printer(list.values(), item), |index| {
        (list.value_offsets()[index].as_usize(), list.value_sizes()[index].as_usize())
    })
}

fn or_null(print: &Printer<'_>, index: usize, text: &mut String) {
    if !print(index, text) {
        text.push_str("null");
    }
}

fn runs<'a, T: RunEndIndexType>(array: &'a dyn Array, field: &Field) -> Printer<'a> {
    let runs = array.as_run::<T>();
    let values = printer(runs.values(), field);
    Box::new(move |index, text| values(runs.get_physical_index(index), text))
}

fn printer<'a>(array: &'a dyn Array, field: &Field) -> Printer<'a> {
    use DataType::*;
    use TimeUnit::*;
    macro_rules! by_unit {
        ($unit:expr, $meaning:expr, $($name:ident $of:ty),+) => {
            match $unit { $($name => integers::<$of>(array, $meaning),)+ }
        };
    }
    let plain = Meaning::of_extension(field).unwrap_or(Meaning::Plain);
    let length = |unit| Meaning::Length { nanos: typed::nanos(unit) };
    match array.data_type() {
        Null => Box::new(|_, _| false),
        Boolean => {
            each(array, |index, text| text.push_str(if array.as_boolean().value(index) { "true" } else { "false" }))
        }
        Int8 => integers::<Int8Type>(array, plain),
        Int16 => integers::<Int16Type>(array, plain),
        Int32 => integers::<Int32Type>(array, plain),
        Int64 => integers::<Int64Type>(array, plain),
        UInt8 => integers::<UInt8Type>(array, plain),
        UInt16 => integers::<UInt16Type>(array, plain),
        UInt32 => integers::<UInt32Type>(array, plain),
        UInt64 => integers::<UInt64Type>(array, plain),
        Float16 => primitives::<Float16Type>(array, typed::half),
        Float32 => floats::<Float32Type>(array),
        Float64 => floats::<Float64Type>(array),
        &Decimal32(_, scale) => integers::<Decimal32Type>(array, Meaning::Decimal { scale: scale.into() }),
        &Decimal64(_, scale) => integers::<Decimal64Type>(array, Meaning::Decimal { scale: scale.into() }),
        &Decimal128(_, scale) => integers::<Decimal128Type>(array, Meaning::Decimal { scale: scale.into() }),
        &Decimal256(_, scale) => {
            primitives::<Decimal256Type>(array, move |units| typed::decimal(&units.to_string(), scale.into()))
        }
        Date32 => integers::<Date32Type>(array, Meaning::Date { nanos: NANOS_PER_DAY }),
        Date64 => integers::<Date64Type>(array, Meaning::Date { nanos: 1_000_000 }),
        Time32(unit @ Second) => integers::<Time32SecondType>(array, length(unit)),
        Time32(unit) => integers::<Time32MillisecondType>(array, length(unit)),
        Time64(unit @ Microsecond) => integers::<Time64MicrosecondType>(array, length(unit)),
        Time64(unit) => integers::<Time64NanosecondType>(array, length(unit)),
        Duration(unit) => by_unit!(
            unit, length(unit),
            Second DurationSecondType, Millisecond DurationMillisecondType,
            Microsecond DurationMicrosecondType, Nanosecond DurationNanosecondType
        ),
        Timestamp(unit, zone) => by_unit!(
            unit, Meaning::Timestamp { nanos: typed::nanos(unit), utc: zone.is_some() },
            Second TimestampSecondType, Millisecond TimestampMillisecondType,
            Microsecond TimestampMicrosecondType, Nanosecond TimestampNanosecondType
        ),
        Interval(IntervalUnit::YearMonth) => {
            primitives::<IntervalYearMonthType>(array, |months| typed::interval(months.into(), 0))
        }
        Interval(IntervalUnit::DayTime) => primitives::<IntervalDayTimeType>(array, |own| {
            typed::interval(0, i128::from(own.days) * NANOS_PER_DAY + i128::from(own.milliseconds) * 1_000_000)
        }),
        Interval(IntervalUnit::MonthDayNano) => primitives::<IntervalMonthDayNanoType>(array, |own| {
            typed::interval(own.months.into(), i128::from(own.days) * NANOS_PER_DAY + i128::from(own.nanoseconds))
        }),
        Utf8 => strings(array, array.as_string::<i32>()),
        LargeUtf8 => strings(array, array.as_string::<i64>()),
        Utf8View => strings(array, array.as_string_view()),
        Binary => bytes(array, array.as_binary::<i32>(), plain),
        LargeBinary => bytes(array, array.as_binary::<i64>(), plain),
        BinaryView => bytes(array, array.as_binary_view(), plain),
        FixedSizeBinary(_) => {
            let is_uuid = field.extension_type_name() == Some("arrow.uuid");
            bytes(array, array.as_fixed_size_binary(), if is_uuid { Meaning::Uuid } else { plain })
        }
        List(item) => plain_lists::<i32>(array, item),
        LargeList(item) => plain_lists::<i64>(array, item),
        ListView(item) => list_views::<i32>(array, item),
        LargeListView(item) => list_views::<i64>(array, item),
        &FixedSizeList(ref item, size) => {
            lists(array, printer(array.as_fixed_size_list().values(), item), move |index| {
                (index * size as usize, size as usize)
            })
        }
        Map(entry, _) => {
            let map = array.as_map();
            lists(array, printer(map.entries(), entry), |index| {
                (map.value_offsets()[index] as usize, map.value_length(index) as usize)
            })
        }
        Struct(fields) => {
            let members = Vec::from_iter(
                fields.iter().zip(array.as_struct().columns()).map(|(own, array)| (own.name(), printer(array, own))),
            );
            each(array, move |index, text| {
                text.push('{');
                for (place, (name, print)) in members.iter().enumerate() {
                    text.extend([if place > 0 { ", " } else { "" }, name, ": "]);
                    or_null(print, index, text);
                }
                text.push('}');
            })
        }
        Union(fields, _) => {
            let union = array.as_union();
            let members = Vec::from_iter(fields.iter().map(|(id, own)| (id, printer(union.child(id), own))));
            Box::new(move |index, text| {
                members.iter().any(|(id, print)| *id == union.type_id(index) && print(union.value_offset(index), text))
            })
        }
        Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let keys = if dictionary.values().is_empty() { Vec::new() } else { dictionary.normalized_keys() };
            let values = printer(dictionary.values(), field);
            Box::new(move |index, text| array.is_valid(index) && keys.get(index).is_some_and(|&key| values(key, text)))
        }
        RunEndEncoded(ends, values) => match ends.data_type() {
            Int16 => runs::<Int16Type>(array, values),
            Int32 => runs::<Int32Type>(array, values),
            _ => runs::<Int64Type>(array, values),
        },
    }
}
