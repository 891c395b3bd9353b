//! R and pandas can start each row with a name for which the header has no cell.

use std::collections::HashSet;

use super::form::Written;
use super::options::{ReadOptions, RowNames};
use super::top::{self, SAMPLE_RECORDS};
use crate::error::Error;
use crate::grid::Grid;

/// A first column with such a name is the table's own count of its rows.
const COUNTERS: [&str; 12] = ["#", "n", "no", "no.", "nr", "nr.", "num", "number", "index", "row", "rank", "key"];

/// Whether the rows below the header at `top` do.
pub(super) fn are_there(
    grid: &Grid,
    top: usize,
    written: Written,
    wanted: &[String],
    options: &ReadOptions,
    notices: &mut Vec<String>,
) -> Result<bool, Error> {
    if let Some(given) = options.row_names {
        return Ok(given == RowNames::Yes);
    }
    let head = grid.head();
    let named = grid.head().width(top);
    let rows =
        top + 1..head.len().min(top + SAMPLE_RECORDS).min(grid.len().saturating_sub(options.footer.unwrap_or(0)));
    if rows.is_empty() || head.extent(top) != named || rows.clone().any(|row| head.width(row) != named + 1) {
        return Ok(false);
    } else if let Some(usual) = options.context.choice::<RowNames>("row-names") {
        // A table that had them has a column more than this header.
        return Ok(usual == RowNames::Yes && options.context.names.len() == named + 1);
    }
    let firsts: Vec<&str> = rows.clone().map(|row| head.cell(row, 0).text.trim()).collect();
    if firsts.iter().collect::<HashSet<_>>().len() < firsts.len()
        || options.context.names.len() == named && options.context.is_indexed
    {
        return Ok(false);
    }
    let numbers: Option<Vec<u64>> = firsts.iter().map(|text| text.parse().ok()).collect();
    let counts = numbers.as_ref().is_some_and(|own| own[0] <= 1 && own.windows(2).all(|pair| pair[0] + 1 == pair[1]));
    let name = head.cell(top, 0).text.trim().to_lowercase();
    // pandas prints its index, from 0, beside any first column.
    let is_printed = written.delimiter.is_none() && firsts[0] == "0";
    let is_counter = !is_printed && (name.ends_with("id") || COUNTERS.contains(&&*name));
    let are_words = !firsts.iter().any(|text| top::is_value(text) || options.is_missing(text));
    let are_misplaced =
        are_words && top::wanted_fields(head.fields(top), wanted).contains(&0) && options.order.is_empty();
    // No number holds a tab or a semicolon, but one with a comma or a space would also make a cell too many.
    let is_firm = !matches!(written.delimiter, Some(b',' | b' ') | None);
    let is_spaced = !matches!(written.delimiter, Some(b',' | b';' | b'|'));

    let place = grid.origin().place(grid.line(top));
    if rows.clone().any(|row| head.extent(row) > named) {
        if written.header_covers_first && !written.header_is_quoted {
            let problem = "is one cell shorter than the rows; pass --row-names yes if they start with row names, or, if \
                           a cell holds a space, put two spaces between all cells and between all names";
            return Err(grid.origin().error_at(grid.line(top), problem));
        }
        let is_sure = written.header_is_quoted || (counts && !is_counter) || are_misplaced || (is_spaced && are_words);
        let are_there = is_sure || (is_firm && rows.len() > 1);
        notices.extend(
            are_there.then(|| {
                format!("{place}: the header is one cell short, so each row's first is its name, in column c1")
            }),
        );
        return Ok(are_there);
    }
    // Either the last column is empty, or each row ends with a delimiter.
    let rises = numbers.is_some_and(|own| own.is_sorted() && own[0] < 1000);
    let fields = top::wanted_fields(head.fields(top), wanted);
    let has_values = |field: &usize| rows.clone().any(|row| top::is_value(head.cell(row, field + 1).text));
    let is_from_r = written.header_is_quoted && (is_spaced || (!fields.is_empty() && fields.iter().all(has_values)));
    // Nobody asks for a column that is empty.
    let may_be_empty = !fields.iter().any(|field| field + 1 == named);
    if is_from_r || are_misplaced || (!is_counter && (counts || (is_spaced && rises))) {
        let problem = "is one cell shorter than the rows, whose last cells are empty; pass --row-names yes if they \
                       start with row names, as from R, or --row-names no if they end with a delimiter";
        return Err(grid.origin().error_at(grid.line(top), problem));
    } else if is_spaced || written.header_is_quoted || may_be_empty {
        notices.push(format!("warning: {place}: the rows have an empty cell more than the header; if they start with row names, pass --row-names yes"));
    }
    Ok(false)
}
