//! From a file's bytes to a table: unpack, tell the format, read its records into a grid, and find the table in that.

pub(crate) mod assemble;
#[cfg(feature = "binary-formats")]
mod binary;
#[cfg(not(feature = "binary-formats"))]
#[path = "binary/left_out.rs"]
mod binary;
mod comments;
pub(crate) mod context;
mod delimited;
mod encoding;
mod folder;
mod footer;
mod form;
mod json;
pub(crate) mod options;
mod ranges;
mod remembered;
mod row_names;
mod shared_file;
mod sniff;
pub(crate) mod source;
mod split;
mod stacked;
mod top;
mod unpack;

use std::io::Cursor;

use encoding::Text;
use options::{InputFormat, ReadOptions};
use serde_json::value::RawValue;
use skyveil_spill::Spill;
use source::{Input, contain, is_parquet};

use crate::error::Error;
use crate::grid::same_input;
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

const FOREIGN: [Foreign; 5] = [
    Foreign {
        magic: b"\xd0\xcf\x11\xe0",
        problem: "is an old or password-protected Excel file; save it as plain .xlsx or CSV",
    },
    Foreign { magic: b"\xfd7zXZ\0", problem: "is packed with xz; unpack it first" },
    Foreign { magic: b"BZh91AY&SY", problem: "is packed with bzip2; unpack it first" },
    Foreign {
        magic: b"FEA1\0\0\0\0",
        problem: "is in the first version of Feather; save it in the second, or as Parquet",
    },
    Foreign { magic: b"SQLite format 3\0", problem: "is an SQLite database; export the table as CSV" },
];

const ARROW_MAGIC: &[u8] = b"ARROW1\0\0";
/// Each message of an Arrow stream starts with it.
const ARROW_MARKER: [u8; 4] = [0xff; 4];
/// Where a tar archive says what it is.
const TAR_MAGIC: std::ops::Range<usize> = 257..263;

impl Table {
    /// Reads a file, whose format is told by its content. Up to `room` bytes of its rows stay in memory. If that room is
    /// [among peers](Spill::among), all of them call this, and each gets a share of the rows.
    ///
    /// `wanted` are the columns that the caller will ask for. They help to find the header, delimiter and sheet.
    pub fn read(
        mut input: Input,
        wanted: &[String],
        options: &ReadOptions,
        room: impl Into<Spill>,
    ) -> Result<Table, Error> {
        let origin = input.origin.clone();
        let spill = &room.into();
        input.parts = input.parts.take().map(|parts| folder::in_order(&origin, parts)).transpose()?;
        if spill.peers().count() > 1 {
            let mut hasher = blake3::Hasher::new();
            input.sample_into(&mut hasher)?;
            same_input(&origin, spill.peers(), &hasher)?;
        }
        let table = contain(&origin, || match input.parts.take() {
            Some(parts) => binary::read_parts(&origin, parts, wanted, options, spill),
            None => read_file(input.unpacked(spill)?, wanted, options, spill),
        });
        Ok(table?.under(options))
    }

    fn under(mut self, options: &ReadOptions) -> Self {
        self.about.notes.extend(options.notes());
        self.about.options = options.clone();
        self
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
    pub fn from_json_objects(name: &str, objects: &[&RawValue], options: &ReadOptions) -> Result<Table, Error> {
        let mut rows = json::Objects::new(Origin::rows(name), &[], options, &Spill::default());
        (1..).zip(objects).try_for_each(|(line, object)| rows.push(line, object))?;
        let (grid, names) = rows.finish()?;
        Ok(assemble::named(grid, names)?.under(options))
    }
}

fn read_file(mut input: Input, wanted: &[String], options: &ReadOptions, spill: &Spill) -> Result<Table, Error> {
    let origin = input.origin.clone();
    let start = input.start()?;
    if let Some(foreign) = FOREIGN.iter().find(|foreign| start.starts_with(foreign.magic)) {
        return Err(origin.error(foreign.problem));
    } else if matches!(start.get(TAR_MAGIC), Some(b"ustar\0" | b"ustar ")) && start.contains(&0) {
        return Err(origin.error("is a tar archive; unpack it first"));
    }
    let format = options.input_format.or(match start {
        _ if is_parquet(start) => Some(InputFormat::Parquet),
        _ if start.starts_with(ARROW_MAGIC) || start.starts_with(&ARROW_MARKER) => Some(InputFormat::Arrow),
        [b'P', b'K', 3, 4, ..] => Some(InputFormat::Xlsx),
        _ => None,
    });
    match format {
        Some(InputFormat::Parquet) => binary::read_parquet(input, wanted, options, spill),
        Some(InputFormat::Arrow) => binary::read_arrow(input, wanted, options, spill),
        Some(InputFormat::Xlsx) => binary::read_workbook(input, wanted, options, spill),
        Some(InputFormat::Csv | InputFormat::Jsonl) | None => {
            let text =
                &mut Text::new(input, options.encoding, options.context.note("encoding"), spill.ceiling().cloned())?;
            let is_json =
                format.map_or_else(|| json::is_json(&text.window, options), |format| format == InputFormat::Jsonl);
            let read = if is_json { json::read } else { delimited::read };
            let mut table = read(text, wanted, options, spill)?;
            table.notices.extend(text.notice());
            Ok(table)
        }
    }
}
