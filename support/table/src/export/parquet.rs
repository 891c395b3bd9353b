//! Parquet with a column of strings for each of the table's, a row group at a time.

use std::io::{self, Write};
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, Int64Type};
use parquet::errors::{ParquetError, Result};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

/// A group's text. Less would swell the footer, and more would gain its readers little.
const GROUP_BYTES: std::ops::RangeInclusive<u64> = 1 << 20..=32 << 20;
/// How many cells are handed to the library at a time.
const BATCH: usize = 1024;

pub(super) struct ParquetWriter<W: Write + Send> {
    file: SerializedFileWriter<W>,
    /// The open group.
    numbers: Vec<i64>,
    columns: Vec<Texts>,
    held: u64,
    most: u64,
}

#[derive(Default)]
struct Texts {
    bytes: Vec<u8>,
    lengths: Vec<usize>,
}

impl<W: Write + Send> ParquetWriter<W> {
    /// If it is `numbered`, the first of `names` is that of the numbers.
    pub(super) fn new<'a>(out: W, names: impl Iterator<Item = &'a str>, numbered: bool, room: u64) -> io::Result<Self> {
        let field = |(column, name)| {
            let field = match numbered && column == 0 {
                true => Type::primitive_type_builder(name, Physical::INT64),
                false => Type::primitive_type_builder(name, Physical::BYTE_ARRAY)
                    .with_logical_type(Some(LogicalType::String)),
            };
            field.with_repetition(Repetition::REQUIRED).build().map(Arc::new)
        };
        let fields: Vec<_> = names.enumerate().map(field).collect::<Result<_>>().map_err(to_io)?;
        let columns = fields.iter().skip(numbered.into()).map(|_| Texts::default()).collect();
        let schema = Type::group_type_builder("table").with_fields(fields).build().map_err(to_io)?;
        // A group's least and greatest cells would keep all its text in memory until the footer is written.
        let properties = WriterProperties::builder().set_statistics_enabled(EnabledStatistics::None);
        let properties = properties.set_compression(Compression::SNAPPY).build();
        let file = SerializedFileWriter::new(out, schema.into(), properties.into()).map_err(to_io)?;
        // A vector may be half empty, and the library holds a column once more as it encodes it.
        let most = (room / 3).clamp(*GROUP_BYTES.start(), *GROUP_BYTES.end());
        Ok(Self { file, numbers: Vec::new(), columns, held: 0, most })
    }

    pub(super) fn write<'a>(&mut self, number: Option<u64>, cells: impl Iterator<Item = &'a str>) -> io::Result<()> {
        self.numbers.extend(number.map(u64::cast_signed));
        for (column, cell) in self.columns.iter_mut().zip(cells) {
            column.bytes.extend_from_slice(cell.as_bytes());
            column.lengths.push(cell.len());
            self.held += (cell.len() + size_of::<usize>()) as u64;
        }
        if self.held < self.most { Ok(()) } else { self.end_group().map_err(to_io) }
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        if self.held > 0 {
            self.end_group().map_err(to_io)?;
        }
        self.file.into_inner().map_err(to_io)?.flush()
    }

    fn end_group(&mut self) -> Result<()> {
        let mut group = self.file.next_row_group()?;
        let numbers = std::mem::take(&mut self.numbers);
        if !numbers.is_empty() {
            let mut column = group.next_column()?.expect("the schema has it");
            column.typed::<Int64Type>().write_batch(&numbers, None, None)?;
            column.close()?;
        }
        for Texts { bytes, lengths } in self.columns.iter_mut().map(std::mem::take) {
            let mut column = group.next_column()?.expect("the schema has it");
            let mut rest = Bytes::from(bytes);
            for lengths in lengths.chunks(BATCH) {
                let cells: Vec<ByteArray> = lengths.iter().map(|&length| rest.split_to(length).into()).collect();
                column.typed::<ByteArrayType>().write_batch(&cells, None, None)?;
            }
            column.close()?;
        }
        self.held = 0;
        group.close().map(drop)
    }
}

/// A full disk or a closed pipe stays what it is.
fn to_io(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(cause) => cause.downcast().map_or_else(io::Error::other, |cause| *cause),
        error => io::Error::other(error),
    }
}
