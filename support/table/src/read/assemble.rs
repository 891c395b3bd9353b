//! From a grid of records to a table: its rows, its width and its column names.

use std::ops::Range;

use skyveil_values::{quoted, unique_names};

use super::footer::Footer;
use super::form::{Area, Written};
use super::options::ReadOptions;
use super::top::{self, Top};
use super::{row_names, stacked};
use crate::error::Error;
use crate::grid::Grid;
use crate::records::Records;
use crate::table::{About, Table};

pub(super) enum Shape<'a> {
    /// Only the count of delimiters puts a cell in its column, so records must be equally long.
    Delimited(Written),
    /// Every cell has its own address.
    Sheet {
        /// Finds the cells that are merged.
        merges: &'a mut dyn FnMut() -> Vec<Area>,
        /// The tables that end in a row of totals.
        totals: Vec<Area>,
    },
}

/// The table in a grid that may also hold titles, a header, margins and a footer.
pub(super) fn find(
    mut grid: Grid,
    mut shape: Shape<'_>,
    wanted: &[String],
    options: &ReadOptions,
) -> Result<Table, Error> {
    grid.close()?;
    let head = grid.head();
    let mut notices = Vec::new();
    let mut about = About::default();
    let top = top::find(head, wanted, options).ok_or_else(|| grid.origin().error("is empty"))?;
    refuse_doubtful_header(&grid, &top, wanted, options)?;
    let stacked = stacked::by_names(head, &top, wanted, options).or_else(|| match &mut shape {
        Shape::Sheet { merges, .. } => stacked::by_merges(&grid, &top, wanted, options, merges),
        Shape::Delimited(_) => None,
    });
    let has_row_names = match &shape {
        Shape::Delimited(written) if top.is_header && stacked.is_none() => {
            row_names::are_there(&grid, top.record, *written, wanted, options, &mut notices)?
        }
        _ => false,
    };
    let (first, start, mut names) = match stacked {
        Some(stacked) => (stacked.first, stacked.end, stacked.names),
        None if top.is_header => (top.record, top.record + 1, head.fields(top.record).map(str::to_owned).collect()),
        None => (top.record, top.record, Vec::new()),
    };
    let has_header = start > first;
    if has_row_names {
        names.insert(0, String::new());
        about.notes.insert("row-names".to_owned(), "yes".to_owned());
    }
    if first > 0 {
        let place = grid.origin().place(grid.line(first));
        let text = head.fields(0).find(|text| !text.is_empty());
        notices.insert(
            0,
            format!("{place}: the table starts here; skipped the text above, from {}", quoted(text.unwrap_or(""))),
        );
    }

    let fields = top::wanted_fields(names.iter().map(String::as_str), wanted);
    let totals = if let Shape::Sheet { totals, .. } = &mut shape { std::mem::take(totals) } else { Vec::new() };
    let footer = Footer { grid: &grid, records: start..grid.len(), fields, by_hand: true, totals };
    let records = start..grid.len() - footer.rows(options, &mut notices, &mut about.notes)?;

    let end = match shape {
        Shape::Delimited(_) => {
            let named = names.iter().rposition(|name| !name.is_empty()).map_or(head.extent(first), |last| last + 1);
            even_width(&grid, first, (named.max(1), head.width(first) + usize::from(has_row_names)), records.clone())?
        }
        Shape::Sheet { .. } => widest(&grid, first..records.end, &Records::extent)?,
    };
    // Without a header, columns are known by their positions, which a margin must not shift.
    let first_field = if has_header { margin(&grid, first..records.end, end)? } else { 0 };
    names.resize(end, String::new());
    let (names, repeated) = unique_names(names.split_off(first_field));
    Ok(Table { first_field, has_header, notices, about: About { repeated, ..about }, ..plain(grid, records, names)? })
}

/// The table of a format that names its columns apart from its records, all of which are data.
pub(crate) fn named(mut grid: Grid, names: Vec<String>) -> Result<Table, Error> {
    grid.close()?;
    let (names, repeated) = unique_names(names);
    let records = 0..grid.len();
    Ok(Table { about: About { repeated, ..About::default() }, ..plain(grid, records, names)? })
}

/// The same, from a file whose last rows may be totals.
pub(super) fn typed(
    mut grid: Grid,
    names: Vec<String>,
    wanted: &[String],
    options: &ReadOptions,
) -> Result<Table, Error> {
    grid.close()?;
    let (names, repeated) = unique_names(names);
    let mut notices = Vec::new();
    let mut about = About::default();
    let fields = top::wanted_fields(names.iter().map(String::as_str), wanted);
    let footer = Footer { grid: &grid, records: 0..grid.len(), fields, by_hand: false, totals: Vec::new() };
    let records = 0..grid.len() - footer.rows(options, &mut notices, &mut about.notes)?;
    Ok(Table { notices, about: About { repeated, ..about }, ..plain(grid, records, names)? })
}

