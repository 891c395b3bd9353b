//! Excel workbooks: choosing the sheet, reading its cells, and what the workbook declares of them.

use std::io::{self, BufReader, Cursor, Read};
use std::ops::RangeInclusive;

use bytes::Bytes;
use calamine::{DataRef, Reader, SheetType, SheetVisible, Style, Xlsx};
use quick_xml::events::Event;
use skyveil_spill::Spill;
use skyveil_values::{ColumnType, find_column, fold, listed, quoted};

use super::sheet_cells::{Calendar, shown_as};
use crate::error::{Cause, Error};
use crate::grid::Grid;
use crate::origin::Origin;
use crate::read::assemble::{self, Shape};
use crate::read::form::Area;
use crate::read::options::ReadOptions;
use crate::read::source::{Input, too_large, unpacked_limit, unpacks_too_far};
use crate::read::stacked;
use crate::read::top::{self, SAMPLE_RECORDS};
use crate::table::Table;

/// A workbook and its shared strings are held in memory. This is the most that it may take, packed or unpacked.
const MAX_BYTES: u64 = 4_000_000_000;

type Workbook = Xlsx<Cursor<Bytes>>;
type Archive = zip::ZipArchive<Cursor<Bytes>>;

pub(super) fn read(mut input: Input, wanted: &[String], options: &ReadOptions, spill: &Spill) -> Result<Table, Error> {
    let name = input.origin.name().to_owned();
    let origin = Origin::rows(&name);
    let bytes = Bytes::from(input.all_bytes(MAX_BYTES)?);
    let mut archive = Archive::new(Cursor::new(bytes.clone())).map_err(|cause| unreadable(&origin, cause))?;
    check_unpacked_size(&origin, &mut archive, input.packed_len().unwrap_or(bytes.len() as u64))?;
    drop(input);
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|cause| unreadable(&origin, cause))?;
    let sheet = choose_sheet(&origin, &mut workbook, wanted, options)?;
    let origin = match workbook.sheets_metadata() {
        [_] => origin,
        _ => Origin::rows(&format!("{name}, sheet {}", quoted(&sheet))),
    };
    let Sheet { grid, formats } = read_sheet(&origin, &mut workbook, &sheet, usize::MAX, (wanted, options), spill)?;
    let totals = totals(&mut archive, &mut workbook, &sheet);
    let merges = &mut || {
        let all = workbook.merge_cells_by_sheet_name(&sheet).unwrap_or_default();
        all.into_iter().map(|own| area(own.start, own.end)).collect()
    };
    let mut table = assemble::find(grid, Shape::Sheet { merges, totals }, wanted, options)?;
    if let Some(last) = table.len().checked_sub(1) {
        let first = table.line(0);
        let last = table.line(last);
        for (column, formats) in formats.into_iter().skip(table.first_field).enumerate() {
            let of_rows = formats.into_iter().filter(|own| *own.lines.start() <= last && *own.lines.end() >= first);
            table.about.declared.extend(of_rows.max_by_key(|own| own.cells).map(|own| (column, own.shown)));
        }
    }
    table.about.notes.extend(options.sheet.as_ref().map(|_| ("sheet".to_owned(), sheet)));
    Ok(table)
}

/// From the rows and columns, counted from 0, of two corners.
fn area(start: (u32, u32), end: (u32, u32)) -> Area {
    Area { lines: u64::from(start.0) + 1..=u64::from(end.0) + 1, fields: start.1 as usize..=end.1 as usize }
}

/// The tables on a sheet whose last rows are declared to be totals. The library does not tell that.
fn totals(archive: &mut Archive, workbook: &mut Workbook, sheet: &str) -> Vec<Area> {
    let corner = |text: &str| {
        let (letters, digits) = text.split_at(text.find(|c: char| c.is_ascii_digit())?);
        let add = |sum: u32, letter: char| sum.checked_mul(26)?.checked_add(letter.to_digit(36)?.checked_sub(9)?);
        Some((digits.parse::<u32>().ok()?.checked_sub(1)?, letters.chars().try_fold(0, add)?.checked_sub(1)?))
    };
    let count = archive.len();
    let table = |index: usize| {
        let part =
            archive.by_index(index).ok().filter(|part| part.name().is_ok_and(|name| name.contains("/tables/")))?;
        let mut xml = quick_xml::Reader::from_reader(BufReader::new(part));
        let mut buffer = Vec::new();
        let root = loop {
            match xml.read_event_into(&mut buffer).ok()? {
                Event::Start(root) | Event::Empty(root) => break root.into_owned(),
                Event::Eof => return None,
                _ => {}
            }
        };
        let attribute = |name| Some(root.try_get_attribute(name).ok()??.value.into_owned());
        attribute("totalsRowCount").filter(|count| count != "0")?;
        let cells = attribute("ref")?.replace('$', "");
        let (start, end) = cells.split_once(':')?;
        Some((attribute("displayName")?, area(corner(start)?, corner(end)?)))
    };
    let mut all: Vec<(String, Area)> = (0..count).filter_map(table).collect();
    let is_loaded = !all.is_empty() && workbook.load_tables().is_ok();
    all.retain(|(name, _)| is_loaded && workbook.table_names_in_sheet(sheet).contains(&name));
    all.into_iter().map(|(_, area)| area).collect()
}

