//! From a grid of records to a table: its rows, its width and its column names.

use std::collections::HashMap;
use std::ops::Range;

use super::options::ReadOptions;
use super::top;
use crate::error::Error;
use crate::grid::Grid;
use crate::notation::Notation;
use crate::printable::quoted;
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
pub(super) fn find(grid: Grid, shape: Shape, wanted: &[String], options: &ReadOptions) -> Result<Table, Error> {
    let top = top::find(&grid, wanted, options.header).ok_or_else(|| grid.origin().error("is empty"))?;
    let start = top.record + usize::from(top.is_header);
    let records = start..grid.len().saturating_sub(options.footer.unwrap_or(0)).max(start);

    let end = match shape {
        Shape::Delimited => even_width(&grid, top.record, records.clone())?,
        Shape::Sheet => (top.record..records.end).map(|record| grid.extent(record)).max().unwrap_or(0),
    };
    let is_used = |&field: &usize| (top.record..records.end).any(|row| !grid.cell(row, field).text.trim().is_empty());
    // Without a header, columns are known by their positions, which a margin must not shift.
    let first_field = if top.is_header { (0..end).find(is_used).unwrap_or(0) } else { 0 };
    let name = |field| if top.is_header { grid.cell(top.record, field).text.to_owned() } else { String::new() };
    let names = unique_names((first_field..end).map(name).collect())
        .map_err(|problem| grid.origin().error_at(grid.line(top.record), problem))?;
    if options.footer.is_none() {
        refuse_totals(&grid, records.clone())?;
    }

    let mut notices = Vec::new();
    if top.record > 0 {
        let (place, first) = (grid.origin().place(grid.line(top.record)), grid.fields(0).find(|text| !text.is_empty()));
        notices.push(format!(
            "{place}: the table starts here; skipped the text above, from {}",
            quoted(first.unwrap_or(""))
        ));
    }
    Ok(Table { first_field, has_header: top.is_header, notices, ..plain(grid, records, names) })
}

/// The table of a format that names its columns apart from its records, all of which are data.
pub(super) fn named(grid: Grid, names: Vec<String>) -> Result<Table, Error> {
    let names = unique_names(names).map_err(|problem| grid.origin().error(problem))?;
    let records = 0..grid.len();
    Ok(plain(grid, records, names))
}

fn plain(grid: Grid, records: Range<usize>, names: Vec<String>) -> Table {
    let (notation, notices) = (Notation::default(), Vec::new());
    Table { grid, records, first_field: 0, names, has_header: true, notation, semicolons: false, notices }
}

/// The number of columns, leaving out those that only trailing delimiters make. Fails on a ragged record.
fn even_width(grid: &Grid, top: usize, records: Range<usize>) -> Result<usize, Error> {
    let (named, full) = (grid.extent(top).max(1), grid.width(top));
    let overhang = records.clone().filter(|&record| grid.width(record) > named).map(|record| grid.extent(record));
    let width = overhang.fold(named, usize::max).min(full);
    // Text under a nameless last column may have been pushed there by a stray delimiter; only exact counts tell.
    let is_ragged = |&record: &usize| match grid.width(record) {
        cells if width > named && cells != full => cells != width || grid.extent(record) > width,
        cells => cells < width || (cells > width && grid.extent(record) > width),
    };
    let Some(record) = records.into_iter().find(is_ragged) else { return Ok(width) };
    let cells = grid.width(record);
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
    let label = |record: usize| {
        let first = grid.fields(record).find(|text| !text.is_empty())?;
        TOTALS.iter().any(|word| first.trim_end_matches(':').eq_ignore_ascii_case(word)).then_some(first)
    };
    let mut above = records.rev();
    let Some((last, word)) = above.next().and_then(|last| Some((last, label(last)?))) else { return Ok(()) };
    // Where other rows have the same label, it is a category.
    if above.len() < 2 || above.any(|record| label(record) == Some(word)) {
        return Ok(());
    }
    let problem = format!(
        "the last row, {}, may sum up the others; pass --footer 1 to leave it out, or --footer 0 to keep it",
        quoted(word)
    );
    Err(grid.origin().error_at(grid.line(last), problem))
}
