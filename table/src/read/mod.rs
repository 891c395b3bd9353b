//! From a file's bytes to a table: unpack, tell the format, read its records into a grid, and find the table in that.

mod assemble;
mod delimited;
mod encoding;
mod json;
pub(crate) mod options;
mod parquet;
mod source;
mod top;
mod workbook;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use serde_json::value::RawValue;

use self::options::{InputFormat, ReadOptions};
use crate::error::Error;
use crate::grid::{Grid, Origin};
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
    /// Reads a file's bytes; the format is told by content, and `name` is for messages.
    ///
    /// `wanted` are the columns that the caller will ask for. They help to find the header, delimiter and sheet.
    pub fn parse(name: &str, bytes: Vec<u8>, wanted: &[String], options: &ReadOptions) -> Result<Table, Error> {
        parse(name, bytes, wanted, options)
    }

    /// As [`Table::parse`], from a file, or from standard input if the path is `-`.
    pub fn open(path: &Path, wanted: &[String], options: &ReadOptions) -> Result<Table, Error> {
        let source::Loaded { name, bytes } = source::load(path)?;
        Self::parse(&name, bytes, wanted, options)
    }

    /// A table of these cells. Every row counts, and must have one cell for each name.
    pub fn from_rows(
        name: &str,
        names: Vec<String>,
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Result<Table, Error> {
        let mut grid = Grid::new(Origin::rows(name));
        for (row, number) in rows.into_iter().zip(1..) {
            grid.begin(number);
            row.iter().try_for_each(|cell| grid.push(cell, false))?;
            if row.len() != names.len() {
                return Err(grid.error(format!("has {} cells for {} columns", row.len(), names.len())));
            }
            grid.keep()?;
        }
        assemble::named(grid, names)
    }

    /// A table with a row for each object and a column for each key, as if the objects were JSON Lines.
    pub fn from_json_objects(name: &str, objects: &[&RawValue]) -> Result<Table, Error> {
        json::from_objects(
            Origin::rows(name),
            objects.iter().zip(1..).map(|(&json, line)| Ok(json::Object { line, json })),
        )
    }
}

fn parse(name: &str, bytes: Vec<u8>, wanted: &[String], options: &ReadOptions) -> Result<Table, Error> {
    let origin = Origin::lines(name);
    let bytes = source::unpack(&origin, bytes)?;
    if let Some(foreign) = FOREIGN.iter().find(|foreign| bytes.starts_with(foreign.magic)) {
        return Err(origin.error(foreign.problem));
    }
    let format = options.input_format.or(match bytes[..] {
        // A CSV file may start with `PAR1` too, but no control character follows there.
        [b'P', b'A', b'R', b'1', ..] if bytes.ends_with(b"PAR1") || bytes.get(4) == Some(&0x15) => {
            Some(InputFormat::Parquet)
        }
        [b'P', b'K', 3, 4, ..] => Some(InputFormat::Xlsx),
        _ => None,
    });
    let mut table = match format {
        Some(InputFormat::Parquet) => contain(&origin, || parquet::read(name, bytes))?,
        Some(InputFormat::Xlsx) => contain(&origin, || workbook::read(name, bytes, wanted, options))?,
        _ => {
            let encoding::Decoded { text, notice } = encoding::decode(&origin, bytes, options.encoding)?;
            let is_json = format.map_or_else(|| json::is_json(&text), |format| format == InputFormat::Jsonl);
            let mut table =
                if is_json { json::read(origin, &text)? } else { delimited::read(origin, &text, wanted, options)? };
            table.notices.extend(notice);
            table
        }
    };
    table.notation = options.notation();
    Ok(table)
}

/// The libraries for binary formats panic on some damaged files, which to us are bad input like any other.
fn contain(origin: &Origin, read: impl FnOnce() -> Result<Table, Error>) -> Result<Table, Error> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(origin.error("is damaged; export it again")))
}
