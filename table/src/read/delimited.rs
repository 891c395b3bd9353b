//! CSV and its kin: finding the delimiter, and splitting text into records.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use skyveil_spill::Spill;

use super::assemble::{self, Shape};
use super::encoding::Text;
use super::options::ReadOptions;
use super::top::{self, SAMPLE_RECORDS, Top};
use crate::error::Error;
use crate::export::guard;
use crate::grid::{Grid, MAX_CELL_BYTES, MAX_COLUMNS};
use crate::nameless::position;
use crate::number::is_number;
use crate::origin::{Origin, count_lines};
use crate::records::Records;
use crate::table::Table;
use crate::value::Kind;

/// Among equally good ones, the last wins.
const DELIMITERS: [u8; 4] = *b"|;\t,";
/// The search for the delimiter stops at the end of the record that passes this size.
const SAMPLE_BYTES: usize = 1 << 20;

#[derive(Clone, Copy)]
struct Dialect {
    delimiter: u8,
    /// A space after each delimiter is part of it, not of the cell.
    padded: bool,
    /// It is an export in which formulas have a `'` before them.
    guarded: bool,
}

impl Dialect {
    fn cell(self, text: &str) -> &str {
        if self.guarded { guard::remove(text) } else { text }
    }
}

/// How far the splitting of a file has come.
struct Progress {
    line: u64,
    /// The line after the last record.
    next_line: u64,
    /// The last record that follows a skipped line.
    after_gap: usize,
}

impl Progress {
    const START: Self = Self { line: 1, next_line: 1, after_gap: 0 };
}

/// Whole lines of a file.
#[derive(Clone, Copy)]
struct Lines<'a> {
    text: &'a str,
    are_last: bool,
}

impl<'a> Lines<'a> {
    fn of(Text { window, ended, .. }: &'a Text) -> Self {
        // DOS programs end a file with Ctrl-Z. A `\r` at the window's end may be half of a line end.
        let end = match ended {
            true => window.trim_end_matches('\u{1a}').len(),
            false => window.strip_suffix('\r').unwrap_or(window).rfind(['\r', '\n']).map_or(0, |last| last + 1),
        };
        Self { text: &window[..end], are_last: *ended }
    }
}

pub(super) fn read(text: &mut Text, wanted: &[String], options: &ReadOptions, spill: &Spill) -> Result<Table, Error> {
    while !text.ended && Lines::of(text).text.len() <= SAMPLE_BYTES {
        text.advance(0, 1)?;
    }
    // Some tools add a second byte-order mark.
    let (declared, rest) = strip_sep_line(text.window.trim_start_matches('\u{feff}'));
    text.window.drain(..text.window.len() - rest.len());
    let (origin, start) = (text.origin().clone(), Lines::of(text));
    let known = options.delimiter.map(|delimiter| delimiter.0).or(declared);
    let dialect = sniff(&origin, start, known, wanted, options)?;
    let all_numbers = start.text.lines().take(SAMPLE_RECORDS).all(|line| line.is_empty() || is_number(line));

    let (mut grid, mut progress) = (Grid::new(origin.clone(), spill), Progress::START);
    loop {
        let taken = split(Lines::of(text), dialect, &mut grid, &mut progress, false)?;
        if text.ended {
            break;
        }
        text.advance(taken, progress.line)?;
    }
    let mut table = assemble::find(grid, Shape::Delimited, wanted, options)?;
    let columns = table.names.len();
    table.semicolons = dialect.delimiter == b';' && columns > 1;

    if columns == 1 && !table.is_empty() && progress.after_gap > table.records.start {
        table.notices.push(origin.notice("its empty lines are not counted as rows; write NA for a missing value"));
    }
    let only_c1 = matches!(wanted, [name] if position(name) == Some(1));
    if known.is_none() && dialect.delimiter == b',' && !table.has_header && columns > 1 && only_c1 && all_numbers {
        let problem = "could be one column of numbers with commas in them, or several columns; \
                       pass --delimiter tab for one, or --delimiter comma for several";
        return Err(origin.error(problem));
    }
    Ok(table)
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

/// Splits the start of the text with each delimiter, and takes the one that gives the most plausible table.
fn sniff(
    origin: &Origin,
    start: Lines<'_>,
    known: Option<u8>,
    wanted: &[String],
    options: &ReadOptions,
) -> Result<Dialect, Error> {
    let (mut best, text, guarded) = (None, start.text, guard::is_marked(start.text));
    for delimiter in known.as_ref().map_or(&DELIMITERS[..], std::slice::from_ref).iter().copied() {
        let (mut sample, mut progress) = (Grid::new(origin.clone(), &Spill::default()), Progress::START);
        match split(start, Dialect { delimiter, padded: false, guarded }, &mut sample, &mut progress, true) {
            Ok(_) if sample.len() == 0 && text.len() <= SAMPLE_BYTES => return Err(origin.error("is empty")),
            Err(error) if sample.len() == 0 && sample.open_len() == MAX_COLUMNS => return Err(error),
            // Other errors may only mean a wrong delimiter. If this is the right one, the full pass meets them again.
            _ => {}
        }
        let Some(top) = top::find(sample.head(), wanted, options.header) else { continue };
        let score = plausibility(sample.head(), &top);
        if best.is_none_or(|(best, _)| score >= best) {
            best = Some((score, delimiter));
        }
    }
    let delimiter = best.map(|(_, delimiter)| delimiter).or(known).unwrap_or(b',');
    Ok(Dialect { delimiter, padded: is_padded(text, delimiter), guarded })
}

/// Signs of the right delimiter, the weightiest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Plausibility {
    has_wanted: bool,
    /// Any wrong delimiter gives one even column, so that counts only if the header confirms it.
    splits_or_is_named: bool,
    even_share: f64,
    value_share: f64,
    splits: bool,
}

