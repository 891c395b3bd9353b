//! Excel workbooks: choosing the sheet, and its cells as text.

use std::borrow::Cow;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use chrono::{Datelike, NaiveDate, NaiveTime, TimeDelta};
use skyveil_spill::Spill;

use super::assemble::{self, Shape};
use super::options::ReadOptions;
use super::source::{Input, too_large, unpacked_limit, unpacks_too_far};
use super::top::{self, SAMPLE_RECORDS};
use crate::error::{Cause, Error};
use crate::grid::Grid;
use crate::names::find_column;
use crate::origin::Origin;
use crate::printable::{listed, quoted};
use crate::table::Table;
use crate::time;

/// A workbook and its shared strings are held in memory. This is the most that it may take, packed or unpacked.
const MAX_BYTES: u64 = 4_000_000_000;

type Workbook = Xlsx<Cursor<Vec<u8>>>;

pub(super) fn read(input: Input, wanted: &[String], options: &ReadOptions, spill: &Spill) -> Result<Table, Error> {
    let name = input.origin.name().to_owned();
    let (origin, bytes) = (Origin::rows(&name), input.into_bytes(MAX_BYTES)?);
    check_unpacked_size(&origin, &bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|cause| unreadable(&origin, cause))?;
    let sheet = choose_sheet(&origin, &mut workbook, wanted, options)?;
    let origin = match workbook.sheets_metadata() {
        [_] => origin,
        _ => Origin::rows(&format!("{name}, sheet {}", quoted(&sheet))),
    };
    assemble::find(read_sheet(&origin, &mut workbook, &sheet, usize::MAX, spill)?, Shape::Sheet, wanted, options)
}

fn unreadable(origin: &Origin, cause: impl Into<Cause>) -> Error {
    origin.unreadable("is not a readable xlsx workbook (save it as .xlsx or CSV, or unzip it)", cause)
}

/// The workbook's reader takes in whatever its parts unpack to, and the sizes that they declare may be false.
fn check_unpacked_size(origin: &Origin, bytes: &[u8]) -> Result<(), Error> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|cause| unreadable(origin, cause))?;
    let limit = unpacked_limit(bytes.len() as u64).min(MAX_BYTES);
    let refusal = || if limit == MAX_BYTES { too_large(origin, limit) } else { unpacks_too_far(origin) };
    let mut left = limit;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(|cause| unreadable(origin, cause))?;
        let size = io::copy(&mut part.take(left + 1), &mut io::sink()).map_err(|cause| unreadable(origin, cause))?;
        left = left.checked_sub(size).ok_or_else(refusal)?;
    }
    Ok(())
}

/// The sheet that the user names, or else the only visible one that has the wanted columns.
fn choose_sheet(
    origin: &Origin,
    workbook: &mut Workbook,
    wanted: &[String],
    options: &ReadOptions,
) -> Result<String, Error> {
    if let Some(sheet) = &options.sheet {
        let names = workbook.sheet_names();
        let index = find_column(&names, sheet).ok().or_else(|| sheet.parse::<usize>().ok()?.checked_sub(1));
        return (index.and_then(|index| names.get(index).cloned()))
            .ok_or_else(|| origin.error(format!("has no sheet {}; its sheets are {}", quoted(sheet), listed(&names))));
    }
    let (mut filled, mut suitable) = (Vec::new(), Vec::new());
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible {
            let sample = read_sheet(origin, workbook, &sheet.name, SAMPLE_RECORDS, &Spill::default())?;
            let Some(top) = top::find(sample.head(), wanted, options.header) else { continue };
            suitable.extend(top.has_wanted.then(|| sheet.name.clone()));
            filled.push(sheet.name);
        }
    }
    let problem = match (&suitable[..], &filled[..]) {
        ([sheet], _) | ([], [sheet]) => return Ok(sheet.clone()),
        ([], []) => "is empty".to_owned(),
        ([], sheets) if !wanted.is_empty() => {
            format!("no sheet has the columns {}; choose among {} with --sheet", listed(wanted), listed(sheets))
        }
        ([], sheets) | (sheets, _) => format!("the table could be any of the sheets {}; pass --sheet", listed(sheets)),
    };
    Err(origin.error(problem))
}

/// The first `limit` rows that are not blank. Cells are streamed: a dense copy of a sheet could be vast.
fn read_sheet(
    origin: &Origin,
    workbook: &mut Workbook,
    sheet: &str,
    limit: usize,
    spill: &Spill,
) -> Result<Grid, Error> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(|cause| unreadable(origin, cause))?;
    let mut grid = Grid::new(origin.clone(), spill);
    let mut last = None;
    while let Some(cell) = cells.next_cell().map_err(|cause| unreadable(origin, cause))? {
        let ((row, column), (text, typed)) = (cell.get_position(), cell_text(cell.get_value()));
        if text.trim().is_empty() {
            continue;
        }
        if last >= Some((row, column)) {
            return Err(unreadable(origin, "its cells are out of order"));
        }
        if last.is_some_and(|(last_row, _)| last_row != row) {
            grid.keep_sparse()?;
            if grid.len() == limit {
                return Ok(grid);
            }
        }
        last = Some((row, column));
        grid.begin(u64::from(row) + 1);
        grid.pad(column as usize)?;
        grid.push(&text, typed)?;
    }
    if last.is_some() {
        grid.keep_sparse()?;
    }
    Ok(grid)
}

/// A cell's stored value, whatever its display format, and whether it is a number.
fn cell_text<'a>(value: &'a DataRef<'_>) -> (Cow<'a, str>, bool) {
    let text = match value {
        DataRef::Int(number) => return (number.to_string().into(), true),
        DataRef::Float(number) => return (number.to_string().into(), true),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.into(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::Bool(truth) => if *truth { "TRUE" } else { "FALSE" }.into(),
        DataRef::DateTime(moment) => time_text(moment).into(),
        DataRef::Error(error) => error.to_string().into(),
        DataRef::Empty => "".into(),
    };
    (text, false)
}

fn time_text(moment: &ExcelDateTime) -> String {
    /// The serial number of the day after 31 December 9999.
    const END_OF_DATES: f64 = 2_958_466.0;
    let days = moment.as_f64();
    if moment.is_datetime() && (1.0..END_OF_DATES).contains(&days) {
        let (year, month, day, ..) = moment.to_ymd_hms_milli();
        let since_midnight = TimeDelta::milliseconds((days.fract() * 86_400_000.0).round() as i64);
        let date = NaiveDate::from_ymd_opt(year.into(), month.into(), day.into());
        let moment = date.map(|date| date.and_time(NaiveTime::MIN) + since_midnight);
        if let Some(moment) = moment.filter(|moment| moment.year() <= 9999) {
            return time::format(moment);
        }
    }
    // A time of day, a duration, or no real date.
    let (sign, seconds) = (if days < 0.0 { "-" } else { "" }, (days.abs() * 86_400.0).round() as u64);
    format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}