fn unreadable(origin: &Origin, cause: impl Into<Cause>) -> Error {
    origin.unreadable("is not a readable xlsx workbook (save it as .xlsx or CSV)", cause)
}

/// The workbook's reader takes in whatever its parts unpack to, and the sizes that they declare may be false.
fn check_unpacked_size(origin: &Origin, archive: &mut Archive, packed_len: u64) -> Result<(), Error> {
    let limit = unpacked_limit(packed_len).min(MAX_BYTES);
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
    let mut filled = Vec::new();
    let mut suitable = Vec::new();
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible {
            let sample =
                read_sheet(origin, workbook, &sheet.name, SAMPLE_RECORDS, (wanted, options), &Spill::default())?.grid;
            let Some(top) = top::find(sample.head(), wanted, options) else { continue };
            let has_wanted = top.has_wanted || stacked::by_names(sample.head(), &top, wanted, options).is_some();
            suitable.extend(has_wanted.then(|| sheet.name.clone()));
            filled.push(sheet.name);
        }
    }
    if let Some(usual) = options.context.note("sheet").filter(|usual| suitable.contains(usual)) {
        return Ok(usual);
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

struct Sheet {
    grid: Grid,
    /// For each field, those that its numbers have.
    formats: Vec<Vec<Format>>,
}

/// Display formats that show a number as one thing.
struct Format {
    shown: ColumnType,
    cells: usize,
    lines: RangeInclusive<u64>,
}

/// The first `limit` rows that are not blank. Cells are streamed: a dense copy of a sheet could be vast.
fn read_sheet(
    origin: &Origin,
    workbook: &mut Workbook,
    sheet: &str,
    limit: usize,
    (wanted, options): (&[String], &ReadOptions),
    spill: &Spill,
) -> Result<Sheet, Error> {
    let calendar = Calendar { is_1904: workbook.has_1904_epoch(), as_released: options.context.as_released };
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(|cause| unreadable(origin, cause))?;
    let of_style = |style: &Style| shown_as(&style.number_format.as_ref()?.format_code);
    let styles: Vec<Option<ColumnType>> = cells.styles().iter().map(of_style).collect();
    let mark = options.comment.as_ref().and_then(|comment| comment.0.as_ref());
    let end_row = |grid: &mut Grid| {
        let first = mark.and_then(|mark| grid.open_fields().find(|text| !text.is_empty())?.strip_prefix(mark));
        let has = |name: &String| first.into_iter().chain(grid.open_fields()).any(|text| fold(text) == fold(name));
        if first.is_none() || (!wanted.is_empty() && wanted.iter().all(has)) {
            return grid.keep_sparse();
        }
        grid.discard();
        Ok(())
    };
    let mut grid = Grid::new(origin.clone(), spill);
    let mut formats = Vec::<Vec<Format>>::new();
    let mut last = None;
    while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(|cause| unreadable(origin, cause))? {
        let (row, column) = cell.get_position();
        let shown = styles.get(style).and_then(Option::as_ref);
        let (text, typed) = calendar.text(cell.get_value(), shown);
        if text.trim().is_empty() {
            continue;
        }
        if last >= Some((row, column)) {
            return Err(unreadable(origin, "its cells are out of order"));
        }
        if last.is_some_and(|(last_row, _)| last_row != row) {
            end_row(&mut grid)?;
            if grid.len() == limit {
                return Ok(Sheet { grid, formats });
            }
        }
        last = Some((row, column));
        let line = u64::from(row) + 1;
        let field = column as usize;
        grid.begin(line);
        grid.pad(field)?;
        grid.push(&text, typed)?;
        let is_number = typed || matches!(cell.get_value(), DataRef::DateTime(_));
        if let Some(shown) = shown.filter(|shown| is_number && !shown.is_time()) {
            formats.resize_with(formats.len().max(field + 1), Vec::new);
            match formats[field].iter_mut().find(|own| own.shown == *shown) {
                Some(own) => (own.cells, own.lines) = (own.cells + 1, *own.lines.start()..=line),
                None => formats[field].push(Format { shown: shown.clone(), cells: 1, lines: line..=line }),
            }
        }
    }
    if last.is_some() {
        end_row(&mut grid)?;
    }
    Ok(Sheet { grid, formats })
}
