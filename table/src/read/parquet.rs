//! Parquet files, a page at a time: every leaf column as exact text.

use std::cell::Cell;
use std::fmt::Write;
use std::io::{BufReader, Read};

use bytes::Bytes;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::reader::{ChunkReader, FileReader, Length, SerializedFileReader};
use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor};
use skyveil_spill::Spill;

use super::assemble;
use super::content::Content;
use super::source::{Input, unpacked_limit, unpacks_too_far};
use crate::error::Error;
use crate::grid::{Grid, MAX_ROWS};
use crate::origin::Origin;
use crate::table::Table;
use crate::time;

/// About how many cells are decoded at a time, and how many bytes of text.
const BATCH_CELLS: usize = 4096;
const BATCH_BYTES: u64 = 1 << 20;
/// Runs and dictionaries pack some real tables far better than gzip does, so up to this size any ratio is allowed.
const FREE_BYTES: u64 = 4_000_000_000;
const NANOS_PER_DAY: i128 = 86_400_000_000_000;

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

pub(super) fn read(input: Input, spill: &Spill) -> Result<Table, Error> {
    let (origin, content) = (Origin::rows(input.origin.name()), Content::of(input, spill)?);
    let limit = unpacked_limit(content.len()).max(FREE_BYTES);
    let damaged = |cause: ParquetError| origin.unreadable("is not a readable Parquet file", cause);
    let file = SerializedFileReader::new(content).map_err(damaged)?;
    let (metadata, schema) = (file.metadata(), file.metadata().file_metadata().schema_descr());
    if metadata.file_metadata().num_rows() > MAX_ROWS as i64 {
        return Err(origin.error(format!("has more than the limit of {MAX_ROWS} rows")));
    }
    if metadata.row_groups().iter().map(|group| i128::from(group.total_byte_size())).sum::<i128>() > limit.into() {
        return Err(unpacks_too_far(&origin));
    }
    let mut chunks = metadata.row_groups().iter().flat_map(|group| group.columns());
    if chunks.any(|chunk| {
        chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset()).min(chunk.compressed_size()) < 0
    }) {
        return Err(damaged(ParquetError::General("a column has a negative place or size".into())));
    }

    let (mut grid, mut batch_rows) = (Grid::new(origin.clone(), spill), 1);
    let most_rows = BATCH_CELLS.div_ceil(schema.num_columns().max(1));
    for index in 0..file.num_row_groups() {
        let group = file.get_row_group(index).map_err(damaged)?;
        let readers = (0..schema.num_columns()).map(|column| group.get_column_reader(column));
        let mut readers = readers.collect::<ParquetResult<Vec<_>>>().map_err(damaged)?;
        let mut left = if readers.is_empty() { 0 } else { usize::try_from(group.metadata().num_rows()).unwrap_or(0) };
        while left > 0 {
            let rows = left.min(batch_rows);
            let (before, budget) = (grid.text_bytes(), Cell::new(FREE_BYTES));
            let columns = readers.iter_mut().zip(schema.columns());
            let batch = columns.map(|(reader, column)| texts(reader, column, rows, &budget));
            let batch = batch.collect::<ParquetResult<Vec<_>>>().map_err(damaged)?;
            for row in 0..rows {
                grid.begin(grid.len() as u64 + 1);
                batch.iter().try_for_each(|column| grid.push(&column.texts[row], column.typed))?;
                grid.keep()?;
            }
            // Each cell costs some bytes even if it is empty.
            if grid.text_bytes() + (grid.len() * schema.num_columns() * size_of::<u32>()) as u64 > 2 * limit {
                return Err(unpacks_too_far(&origin));
            }
            let fitting = rows as u64 * BATCH_BYTES / (grid.text_bytes() - before).max(1);
            (left, batch_rows) = (left - rows, (fitting as usize).clamp(1, most_rows.min(2 * batch_rows)));
        }
    }
    assemble::named(grid, (0..schema.num_columns()).map(|column| column_name(schema, column)).collect())
}

/// A struct's fields are `parent.field`; a plain list has its own name, without the levels that Parquet adds.
fn column_name(schema: &SchemaDescriptor, column: usize) -> String {
    let root = schema.get_column_root_idx(column);
    let shares_root = |other: usize| other < schema.num_columns() && schema.get_column_root_idx(other) == root;
    let alone = !shares_root(column + 1) && !column.checked_sub(1).is_some_and(shares_root);
    let leaf = schema.column(column);
    if alone && leaf.max_rep_level() > 0 {
        schema.get_column_root(column).name().to_owned()
    } else {
        leaf.path().string()
    }
}

/// What the integers or bytes of a column stand for.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Plain,
    Unsigned,
    Decimal { scale: usize },
    Date,
    Time { nanos: i128 },
    Timestamp { nanos: i128, utc: bool },
    Half,
    Uuid,
}

