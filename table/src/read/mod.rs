//! From a file's bytes to a table: unpack, tell the format, read its records into a grid, and find the table in that.

pub(crate) mod assemble;
mod content;
mod delimited;
mod encoding;
mod json;
pub(crate) mod options;
mod parquet;
pub(crate) mod source;
mod top;
mod workbook;

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde_json::value::RawValue;
use skyveil_spill::Spill;

use self::encoding::Text;
use self::options::{InputFormat, ReadOptions};
use self::source::Input;
use crate::error::Error;
use crate::origin::Origin;
use crate::rows::TableBuilder;
use crate::table::Table;

/// A format that is not read.
struct Foreign {
    /// Its first bytes.
    magic: &'static [u8],
    /// What to tell someone who offers it.
    problem: &'static str,
}

const FOREIGN: [Foreign; 6] = [
    Foreign {
        magic: b"\xd0\xcf\x11\xe0",
        problem: "is an old or password-protected Excel file; save it as plain .xlsx or CSV",
    },
    Foreign { magic: b"\x28\xb5\x2f\xfd", problem: "is packed with zstd; unpack it first" },
    Foreign { magic: b"\xfd7zXZ\0", problem: "is packed with xz; unpack it first" },
    Foreign { magic: b"BZh91AY&SY", problem: "is packed with bzip2; unpack it first" },
    Foreign { magic: b"ARROW1\0\0", problem: "is an Arrow or Feather file; save it as Parquet or CSV" },
    Foreign { magic: b"SQLite format 3\0", problem: "is an SQLite database; export the table as CSV" },
];

impl Table {
    /// Reads a file, whose format is told by its content. Up to `room` bytes of its rows stay in memory.
    ///
    /// `wanted` are the columns that the caller will ask for. They help to find the header, delimiter and sheet.
    pub fn read(input: Input, wanted: &[String], options: &ReadOptions, room: u64) -> Result<Table, Error> {
        let (mut input, spill) = (input.unpacked()?, &Spill::new(room));
        let (origin, start) = (input.origin.clone(), input.start()?);
        if let Some(foreign) = FOREIGN.iter().find(|foreign| start.starts_with(foreign.magic)) {
            return Err(origin.error(foreign.problem));
        }
        let format = options.input_format.or(match start {
            // A CSV file may start with `PAR1` too, but no control character follows there.
            [b'P', b'A', b'R', b'1', rest @ ..]
                if rest.ends_with(b"PAR1") || rest.contains(&0) || rest.starts_with(&[0x15]) =>
            {
                Some(InputFormat::Parquet)
            }
            [b'P', b'K', 3, 4, ..] => Some(InputFormat::Xlsx),
            _ => None,
        });
        let mut table = match format {
            Some(InputFormat::Parquet) => contain(&origin, || parquet::read(input, spill))?,
            Some(InputFormat::Xlsx) => contain(&origin, || workbook::read(input, wanted, options, spill))?,
            _ => {
                let text = &mut Text::new(input, options.encoding)?;
                let is_json = format.map_or_else(|| json::is_json(&text.window), |format| format == InputFormat::Jsonl);
                let mut table =
                    if is_json { json::read(text, spill) } else { delimited::read(text, wanted, options, spill) }?;
                table.notices.extend(text.notice());
                table
            }
        };
        table.notation = options.notation();
        Ok(table)
    }

    /// As [`Table::read`], from and into memory. `name` is for messages.
    pub fn parse(name: &str, bytes: Vec<u8>, wanted: &[String], options: &ReadOptions) -> Result<Table, Error> {
        Self::read(Input::new(name, Cursor::new(bytes)), wanted, options, u64::MAX)
    }

    /// A table of these cells, in memory. Every row counts, and must have one cell for each name.
    pub fn from_rows(
        name: &str,
        names: Vec<String>,
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Result<Table, Error> {
        let mut table = TableBuilder::new(name, names, u64::MAX);
        rows.into_iter().try_for_each(|row| table.push(row))?;
        table.finish()
    }

    /// A table with a row for each object and a column for each key, as if the objects were JSON Lines.
    pub fn from_json_objects(name: &str, objects: &[&RawValue]) -> Result<Table, Error> {
        let mut rows = json::Objects::new(Origin::rows(name), &Spill::default());
        (1..).zip(objects).try_for_each(|(line, object)| rows.push(line, object))?;
        rows.finish()
    }
}

/// The libraries for binary formats panic on some damaged files, which to us are bad input like any other.
fn contain(origin: &Origin, read: impl FnOnce() -> Result<Table, Error>) -> Result<Table, Error> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(origin.error("is damaged; export it again")))
}