fn plausibility(sample: &Records, top: &Top) -> Plausibility {
    let records = top.record..sample.len();
    let (extent, width) = (sample.extent(top.record), sample.width(top.record));
    let even = records.clone().filter(|&record| sample.extent(record) <= width && sample.width(record) >= extent);
    let cells = records.clone().flat_map(|record| sample.fields(record)).filter(|text| !text.is_empty());
    let values = cells.clone().filter(|text| Kind::of(text).is_some());
    Plausibility {
        has_wanted: top.has_wanted,
        splits_or_is_named: width > 1 || (top.is_header && top.has_wanted),
        even_share: even.count() as f64 / records.len() as f64,
        value_share: values.count() as f64 / cells.count().max(1) as f64,
        splits: width > 1,
    }
}

/// Whether a space follows every delimiter near the start of the text, except in quotes and at the ends of lines.
fn is_padded(text: &str, delimiter: u8) -> bool {
    let start = &text.as_bytes()[..text.len().min(SAMPLE_BYTES)];
    let mut outside_quotes = start.split(|&byte| byte == b'"').step_by(2);
    let follows = |part: &[u8]| part.windows(2).all(|pair| pair[0] != delimiter || b" \r\n".contains(&pair[1]));
    outside_quotes.all(|part| follows(part) && part.last() != Some(&delimiter))
}

