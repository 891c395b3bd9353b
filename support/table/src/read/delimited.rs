//! CSV and its kin, a window of text at a time.

use skyveil_spill::Spill;
use skyveil_values::{is_number, position};

use super::assemble::{self, Shape};
use super::comments::Comments;
use super::context::name_of;
use super::encoding::Text;
use super::form::Written;
use super::options::{Delimiter, Quote, ReadOptions};
use super::ranges;
use super::sniff::{Sniffer, Trial, lines_of};
use super::split::{Gap, Lines, Progress, SAMPLE_BYTES, split};
use super::top::SAMPLE_RECORDS;
use crate::error::Error;
use crate::grid::Grid;
use crate::table::Table;

pub(super) fn read(text: &mut Text, wanted: &[String], options: &ReadOptions, spill: &Spill) -> Result<Table, Error> {
    while !text.ended && Lines::of(text).text.len() <= SAMPLE_BYTES {
        text.advance(0, 1)?;
    }
    // Some tools add a second byte-order mark.
    let (declared, rest) = strip_sep_line(text.window.trim_start_matches('\u{feff}'));
    text.window.drain(..text.window.len() - rest.len());
    let origin = &text.origin().clone();
    let start = Lines::of(text);
    let known = options.delimiter.or(declared.map(Delimiter));
    let Trial { mut dialect, header, .. } = Sniffer { origin, start, wanted, options }.best(known)?;
    let all_numbers = start.text.lines().take(SAMPLE_RECORDS).all(|line| line.is_empty() || is_number(line));
    let header_is_quoted =
        header.and_then(|line| lines_of(start.text).nth(line as usize - 1)).is_some_and(|own| own.starts_with('"'));
    let header_covers_first = matches!(dialect.gap, Gap::Spaces(_))
        && header.is_some_and(|line| covers_first(lines_of(start.text).skip(line as usize - 1), &dialect.comments));

    let mut grid = Grid::new(origin.clone(), spill);
    let mut progress = Progress::at(1);
    let mut is_settled = dialect.trusts_quotes;
    let mut may_divide = spill.peers().count() > 1;
    loop {
        let start = Lines::of(text);
        // The first quote with a backslash may come anywhere.
        if !is_settled && start.has_escaped_quote() {
            dialect.quote = Sniffer { origin, start, wanted, options }.likelier_quote(&dialect, progress.line, false);
            is_settled = true;
        }
        let taken = split(start, &dialect, &mut grid, &mut progress, false)?;
        if text.ended {
            break;
        }
        // Nearly all that is guessed comes from the head. One column is apart, since its empty lines get a notice.
        if may_divide && grid.has_head() && grid.head().width(grid.head().len() - 1) > 1 {
            may_divide = false;
            if ranges::read_rest(text, taken, &dialect, is_settled, &mut grid, &mut progress)? {
                break;
            }
        }
        text.advance(taken, progress.line)?;
    }
    let delimiter = if let Gap::Byte(delimiter) = dialect.gap { Some(delimiter) } else { None };
    let written = Written { delimiter, header_is_quoted, header_covers_first };
    let mut table = assemble::find(grid, Shape::Delimited(written), wanted, options)?;
    let comments = progress.marked.notices(origin, table.len(), &dialect.comments)?;
    let columns = table.names.len();
    let notes = &mut table.about.notes;
    table.notices.extend(comments);
    table.about.semicolons = delimiter == Some(b';') && columns > 1;
    notes.extend((progress.marked.rows.0 > 0).then(|| ("comment".to_owned(), "none".to_owned())));
    if options.quote.is_some() || dialect.quote != Quote::Double {
        notes.insert("quote".to_owned(), name_of(dialect.quote));
        notes.insert("quoted-delimiter".to_owned(), dialect.gap.delimiter().into());
    }

    if columns == 1 && !table.is_empty() && progress.after_gap > table.records.start {
        table.notices.push(origin.notice("its empty lines are not counted as rows; write NA for a missing value"));
    }
    let is_open = known.or(options.context.note("delimiter")).is_none();
    let only_c1 = matches!(wanted, [name] if position(name) == Some(1));
    if is_open && delimiter == Some(b',') && !table.has_header && columns > 1 && only_c1 && all_numbers {
        let problem = "could be one column of numbers with commas in them, or several columns; \
                       pass --delimiter tab for one, or --delimiter comma for several";
        return Err(origin.error(problem));
    }
    Ok(table)
}

/// Whether the lines after a header are aligned, and that leaves no room above their first words.
fn covers_first<'a>(mut lines: impl Iterator<Item = &'a str>, comments: &Comments<'_>) -> bool {
    let indent = |line: &str| line.len() - line.trim_start().len();
    let room = lines.next().map_or(0, indent);
    let rows = Vec::from_iter(lines.take(SAMPLE_RECORDS).filter(|line| comments.after_mark(line).is_none()));
    let reaches =
        |line: &&str| line.split_whitespace().next().is_some_and(|word| indent(line) + word.chars().count() >= room);
    rows.iter().any(|line| line.trim_end().contains("  ")) && rows.iter().any(reaches)
}

/// The delimiter that Excel's `sep=;` line declares, and the text from that line's end.
fn strip_sep_line(text: &str) -> (Option<u8>, &str) {
    let (line, rest) = text.split_at(text.find(['\r', '\n']).unwrap_or(text.len()));
    match line.trim_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter, padding @ ..]
            if delimiter.is_ascii() && padding.iter().all(|byte| byte == delimiter || *byte == b' ') =>
        {
            (Some(*delimiter), rest)
        }
        _ => (None, text),
    }
}
