//! From a grid of records to a table: its rows, its width and its column names.

use std::collections::HashMap;
use std::ops::Range;

use super::options::ReadOptions;
use super::top;
use crate::error::Error;
use crate::grid::Grid;
use crate::notation::Notation;
use crate::printable::quoted;
use crate::records::Records;
use crate::table::Table;

const TOTALS: [&str; 5] = ["total", "totals", "grand total", "sum", "average"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    /// Only the count of delimiters puts a cell in its column, so records must be equally long.
    Delimited,
    /// Every cell has its own address.
    Sheet,
}

/// The table in a grid that may also hold titles, a header, margins and a footer.
pub(super) fn find(mut grid: Grid, shape: Shape, wanted: &[String], options: &ReadOptions) -> Result<Table, Error> {
    grid.close()?;
    let head = grid.head();
    let top = top::find(head, wanted, options.header).ok_or_else(|| grid.origin().error("is empty"))?;
    let start = top.record + usize::from(top.is_header);
    let records = start..grid.len().saturating_sub(options.footer.unwrap_or(0)).max(start);

    let mut end = 0;
    match shape {
        Shape::Delimited => end = even_width(&grid, top.record, records.clone())?,
        Shape::Sheet => grid.each(top.record..records.end, |own, record| end = end.max(own.extent(record)))?,
    }
    // Without a header, columns are known by their positions, which a margin must not shift.
    let first_field = if top.is_header { margin(&grid, top.record..records.end, end)? } else { 0 };
    let name = |field| if top.is_header { head.cell(top.record, field).text.to_owned() } else { String::new() };
    let names = unique_names((first_field..end).map(name).collect())
        .map_err(|problem| grid.origin().error_at(grid.line(top.record), problem))?;
    if options.footer.is_none() {
        refuse_totals(&grid, records.clone())?;
    }

    let mut notices = Vec::new();
    if top.record > 0 {
        let (place, first) = (grid.origin().place(grid.line(top.record)), head.fields(0).find(|text| !text.is_empty()));
        notices.push(format!(
            "{place}: the table starts here; skipped the text above, from {}",
            quoted(first.unwrap_or(""))
        ));
    }
    Ok(Table { first_field, has_header: top.is_header, notices, ..plain(grid, records, names)? })
}

/// The table of a format that names its columns apart from its records, all of which are data.
pub(crate) fn named(mut grid: Grid, names: Vec<String>) -> Result<Table, Error> {
    grid.close()?;
    let names = unique_names(names).map_err(|problem| grid.origin().error(problem))?;
    let records = 0..grid.len();
    plain(grid, records, names)
}

fn plain(grid: Grid, records: Range<usize>, names: Vec<String>) -> Result<Table, Error> {
    let (notation, notices, mut text_bytes) = (Notation::default(), Vec::new(), grid.text_bytes());
    for others in [0..records.start, records.end..grid.len()] {
        grid.each(others, |own, record| text_bytes -= own.text_bytes(record))?;
    }
    Ok(Table {
        grid,
        records,
        first_field: 0,
        names,
        text_bytes,
        has_header: true,
        notation,
        semicolons: false,
        notices,
    })
}

/// How many of the first `width` fields are blank in all records, unless all of them are.
fn margin(grid: &Grid, records: Range<usize>, width: usize) -> Result<usize, Error> {
    let mut margin = width;
    grid.find(records, |own, record| {
        margin = own.fields(record).take(margin).position(|text| !text.is_empty()).unwrap_or(margin);
        (margin == 0).then_some(())
    })?;
    Ok(if margin == width { 0 } else { margin })
}

/// The number of columns, leaving out those that only trailing delimiters make. Fails on a ragged record.
fn even_width(grid: &Grid, top: usize, mut records: Range<usize>) -> Result<usize, Error> {
    let (named, full) = (grid.head().extent(top).max(1), grid.head().width(top));
    if named == full && grid.is_even_after_head(full) {
        records.end = records.end.min(grid.head().len());
    }
    let mut width = named;
    grid.each(records.clone(), |own, record| {
        if own.width(record) > named {
            width = width.max(own.extent(record)).min(full);
        }
    })?;
    // Text under a nameless last column may have been pushed there by a stray delimiter; only exact counts tell.
    let is_ragged = |own: &Records, record: usize| match own.width(record) {
        cells if width > named && cells != full => cells != width || own.extent(record) > width,
        cells => cells < width || (cells > width && own.extent(record) > width),
    };
    let ragged = grid.find(records, |own, record| is_ragged(own, record).then(|| own.width(record)))?;
    let Some((record, cells)) = ragged else { return Ok(width) };
    let advice = if cells > width {
        "put quotes around a cell that holds the delimiter, or pass --delimiter"
    } else if record + 1 == grid.len() {
        "the file may be cut short; if this line is a note, pass --footer 1"
    } else {
        "add the missing delimiters, or pass --delimiter"
    };
    let (plural, top_line) = (if cells == 1 { "" } else { "s" }, grid.line(top));
    let problem = format!("has {cells} cell{plural}, but line {top_line} has {full}; {advice}");
    Err(grid.origin().error_at(grid.line(record), problem))
}

/// The names without outer spaces, and with a name like `c3` for each column that has none.
fn unique_names(mut names: Vec<String>) -> Result<Vec<String>, String> {
    let mut seen = HashMap::new();
    for (name, number) in names.iter_mut().zip(1_usize..) {
        *name = name.trim().to_owned();
        if let Some(earlier) = seen.insert(name.clone(), number).filter(|_| !name.is_empty()) {
            return Err(format!("columns {earlier} and {number} are both named {}; rename one", quoted(name)));
        }
    }
    for (name, number) in names.iter_mut().zip(1_usize..).filter(|(name, _)| name.is_empty()) {
        *name = format!("c{number}");
        while seen.contains_key(name) {
            name.push('_');
        }
    }
    Ok(names)
}

/// A row of sums would be the best or worst in every column, and so turn up in answers.
fn refuse_totals(grid: &Grid, records: Range<usize>) -> Result<(), Error> {
    fn first(own: &Records, record: usize) -> Option<&str> {
        own.fields(record).find(|text| !text.is_empty())
    }
    if records.len() < 3 {
        return Ok(());
    }
    let is_label = |text: &&str| TOTALS.iter().any(|word| text.trim_end_matches(':').eq_ignore_ascii_case(word));
    let label = |own: &Records, record: usize| first(own, record).filter(is_label).map(str::to_owned);
    let Some((last, word)) = grid.find(records.end - 1..records.end, label)? else { return Ok(()) };
    // Where other rows have the same label, it is a category.
    if grid.find(records.start..last, |own, record| (first(own, record)? == word).then_some(()))?.is_some() {
        return Ok(());
    }
    let problem = format!(
        "the last row, {}, may sum up the others; pass --footer 1 to leave it out, or --footer 0 to keep it",
        quoted(&word)
    );
    Err(grid.origin().error_at(grid.line(last), problem))
}
