//! Parquet files, a page at a time: every leaf column as exact text.

use std::cell::Cell;
use std::collections::{HashMap, VecDeque};
use std::io::{BufReader, Read};

use arrow_schema::{DataType as ArrowType, Field, Schema};
use base64::Engine;
use bytes::Bytes;
use parquet::basic::{ConvertedType, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::column::page::Page;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::metadata::FileMetaData;
use parquet::file::reader::{ChunkReader, FileReader, Length, RowGroupReader, SerializedFileReader};
use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor, Type};
use skyveil_spill::Spill;
use skyveil_values::{ColumnType, Pairs};

use super::content::Content;
use super::typed::{self, FREE_BYTES, MAX_ORDERED, Meaning, NANOS_PER_DAY, Rows};
use crate::error::Error;
use crate::grid::MAX_ROWS;
use crate::origin::Origin;
use crate::read::options::ReadOptions;
use crate::read::source::{Input, unpacks_too_far};

/// About how many cells are decoded at a time, and how many bytes of text.
const BATCH_CELLS: usize = 4096;
const BATCH_BYTES: u64 = 1 << 20;

impl Length for Content {
    fn len(&self) -> u64 {
        self.len()
    }
}

impl ChunkReader for Content {
    type T = BufReader<Self>;

    fn get_read(&self, start: u64) -> ParquetResult<Self::T> {
        Ok(BufReader::new(self.at(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> ParquetResult<Bytes> {
        if self.len().saturating_sub(start) < length as u64 {
            return Err(ParquetError::EOF("a part of it lies beyond its end".into()));
        }
        let mut bytes = vec![0; length];
        self.at(start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// Adds a file's rows, each with the cells of `keys` for those of their columns that the file lacks.
pub(super) fn read_into(
    rows: &mut Rows,
    input: Input,
    keys: &[(String, String)],
    options: &ReadOptions,
    spill: &Spill,
) -> Result<(), Error> {
    let origin = Origin::rows(input.origin.name());
    let content = Content::of(input, spill)?;
    let packed_len = content.packed_len();
    let damaged = |cause: ParquetError| origin.unreadable("is not a readable Parquet file", cause);
    let file = SerializedFileReader::new(content).map_err(damaged)?;
    let metadata = file.metadata();
    let schema = file.metadata().file_metadata().schema_descr();
    let arrow = arrow_schema(metadata.file_metadata());
    // Once is enough for a folder.
    if matches!(arrow, Some(None)) && rows.notices.is_empty() {
        rows.notices.push(format!(
            "warning: {}",
            origin.notice(
                "its Arrow schema cannot be read, as with an Int128 column from polars, so durations are bare counts, \
                 and zones and orders are unknown; write it without such a column, or pass --zone and --order"
            )
        ));
    }
    for (name, field) in arrow.iter().flatten().flat_map(|arrow| typed::leaves(arrow.fields(), "")) {
        rows.look_at(&name, field);
    }
    let columns = LeafColumn::all(metadata.file_metadata(), arrow.flatten(), options);
    let keys = Vec::from_iter(keys.iter().filter(|(name, _)| columns.iter().all(|column| column.name != *name)));
    let names = columns.iter().map(|column| &column.name).chain(keys.iter().map(|(name, _)| name));
    let order = rows.begin(&origin, names.cloned().collect(), Some(packed_len))?;
    if metadata.file_metadata().num_rows() > MAX_ROWS as i64 {
        return Err(origin.error(format!("has more than the limit of {MAX_ROWS} rows")));
    }
    if metadata.row_groups().iter().map(|group| i128::from(group.total_byte_size())).sum::<i128>() > rows.limit().into()
    {
        return Err(unpacks_too_far(&origin));
    }
    let mut chunks = metadata.row_groups().iter().flat_map(|group| group.columns());
    if chunks.any(|chunk| {
        chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset()).min(chunk.compressed_size()) < 0
    }) {
        return Err(damaged(ParquetError::General("a column has a negative place or size".into())));
    }

    let mut batch_rows = 1;
    let most_rows = BATCH_CELLS.div_ceil(columns.len().max(1));
    for index in 0..file.num_row_groups() {
        let group = file.get_row_group(index).map_err(damaged)?;
        let readers = (0..columns.len()).map(|column| group.get_column_reader(column));
        let mut readers = readers.collect::<ParquetResult<Vec<_>>>().map_err(damaged)?;
        let mut left = if readers.is_empty() { 0 } else { usize::try_from(group.metadata().num_rows()).unwrap_or(0) };
        for (place, &own) in order.iter().enumerate().filter(|&(_, &own)| left > 0 && own < columns.len()) {
            let listed = columns[own].is_ordered.then(|| dictionary(&*group, own)).transpose().map_err(damaged)?;
            rows.declare(place, columns[own].declared.clone().or(listed.flatten().and_then(typed::order)));
        }
        while left > 0 {
            let wanted = rows.wanted(left as u64);
            if wanted.is_empty() || wanted.start > 0 {
                let passed = if wanted.is_empty() { left } else { wanted.start as usize };
                if passed < left {
                    readers.iter_mut().try_for_each(|reader| skip(reader, passed)).map_err(damaged)?;
                }
                rows.position += passed as u64;
                left -= passed;
                continue;
            }
            let count = batch_rows.min(wanted.end as usize);
            let before = rows.grid.text_bytes();
            let budget = Cell::new(FREE_BYTES);
            let all = readers.iter_mut().zip(schema.columns()).zip(&columns);
            let batch = all.map(|((reader, leaf), column)| texts(reader, leaf, column, count, &budget));
            let batch = batch.collect::<ParquetResult<Vec<_>>>().map_err(damaged)?;
            let grid = &mut rows.grid;
            for row in 0..count {
                rows.position += 1;
                grid.begin(rows.position);
                order.iter().try_for_each(|&own| match batch.get(own) {
                    Some(column) => grid.push(&column.texts[row], column.typed),
                    None => grid.push(&keys[own - batch.len()].1, true),
                })?;
                grid.keep()?;
            }
            rows.check_size()?;
            let fitting = count as u64 * BATCH_BYTES / (rows.grid.text_bytes() - before).max(1);
            (left, batch_rows) = (left - count, (fitting as usize).clamp(1, most_rows.min(2 * batch_rows)));
        }
    }
    Ok(())
}

/// The rows of a file, if it is one that can be read.
pub(super) fn count_rows(input: Input) -> Option<u64> {
    let file = SerializedFileReader::new(Content::of(input, &Spill::default()).ok()?).ok()?;
    file.metadata().row_groups().iter().try_fold(0_u64, |all, group| all.checked_add(group.num_rows().try_into().ok()?))
}

fn skip(reader: &mut ColumnReader, rows: usize) -> ParquetResult<()> {
    let skipped = match reader {
        ColumnReader::BoolColumnReader(reader) => reader.skip_records(rows),
        ColumnReader::Int32ColumnReader(reader) => reader.skip_records(rows),
        ColumnReader::Int64ColumnReader(reader) => reader.skip_records(rows),
        ColumnReader::Int96ColumnReader(reader) => reader.skip_records(rows),
        ColumnReader::FloatColumnReader(reader) => reader.skip_records(rows),
        ColumnReader::DoubleColumnReader(reader) => reader.skip_records(rows),
        ColumnReader::ByteArrayColumnReader(reader) => reader.skip_records(rows),
        ColumnReader::FixedLenByteArrayColumnReader(reader) => reader.skip_records(rows),
    };
    if skipped? == rows { Ok(()) } else { Err(ParquetError::EOF("a column has too few rows".into())) }
}

/// A leaf of the schema.
struct LeafColumn {
    name: String,
    meaning: Meaning,
    /// For each list that it lies in, the definition level at which that has an item.
    lists: Vec<i16>,
    /// As an earlier release wrote lists: all levels as one, and an empty one as nothing.
    flat: bool,
    declared: Option<ColumnType>,
    /// Its dictionary pages list its words in their order.
    is_ordered: bool,
}

impl LeafColumn {
    fn all(file: &FileMetaData, arrow: Option<Schema>, options: &ReadOptions) -> Vec<Self> {
        let schema = file.schema_descr();
        let as_released = options.context.as_released;
        let fields = arrow.as_ref().map_or(Vec::new(), |arrow| typed::leaves(arrow.fields(), ""));
        let mut lists = Vec::new();
        schema.root_schema().get_fields().iter().for_each(|field| find_lists(field, 0, Vec::new(), &mut lists));
        // Other writers make a dictionary afresh, in the order in which its words turn up.
        let keeps_order = file.created_by().is_some_and(|writer| writer.starts_with("parquet-cpp"));
        let mut by_name: HashMap<String, VecDeque<&Field>> = HashMap::new();
        fields.into_iter().for_each(|(name, field)| by_name.entry(name).or_default().push_back(field));
        let column = |(index, lists): (usize, Vec<i16>)| {
            let name = column_name(schema, index, as_released);
            let leaf = schema.column(index);
            let field = by_name.get_mut(&name).and_then(VecDeque::pop_front);
            let is_indexed = options.context.indexed.contains(&name);
            let meaning = match meaning(&leaf, field) {
                // A count of some unit must not join the seconds that an index may hold.
                Meaning::Length { .. }
                    if as_released
                        && !is_indexed
                        && leaf.logical_type_ref().is_none()
                        && leaf.converted_type() == ConvertedType::NONE =>
                {
                    Meaning::Plain
                }
                Meaning::Interval if as_released => Meaning::Plain,
                Meaning::Half { .. } => Meaning::Half { shortest: !as_released },
                meaning => meaning,
            };
            let declared = field.and_then(typed::declared).or(match meaning {
                Meaning::Timestamp { utc: true, .. } => Some(ColumnType::OffsetTime),
                Meaning::Length { .. } => Some(ColumnType::TimeOfDay { guessed: false }),
                Meaning::Interval => Some(ColumnType::Duration(Pairs::Absent)),
                _ => None,
            });
            let is_ordered = keeps_order
                && leaf.physical_type() == Physical::BYTE_ARRAY
                && field.is_some_and(|field| field.dict_is_ordered() == Some(true));
            Self { name, meaning, lists, flat: as_released, declared, is_ordered }
        };
        lists.into_iter().enumerate().map(column).collect()
    }
}

/// What Arrow's writers note beside the file's own schema, which has no durations, zones or orders.
/// It is `Some(None)` if it is there, but cannot be read.
fn arrow_schema(file: &FileMetaData) -> Option<Option<Schema>> {
    let note = file.key_value_metadata()?.iter().find(|note| note.key == "ARROW:schema")?.value.as_ref()?;
    let bytes = base64::engine::general_purpose::STANDARD.decode(note).ok();
    Some(bytes.and_then(|bytes| arrow_ipc::convert::try_schema_from_ipc_buffer(&bytes).ok()))
}

/// Adds the [`LeafColumn::lists`] of each leaf below a node, whose parent has that level and lies in those lists.
fn find_lists(node: &Type, mut level: i16, mut lists: Vec<i16>, all: &mut Vec<Vec<i16>>) {
    let repetition = node.get_basic_info().repetition();
    level += i16::from(repetition != Repetition::REQUIRED);
    lists.extend((repetition == Repetition::REPEATED).then_some(level));
    match node.is_group() {
        true => node.get_fields().iter().for_each(|field| find_lists(field, level, lists.clone(), all)),
        false => all.push(lists),
    }
}

/// The words on a column's dictionary page, if it has one.
fn dictionary(group: &dyn RowGroupReader, column: usize) -> ParquetResult<Option<Vec<String>>> {
    let Some(Page::DictionaryPage { buf, num_values, .. }) = group.get_column_page_reader(column)?.get_next_page()?
    else {
        return Ok(None);
    };
    let mut rest = &buf[..];
    let word = |_| {
        let (length, after) = rest.split_first_chunk()?;
        let (word, after) = after.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        rest = after;
        Some(Meaning::Plain.bytes(word))
    };
    Ok((num_values as usize <= MAX_ORDERED).then(|| (0..num_values).map(word).collect()).flatten())
}

/// A struct's fields are `parent.field`; a plain list has its own name, without the levels that Parquet adds.
fn column_name(schema: &SchemaDescriptor, column: usize, as_released: bool) -> String {
    let root = schema.get_column_root_idx(column);
    let shares_root = |other: usize| other < schema.num_columns() && schema.get_column_root_idx(other) == root;
    let alone = !shares_root(column + 1) && !column.checked_sub(1).is_some_and(shares_root);
    let leaf = schema.column(column);
    if alone && leaf.max_rep_level() > 0 {
        return schema.get_column_root(column).name().to_owned();
    }
    let mut path = leaf.path().parts();
    while let [outer @ .., list, item] = path
        && !as_released
        && !outer.is_empty()
        && leaf.max_rep_level() > 0
        && (list == "list" && (item == "element" || item == "item"))
    {
        path = outer;
    }
    path.join(".")
}

fn meaning(column: &ColumnDescriptor, field: Option<&Field>) -> Meaning {
    let nanos = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => 1_000_000,
        TimeUnit::MICROS => 1_000,
        TimeUnit::NANOS => 1,
    };
    if let Some(meaning) = field.and_then(Meaning::of_extension) {
        return meaning;
    }
    // Old writers give only the converted type, and new types have none.
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Timestamp(of)), _) => {
            Meaning::Timestamp { nanos: nanos(&of.unit), utc: of.is_adjusted_to_u_t_c }
        }
        (Some(LogicalType::Time(of)), _) => Meaning::Length { nanos: nanos(&of.unit) },
        (Some(LogicalType::Float16), _) => Meaning::Half { shortest: true },
        (Some(LogicalType::Uuid), _) => Meaning::Uuid,
        (_, ConvertedType::TIMESTAMP_MILLIS) => Meaning::Timestamp { nanos: 1_000_000, utc: true },
        (_, ConvertedType::TIMESTAMP_MICROS) => Meaning::Timestamp { nanos: 1_000, utc: true },
        (_, ConvertedType::TIME_MILLIS) => Meaning::Length { nanos: 1_000_000 },
        (_, ConvertedType::TIME_MICROS) => Meaning::Length { nanos: 1_000 },
        (_, ConvertedType::DATE) => Meaning::Date { nanos: NANOS_PER_DAY },
        (_, ConvertedType::INTERVAL) => Meaning::Interval,
        (_, ConvertedType::DECIMAL) => Meaning::Decimal { scale: column.type_scale().clamp(0, 1000) },
        (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Meaning::Unsigned,
        _ => match field.map(Field::data_type) {
            Some(ArrowType::Duration(unit)) => Meaning::Length { nanos: typed::nanos(unit) },
            Some(ArrowType::Float16) => Meaning::Half { shortest: true },
            _ => Meaning::Plain,
        },
    }
}

/// Some cells of one column.
struct Texts {
    texts: Vec<String>,
    /// Whether the file stores them as something other than text.
    typed: bool,
}

/// The next `rows` cells of a column.
///
/// A dictionary can repeat one large string in every row, so their bytes are taken from a `budget`.
fn texts(
    reader: &mut ColumnReader,
    leaf: &ColumnDescriptor,
    column: &LeafColumn,
    rows: usize,
    budget: &Cell<u64>,
) -> ParquetResult<Texts> {
    let meaning = column.meaning;
    let column = (leaf, column);
    let unsigned = meaning == Meaning::Unsigned;
    let is_text = meaning == Meaning::Plain && matches!(reader, ColumnReader::ByteArrayColumnReader(_));
    let from_bytes = |bytes: &[u8]| {
        let left = budget.get().checked_sub(bytes.len() as u64);
        budget.set(left.ok_or_else(|| ParquetError::General("its text is past the limit on size".into()))?);
        Ok(meaning.bytes(bytes))
    };
    let texts = match reader {
        ColumnReader::BoolColumnReader(reader) => cells(reader, column, rows, |value| Ok(value.to_string())),
        ColumnReader::FloatColumnReader(reader) => cells(reader, column, rows, |value| Ok(format!("{value:?}"))),
        ColumnReader::DoubleColumnReader(reader) => cells(reader, column, rows, |value| Ok(format!("{value:?}"))),
        ColumnReader::Int32ColumnReader(reader) => cells(reader, column, rows, |&value| {
            Ok(meaning.integer(if unsigned { value.cast_unsigned().into() } else { value.into() }))
        }),
        ColumnReader::Int64ColumnReader(reader) => cells(reader, column, rows, |&value| {
            Ok(meaning.integer(if unsigned { value.cast_unsigned().into() } else { value.into() }))
        }),
        ColumnReader::Int96ColumnReader(reader) => cells(reader, column, rows, |value| {
            // Nanoseconds alone wrap around outside the years 1677 to 2262, but their difference stays right.
            let seconds = value.to_seconds();
            let rest = value.to_nanos().wrapping_sub(seconds.wrapping_mul(1_000_000_000));
            Ok(Meaning::Timestamp { nanos: 1, utc: false }
                .integer(i128::from(seconds) * 1_000_000_000 + i128::from(rest)))
        }),
        ColumnReader::ByteArrayColumnReader(reader) => cells(reader, column, rows, |value| from_bytes(value.data())),
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            cells(reader, column, rows, |value| from_bytes(value.data()))
        }
    };
    Ok(Texts { texts: texts?, typed: !is_text })
}

/// One text for each row: empty for a null, and `[a, [b, c]]` for the values of lists.
fn cells<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    (column, LeafColumn { lists, flat, .. }): (&ColumnDescriptor, &LeafColumn),
    rows: usize,
    text: impl Fn(&T::T) -> ParquetResult<String>,
) -> ParquetResult<Vec<String>> {
    let mut definitions = Vec::new();
    let mut repetitions = Vec::new();
    let mut values = Vec::new();
    let (_, _, levels) = reader.read_records(rows, Some(&mut definitions), Some(&mut repetitions), &mut values)?;
    let mut values = values.iter();
    let mut cells: Vec<String> = Vec::with_capacity(rows);
    let lists = if *flat { &lists[lists.len().saturating_sub(1)..] } else { lists };
    let mut depth = 0_usize;
    for level in 0..levels {
        let definition = definitions.get(level).copied().unwrap_or(0);
        let value = if definition == column.max_def_level() { values.next().map(&text).transpose()? } else { None };
        if lists.is_empty() {
            cells.push(value.unwrap_or_default());
            continue;
        }
        // A cell is whole after each value, so the lists that go on are opened again.
        let kept = (repetitions.get(level).map_or(0, |&level| level as usize)).min(depth);
        cells.extend((kept == 0).then(String::new));
        let cell = cells.last_mut().expect("the first value begins a cell");
        cell.truncate(cell.len() - kept);
        depth = lists.iter().take_while(|&&filled| filled <= definition).count().max(kept);
        let item = match lists.get(depth) {
            Some(&filled) if definition + 1 == filled && !flat => "[]",
            Some(_) if depth == 0 => "",
            _ => value.as_deref().unwrap_or("null"),
        };
        cell.extend([if kept > 0 { ", " } else { "" }, &"[".repeat(depth - kept), item, &"]".repeat(depth)]);
    }
    if cells.len() != rows {
        return Err(ParquetError::General(format!("column {} lacks rows", column.path())));
    }
    Ok(cells)
}