impl Meaning {
    fn of(column: &ColumnDescriptor) -> Self {
        let nanos = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1_000,
            TimeUnit::NANOS => 1,
        };
        // Old writers give only the converted type, and new types have none.
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(of)), _) => {
                Self::Timestamp { nanos: nanos(&of.unit), utc: of.is_adjusted_to_u_t_c }
            }
            (Some(LogicalType::Time(of)), _) => Self::Time { nanos: nanos(&of.unit) },
            (Some(LogicalType::Float16), _) => Self::Half,
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Timestamp { nanos: 1_000_000, utc: true },
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Timestamp { nanos: 1_000, utc: true },
            (_, ConvertedType::TIME_MILLIS) => Self::Time { nanos: 1_000_000 },
            (_, ConvertedType::TIME_MICROS) => Self::Time { nanos: 1_000 },
            (_, ConvertedType::DATE) => Self::Date,
            (_, ConvertedType::DECIMAL) => Self::Decimal { scale: column.type_scale().clamp(0, 1000) as usize },
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            _ => Self::Plain,
        }
    }

    fn integer(self, value: i128) -> String {
        let text = match self {
            Self::Decimal { scale } => Some(decimal(value, scale)),
            Self::Date => time::from_nanos(value * NANOS_PER_DAY).map(time::format),
            Self::Time { nanos } => time::from_nanos(value * nanos).map(|moment| time::format_clock(moment.time())),
            Self::Timestamp { nanos, utc } => {
                time::from_nanos(value * nanos).map(|moment| time::format_in_full(moment) + if utc { "Z" } else { "" })
            }
            _ => Some(value.to_string()),
        };
        // Not the bare count, which would be read as a number.
        text.unwrap_or_else(|| format!("time {value} out of range"))
    }

    fn bytes(self, bytes: &[u8]) -> ParquetResult<String> {
        Ok(match (self, bytes) {
            (Self::Decimal { scale }, [first, rest @ ..]) => {
                let append = |sum: i128, &byte: &u8| Some(sum.checked_mul(256)? + i128::from(byte));
                let units = rest.iter().try_fold(i128::from(*first as i8), append);
                decimal(units.ok_or_else(|| ParquetError::General("a decimal has over 38 digits".into()))?, scale)
            }
            (Self::Half, &[low, high]) => half::f16::from_le_bytes([low, high]).to_string(),
            (Self::Uuid, _) if bytes.len() == 16 => {
                [0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hex(&bytes[part])).join("-")
            }
            _ => str::from_utf8(bytes).map_or_else(|_| format!("0x{}", hex(bytes)), str::to_owned),
        })
    }
}

/// With all the column's decimals, as its writer would show it: `1.50`.
fn decimal(units: i128, scale: usize) -> String {
    let digits = format!("{:01$}", units.unsigned_abs(), scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    format!("{}{whole}{}{fraction}", if units < 0 { "-" } else { "" }, if scale > 0 { "." } else { "" })
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut text, byte| {
        write!(text, "{byte:02x}").expect("a string takes any text");
        text
    })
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
    column: &ColumnDescriptor,
    rows: usize,
    budget: &Cell<u64>,
) -> ParquetResult<Texts> {
    let meaning = Meaning::of(column);
    let unsigned = meaning == Meaning::Unsigned;
    let is_text = meaning == Meaning::Plain && matches!(reader, ColumnReader::ByteArrayColumnReader(_));
    let from_bytes = |bytes: &[u8]| {
        let left = budget.get().checked_sub(bytes.len() as u64);
        budget.set(left.ok_or_else(|| ParquetError::General("its text is past the limit on size".into()))?);
        meaning.bytes(bytes)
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

/// One text for each row: empty for a null, and `[a, b]` for the values of a list.
fn cells<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    column: &ColumnDescriptor,
    rows: usize,
    text: impl Fn(&T::T) -> ParquetResult<String>,
) -> ParquetResult<Vec<String>> {
    let (mut definitions, mut repetitions, mut values) = (Vec::new(), Vec::new(), Vec::new());
    let (_, _, levels) = reader.read_records(rows, Some(&mut definitions), Some(&mut repetitions), &mut values)?;
    let mut values = values.iter();
    let mut cells: Vec<String> = Vec::with_capacity(rows);
    for level in 0..levels {
        let definition = definitions.get(level).copied().unwrap_or(0);
        let value = if definition == column.max_def_level() { values.next().map(&text).transpose()? } else { None };
        match (repetitions.get(level), cells.last_mut()) {
            (Some(1..), Some(list)) => {
                list.pop();
                list.extend([", ", value.as_deref().unwrap_or("null"), "]"]);
            }
            (Some(_), _) if definition >= column.repeated_ancestor_def_level() => {
                cells.push(format!("[{}]", value.as_deref().unwrap_or("null")));
            }
            _ => cells.push(value.unwrap_or_default()),
        }
    }
    if cells.len() != rows {
        return Err(ParquetError::General(format!("column {} lacks rows", column.path())));
    }
    Ok(cells)
}
