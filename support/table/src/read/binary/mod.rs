//! The formats that need large libraries: Parquet, Arrow, xlsx, zip and zstd.

mod arrow;
mod content;
mod ipc;
mod parquet;
mod sheet_cells;
mod typed;
mod workbook;
mod zip_file;

use std::io::{self, Read};

use arrow_array::RecordBatchReader;
use content::Content;
use percent_encoding::percent_decode_str;
use skyveil_spill::Spill;
use skyveil_values::quoted;
use typed::Rows;

use super::options::ReadOptions;
use super::source::{Input, Part, Unzipped, contain, is_parquet};
use crate::error::Error;
use crate::origin::Origin;
use crate::table::Table;

const NO_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

impl Table {
    /// Reads batches of Arrow, such as those of a data frame, as a file of them is read. `name` is for messages.
    ///
    /// Up to `room` bytes of the rows stay in memory, and one batch.
    pub fn from_arrow(
        name: &str,
        mut batches: impl RecordBatchReader,
        options: &ReadOptions,
        room: impl Into<Spill>,
    ) -> Result<Table, Error> {
        let table = contain(&Origin::rows(name), || {
            let mut rows = Rows::new(name, &room.into());
            arrow::read_into(&mut rows, &mut batches, None)?;
            rows.finish(&options.context.names, options)
        });
        Ok(table?.under(options))
    }
}

pub(super) fn read_parquet(
    input: Input,
    wanted: &[String],
    options: &ReadOptions,
    spill: &Spill,
) -> Result<Table, Error> {
    let mut rows = Rows::new(input.origin.name(), spill);
    if let Some(file) = input.file.as_ref().filter(|_| spill.peers().count() > 1) {
        rows.total = parquet::count_rows(Input::of_shared(input.origin.name(), file.at(0)));
    }
    parquet::read_into(&mut rows, input, &[], options, spill)?;
    rows.finish(wanted, options)
}

pub(super) fn read_arrow(
    input: Input,
    wanted: &[String],
    options: &ReadOptions,
    spill: &Spill,
) -> Result<Table, Error> {
    ipc::read(input, wanted, options, spill)
}

pub(super) fn read_workbook(
    input: Input,
    wanted: &[String],
    options: &ReadOptions,
    spill: &Spill,
) -> Result<Table, Error> {
    workbook::read(input, wanted, options, spill)
}

pub(super) fn read_parts(
    origin: &Origin,
    parts: Vec<Part>,
    wanted: &[String],
    options: &ReadOptions,
    spill: &Spill,
) -> Result<Table, Error> {
    let mut rows = Rows::new(origin.name(), spill);
    if spill.peers().count() > 1 {
        let count = |part: &Part| parquet::count_rows(Input::open(part.on_disk.as_ref()?).ok()?);
        rows.total = parts.iter().try_fold(0_u64, |all, part| all.checked_add(count(part)?));
    }
    for Part { path, open, .. } in parts {
        let mut input = open()?;
        if !is_parquet(input.start()?) {
            let problem =
                format!("is a folder, and its file {} is not Parquet; name one file, or remove it", quoted(&path));
            return Err(origin.error(problem));
        }
        parquet::read_into(&mut rows, input, &keys(&path), options, spill)?;
    }
    rows.finish(wanted, options)
}

/// The columns that folders like `year=2024` stand for, and their cells.
fn keys(path: &str) -> Vec<(String, String)> {
    let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let folders = path.rsplit_once('/').into_iter().flat_map(|(folders, _)| folders.split('/'));
    let pairs = folders.filter_map(|folder| folder.split_once('='));
    pairs.map(|(name, cell)| (decode(name), decode(if cell == NO_VALUE { "" } else { cell }))).collect()
}

pub(super) fn unzip(input: Input, spill: &Spill) -> Result<Unzipped, Error> {
    let origin = input.origin.clone();
    let content = Content::of(input, spill)?;
    let packed_len = content.packed_len();
    Ok(match zip_file::only_table(&origin, &content)? {
        Some((name, table)) => Unzipped { packed_len, is_workbook: false, input: Input::new(&name, table) },
        None => Unzipped {
            packed_len,
            is_workbook: true,
            input: Input::new(origin.name(), content.clone()).of_len(content.len()),
        },
    })
}

pub(super) fn unzstd(mut input: Input, spill: &Spill) -> Result<Input, Error> {
    /// The library's default and its most, as powers of two.
    const WINDOWS: (u32, u32) = (27, 31);
    let most =
        spill.ceiling().map_or(WINDOWS.1, |ceiling| (ceiling.bytes / 2).max(1).ilog2().clamp(WINDOWS.0, WINDOWS.1));
    // Unless it is one segment, a frame says in its sixth byte how much of the text a reader must hold.
    if let (&[0x28, _, _, _, flags, window, ..], Some(ceiling)) = (input.start()?, spill.ceiling())
        && flags & 0x20 == 0
        && u32::from(window >> 3) + 10 > most
    {
        let problem = format!(
            "was packed with --long={}, which takes over half of {}; unpack it first",
            (window >> 3) + 10,
            ceiling.name
        );
        return Err(Error::TooLarge { place: input.origin.whole(), problem });
    }
    let problem = "is a damaged or incomplete zstd file, or was packed with too long a window for --max-memory";
    input.through(problem, |packed| -> io::Result<Box<dyn Read>> {
        let mut decoder = zstd::Decoder::new(packed)?;
        decoder.window_log_max(most)?;
        Ok(Box::new(decoder))
    })
}
