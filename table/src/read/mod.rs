//! From a file's bytes to a table: unpack, tell the format, read its records into a grid, and find the table in that.

mod delimited;
mod encoding;
pub(crate) mod grid;
pub(crate) mod json;
pub(crate) mod layout;
pub(crate) mod options;
mod parquet;
pub(crate) mod source;
mod top;
mod workbook;

use std::panic::{AssertUnwindSafe, catch_unwind};

use self::grid::Origin;
use self::options::{InputFormat, ReadOptions};
use crate::error::Error;
use crate::table::Table;

/// The first bytes of formats that are not read, and what to tell someone who offers one.
const FOREIGN: [(&[u8], &str); 6] = [
    (b"\xd0\xcf\x11\xe0", "is an old or password-protected Excel file; save it as plain .xlsx or CSV"),
    (b"\x28\xb5\x2f\xfd", "is packed with zstd; unpack it first"),
    (b"\xfd7zXZ\0", "is packed with xz; unpack it first"),
    (b"BZh91AY&SY", "is packed with bzip2; unpack it first"),
    (b"ARROW1\0\0", "is an Arrow or Feather file; save it as Parquet or CSV"),
    (b"SQLite format 3\0", "is an SQLite database; export the table as CSV"),
];

pub(crate) fn parse(name: &str, bytes: Vec<u8>, wanted: &[String], options: &ReadOptions) -> Result<Table, Error> {
    let origin = Origin::lines(name);
    let bytes = source::unpack(&origin, bytes)?;
    if let Some((_, problem)) = FOREIGN.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        return Err(origin.error(*problem));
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
            let (text, notice) = encoding::decode(&origin, bytes, options.encoding)?;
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