fn plain(grid: Grid, records: Range<usize>, names: Vec<String>) -> Result<Table, Error> {
    let about = About::default();
    let notices = Vec::new();
    let mut text_bytes = grid.text_bytes();
    for others in [0..records.start, records.end..grid.len()] {
        grid.each(others, |own, record| text_bytes -= own.text_bytes(record))?;
    }
    Ok(Table { grid, records, first_field: 0, names, text_bytes, has_header: true, about, notices })
}

/// A stray word makes a first row look like a header. Its values show that it may be none, if no name is sought in it.
fn refuse_doubtful_header(grid: &Grid, top: &Top, wanted: &[String], options: &ReadOptions) -> Result<(), Error> {
    let is_guessed = top.is_header && !top.has_wanted && options.header.is_none() && top::is_by_position(wanted);
    if !is_guessed || !grid.head().fields(top.record).any(top::is_value) {
        return Ok(());
    }
    let problem = "has words where the rows below have values, but values too; pass --header no if it is a row of \
                   data, or --header yes if it names the columns";
    Err(grid.origin().error_at(grid.line(top.record), problem))
}

fn widest(
    grid: &Grid,
    records: Range<usize>,
    width: &(dyn Fn(&Records, usize) -> usize + Sync),
) -> Result<usize, Error> {
    let of_each = grid.summaries(records, &|own, places| places.map(|place| width(&own.records, place)).max())?;
    Ok(of_each.into_iter().flatten().max().unwrap_or(0))
}

/// How many of the first `width` fields are blank in all records, unless all of them are.
fn margin(grid: &Grid, records: Range<usize>, width: usize) -> Result<usize, Error> {
    let mut margin = width;
    let mut start = records.start;
    let narrower =
        |margin| move |own: &Records, record| own.fields(record).take(margin).position(|text| !text.is_empty());
    while margin > 0
        && let Some((record, filled)) = grid.find(start..records.end, narrower(margin))?
    {
        margin = filled;
        start = record + 1;
    }
    Ok(if margin == width { 0 } else { margin })
}

/// The number of columns, leaving out those that only trailing delimiters make. Fails on a ragged record.
///
/// The record at `top` stands for `full` cells, of which it fills `named`.
fn even_width(
    grid: &Grid,
    top: usize,
    (named, full): (usize, usize),
    mut records: Range<usize>,
) -> Result<usize, Error> {
    if named == full && grid.is_even_after_head(full) {
        records.end = records.end.min(grid.head().len());
    }
    let filled = |own: &Records, record| if own.width(record) > named { own.extent(record).min(full) } else { 0 };
    let width = widest(grid, records.clone(), &filled)?.max(named);
    // Text under a nameless last column may have been pushed there by a stray delimiter; only exact counts tell.
    let is_ragged = |own: &Records, record: usize| match own.width(record) {
        cells if width > named && cells != full => cells != width || own.extent(record) > width,
        cells => cells < width || (cells > width && own.extent(record) > width),
    };
    let look = |own: &Records, record: usize| {
        let has_quote = own.fields(record).any(|text| text.contains(['"', '\t', '\n']) || text.ends_with('\\'));
        (own.width(record), own.cell(record, 0).text.starts_with('#'), has_quote)
    };
    let ragged = grid.find(records, |own, record| is_ragged(own, record).then(|| look(own, record)))?;
    let Some((record, (cells, is_marked, has_quote))) = ragged else { return Ok(width) };
    let advice = if is_marked {
        "if this line is a comment, pass --comment '#'"
    } else if has_quote {
        "if its quotes are not those of CSV, pass --quote none or --quote backslash"
    } else if cells == full + 1 && record == top + 1 {
        "put quotes around a cell that holds the delimiter, or pass --delimiter; if it starts with a row name, pass \
         --row-names yes"
    } else if cells > width {
        "put quotes around a cell that holds the delimiter, or pass --delimiter"
    } else if record + 1 == grid.len() {
        "the file may be cut short; if this line is a note, pass --footer 1"
    } else {
        "add the missing delimiters, or pass --delimiter; if it is a comment, pass --comment"
    };
    let plural = if cells == 1 { "" } else { "s" };
    let top_line = grid.line(top);
    let problem = format!("has {cells} cell{plural}, but line {top_line} has {full}; {advice}");
    Err(grid.origin().error_at(grid.line(record), problem))
}