/// Adds the records to the grid, without the blank ones. Returns the bytes taken, which are all unless a quoted cell goes
/// on after them.
fn split(
    Lines { text, are_last }: Lines<'_>,
    dialect: Dialect,
    grid: &mut Grid,
    progress: &mut Progress,
    sample: bool,
) -> Result<usize, Error> {
    let mut reader = ReaderBuilder::new().delimiter(dialect.delimiter).build();
    let mut unquoted = vec![0; text.len().min(MAX_CELL_BYTES) + 1];
    let (bytes, mut at) = (text.as_bytes(), 0);
    loop {
        let line_ends = bytes[at..].iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
        progress.line += count_lines(&bytes[at..at + line_ends]);
        at += line_ends;
        if at == bytes.len() || (sample && (grid.len() == SAMPLE_RECORDS || at > SAMPLE_BYTES)) {
            return Ok(at);
        }
        grid.begin(progress.line);
        let (record_start, mut line) = (at, progress.line);
        loop {
            if grid.open_len() > 0 {
                at += padding(&bytes[at..], dialect);
            }
            if bytes.get(at) == Some(&b'"') {
                let rest = Lines { text: &text[at..], are_last };
                let Some(raw) = push_quoted(rest, dialect, &mut reader, &mut unquoted, grid)? else {
                    grid.discard();
                    return Ok(record_start);
                };
                line += count_lines(raw.as_bytes());
                at += raw.len();
            } else {
                // Such a field is its own text. Not copying it through the CSV reader halves the time for numbers.
                let ends = |&byte: &u8| byte == dialect.delimiter || byte == b'\n' || byte == b'\r';
                let length = bytes[at..].iter().position(ends).unwrap_or(bytes.len() - at);
                grid.push(dialect.cell(&text[at..at + length]), false)?;
                at += length;
            }
            // A line end is left to be counted with those that follow it.
            if bytes.get(at) != Some(&dialect.delimiter) {
                break;
            }
            at += 1;
        }
        let after_gap = std::mem::replace(&mut progress.line, line) > progress.next_line;
        // `""` alone on a line is how writers tell a missing value in one column from an empty line.
        if grid.open_is_blank() && &text[record_start..at] != "\"\"" {
            grid.discard();
            continue;
        }
        if after_gap {
            progress.after_gap = grid.len();
        }
        grid.keep()?;
        progress.next_line = line + 1;
    }
}

/// Adds the quoted field that `rest` starts with, and returns it as it is written, unless it goes on after `rest`.
fn push_quoted<'a>(
    Lines { text: rest, are_last }: Lines<'a>,
    dialect: Dialect,
    reader: &mut Reader,
    buffer: &mut [u8],
    grid: &mut Grid,
) -> Result<Option<&'a str>, Error> {
    let (result, read, written) = reader.read_field(rest.as_bytes(), buffer);
    let raw = match result {
        ReadFieldResult::Field { .. } => &rest[..read - 1],
        ReadFieldResult::InputEmpty if !are_last => return Ok(None),
        ReadFieldResult::InputEmpty | ReadFieldResult::End => rest,
        ReadFieldResult::OutputFull => return Err(unclosed_quote(grid)),
    };
    grid.push(dialect.cell(content(raw, &buffer[..written]).ok_or_else(|| unclosed_quote(grid))?), false)?;
    Ok(Some(raw))
}

/// How many spaces at the start of a field are not part of it.
fn padding(field: &[u8], dialect: Dialect) -> usize {
    if field.first() != Some(&b' ') || dialect.delimiter == b' ' {
        return 0;
    }
    let spaces = field.iter().take_while(|&&byte| byte == b' ').count();
    if field.get(spaces) == Some(&b'"') { spaces } else { dialect.padded.into() }
}

/// The text of a field that opens with a quote, or `None` if a quote is out of place.
///
/// The CSV reader accepts anything, and would let one stray quote swallow the rows after it.
fn content<'a>(raw: &'a str, unquoted: &'a [u8]) -> Option<&'a str> {
    let closed = raw.trim_end_matches(' ');
    let inner = closed[1..].strip_suffix('"');
    if inner.is_some_and(|inner| !inner.contains('"') || inner.split("\"\"").all(|part| !part.contains('"'))) {
        return str::from_utf8(&unquoted[..unquoted.len() - (raw.len() - closed.len())]).ok();
    }
    // Text such as `"Bud" Abbott`, from a writer that quotes nothing.
    (raw.matches('"').count().is_multiple_of(2) && !raw.contains(['\r', '\n'])).then_some(raw)
}

fn unclosed_quote(grid: &Grid) -> Error {
    let (cell, limit) = (grid.open_len() + 1, MAX_CELL_BYTES >> 20);
    grid.error(format!(
        "the quote that opens cell {cell} is not closed at the cell's end or within the limit of {limit} MiB; \
         close it, and write any quote inside the cell as \"\""
    ))
}
