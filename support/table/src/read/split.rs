//! Splitting delimited text into records.

use std::borrow::Cow;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use super::comments::{Comments, Line, Marked};
use super::encoding::Text;
use super::options::Quote;
use super::top::{self, SAMPLE_RECORDS};
use crate::error::Error;
use crate::export::guard;
use crate::grid::{Grid, MAX_CELL_BYTES};
use crate::origin::count_lines;

/// A sample stops at the end of the record that passes this size.
pub(super) const SAMPLE_BYTES: usize = 1 << 20;

/// What lies between two cells.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Gap {
    Byte(u8),
    /// At least so many spaces, or a tab.
    Spaces(usize),
}

#[derive(Clone)]
pub(super) struct Dialect<'a> {
    pub(super) gap: Gap,
    /// A space after each delimiter is part of it, not of the cell.
    pub(super) padded: bool,
    /// It is an export in which formulas have a `'` before them.
    pub(super) guarded: bool,
    /// Unless the user has said which, a quote that may have swallowed rows is an error.
    pub(super) quote: Quote,
    pub(super) trusts_quotes: bool,
    pub(super) comments: Comments<'a>,
    /// A line of dashes is a rule, as under the header of a printed table.
    pub(super) has_rules: bool,
}

/// How far the splitting of a file has come.
pub(super) struct Progress {
    pub(super) line: u64,
    /// The line after the last record.
    next_line: u64,
    /// The last record that follows a skipped line.
    pub(super) after_gap: usize,
    /// The cells that open with a quote, and are not quoted as they should be.
    pub(super) loose: usize,
    pub(super) marked: Marked,
    /// No record is begun this far into the lines, or further.
    pub(super) stop: usize,
}

impl Progress {
    pub(super) fn at(line: u64) -> Self {
        Self { line, next_line: line, after_gap: 0, loose: 0, marked: Marked::default(), stop: usize::MAX }
    }
}

/// Whole lines of a file.
#[derive(Clone, Copy)]
pub(super) struct Lines<'a> {
    pub(super) text: &'a str,
    pub(super) are_last: bool,
}

impl<'a> Lines<'a> {
    pub(super) fn of(Text { window, ended, .. }: &'a Text) -> Self {
        // DOS programs end a file with Ctrl-Z. A `\r` at the window's end may be half of a line end.
        let after_last = |end: char| window.strip_suffix('\r').unwrap_or(window).rfind(end).map_or(0, |last| last + 1);
        let end = match ended {
            true => window.trim_end_matches('\u{1a}').len(),
            false => after_last('\n').max(after_last('\r')),
        };
        Self { text: &window[..end], are_last: *ended }
    }

    pub(super) fn has_escaped_quote(self) -> bool {
        self.text.contains('\\') && self.text.contains("\\\"")
    }
}

/// Adds the records to the grid, without blank ones and comments. Returns the bytes taken, which are all unless a quoted
/// cell goes on after them.
pub(super) fn split(
    lines: Lines<'_>,
    dialect: &Dialect<'_>,
    grid: &mut Grid,
    progress: &mut Progress,
    sample: bool,
) -> Result<usize, Error> {
    let mut fields = Fields::new(lines, dialect);
    let mut at = 0;
    let text = lines.text;
    let bytes = lines.text.as_bytes();
    let line_end = |at: usize| text[at..].find(['\r', '\n']).map_or(text.len(), |end| at + end);
    let mark = dialect.comments.first_byte();
    loop {
        let line_ends = bytes[at..].iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
        progress.line += count_lines(&bytes[at..at + line_ends]);
        at += line_ends;
        let has_sample = sample && (grid.len() == SAMPLE_RECORDS || (at > SAMPLE_BYTES && grid.len() > 0));
        if at == bytes.len() || at >= progress.stop || has_sample {
            return Ok(at);
        }
        grid.begin(progress.line);
        let start = at;
        let mut kind = Line::Row;
        if bytes[at] == mark || matches!(bytes[at], b' ' | b'-' | b'=' | b'+' | b'|' | b':') {
            let is_rule = dialect.has_rules && is_rule(&text[at..]);
            kind = if is_rule { Line::Skipped } else { dialect.comments.look_at(&text[at..], progress.line) };
        }
        let read = match kind {
            Line::Skipped | Line::Comment => Ok(None),
            Line::Header { mark } => fields.record(at + mark, grid, progress).map(Some),
            Line::Row | Line::Marked => fields.record(at, grid, progress).map(Some),
        };
        let is_comment = match (kind, &read) {
            (Line::Marked, Ok(Some(Some((_, breaks))))) => {
                dialect.comments.judge(&text[start..], grid.open_fields(), *breaks, progress.line, &mut progress.marked)
            }
            (Line::Marked, Err(_)) => dialect.comments.is_prose(&text[start..]),
            _ => kind == Line::Comment,
        };
        if is_comment || kind == Line::Skipped {
            progress.marked.comments.extend(is_comment.then_some(progress.line));
            grid.discard();
            fields.reader.reset();
            (at, progress.next_line) = (line_end(start), progress.next_line + 1);
            continue;
        }
        let Some((end, breaks)) = read?.flatten() else {
            grid.discard();
            return Ok(start);
        };
        if breaks > 0 && !dialect.trusts_quotes && looks_like_rows(&text[start..end], dialect) {
            let problem = "has a quote that takes in the lines after it, though they look like rows; pass --quote none \
                           if a quote is text like any other, or --quote double if they are one cell";
            return Err(grid.error(problem));
        }
        let after_gap = progress.line > progress.next_line;
        (at, progress.line) = (end, progress.line + breaks);
        // `""` alone on a line is how writers tell a missing value in one column from an empty line.
        if grid.open_is_blank() && &text[start..end] != "\"\"" {
            grid.discard();
            continue;
        }
        if after_gap {
            progress.after_gap = grid.len();
        }
        grid.keep()?;
        progress.next_line = progress.line + 1;
    }
}

/// Whether the first line of a text is like `----+----`.
fn is_rule(text: &str) -> bool {
    let (rule, rest) = text.split_at(text.bytes().take_while(|byte| b"-=+|: \t".contains(byte)).count());
    rule.len() >= 3
        && (rest.is_empty() || rest.starts_with(['\r', '\n']))
        && (rule.contains("---") || rule.contains("==="))
}

/// Whether the first line of a record and some others have equally many cells, with values in the same places, if quotes are text.
fn looks_like_rows(record: &str, dialect: &Dialect<'_>) -> bool {
    let gap = dialect.gap;
    let cells = |line| -> Vec<&str> {
        match gap {
            Gap::Byte(delimiter) => str::split(line, char::from(delimiter)).collect(),
            Gap::Spaces(_) => str::split_whitespace(line).collect(),
        }
    };
    let mut lines = record.split(['\r', '\n']).filter(|line| !line.is_empty()).map(cells);
    let first = lines.next().unwrap_or_default();
    let mut others = Vec::from_iter(lines);
    // A comment or a short row may lie between two stray quotes. Only writers of tabs often quote nothing.
    let ends_as_row = others.last().is_some_and(|last| last.len() == first.len());
    others.retain(|line| line.len() == first.len());
    let is_too_short = dialect.comments.rows.as_ref().is_some_and(|rows| first.len() < rows.named);
    if first.len() == 1 || is_too_short || !(ends_as_row || gap == Gap::Byte(b'\t')) {
        return false;
    }
    let count = |field: usize| others.iter().chain([&first]).filter(|line| top::is_value(line[field])).count();
    let values = (0..first.len()).filter(|&field| count(field) >= 2).count();
    // Writers of commas and semicolons do quote, so it takes more to doubt them.
    let is_ditto = first.contains(&"\"") && others.last().is_some_and(|last| last.contains(&"\""));
    values >= if matches!(gap, Gap::Byte(b',' | b';')) && !is_ditto { 2 } else { 1 }
}

/// Reads the fields of a record.
struct Fields<'a> {
    lines: Lines<'a>,
    dialect: &'a Dialect<'a>,
    reader: Reader,
    unquoted: Vec<u8>,
}

impl<'a> Fields<'a> {
    fn new(lines: Lines<'a>, dialect: &'a Dialect<'a>) -> Self {
        let delimiter = if let Gap::Byte(delimiter) = dialect.gap { delimiter } else { b' ' };
        let escape = (dialect.quote == Quote::Backslash).then_some(b'\\');
        let reader = ReaderBuilder::new().delimiter(delimiter).escape(escape).build();
        Self { lines, dialect, reader, unquoted: vec![0; lines.text.len().min(MAX_CELL_BYTES) + 1] }
    }

    /// Pushes those of the record at `at`. Returns where it ends and its line breaks, unless it goes on after the text.
    /// A line end is left to be counted with those that follow it.
    #[inline]
    fn record(
        &mut self,
        mut at: usize,
        grid: &mut Grid,
        progress: &mut Progress,
    ) -> Result<Option<(usize, u64)>, Error> {
        let text = self.lines.text;
        let bytes = text.as_bytes();
        let mut breaks = 0;
        let &Dialect { gap, padded, guarded, quote, .. } = self.dialect;
        let delimiter = match gap {
            Gap::Byte(delimiter) => delimiter,
            Gap::Spaces(least) => return self.aligned(at, least, grid, progress),
        };
        loop {
            if bytes.get(at) == Some(&b' ') && grid.open_len() > 0 && delimiter != b' ' {
                let spaces = bytes[at..].iter().take_while(|&&byte| byte == b' ').count();
                at += if bytes.get(at + spaces) == Some(&b'"') { spaces } else { padded.into() };
            }
            if bytes.get(at) == Some(&b'"') && quote != Quote::None {
                let Some(raw) = self.quoted(at, grid, progress)? else { return Ok(None) };
                (at, breaks) = (at + raw.len(), breaks + count_lines(raw.as_bytes()));
            } else {
                // Such a field is its own text. Not copying it through the CSV reader halves the time for numbers.
                let ends = |&byte: &u8| byte == delimiter || byte == b'\n' || byte == b'\r';
                let length = bytes[at..].iter().position(ends).unwrap_or(bytes.len() - at);
                let cell = &text[at..at + length];
                grid.push(if guarded { guard::remove(cell) } else { cell }, false)?;
                at += length;
            }
            if bytes.get(at) != Some(&delimiter) {
                return Ok(Some((at, breaks)));
            }
            at += 1;
        }
    }

    /// As `record`, with runs of at least `least` spaces between the fields. Where one space may lie in a cell,
    /// that needs no quotes.
    fn aligned(
        &mut self,
        mut at: usize,
        least: usize,
        grid: &mut Grid,
        progress: &mut Progress,
    ) -> Result<Option<(usize, u64)>, Error> {
        let text = self.lines.text;
        let bytes = text.as_bytes();
        let mut breaks = 0;
        let is_blank = |at: usize| matches!(bytes.get(at), None | Some(b' ' | b'\t' | b'\r' | b'\n'));
        loop {
            at += bytes[at..].iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
            if is_blank(at) {
                return Ok(Some((at, breaks)));
            } else if bytes[at] == b'"' && least == 1 && self.dialect.quote != Quote::None {
                let Some(raw) = self.quoted(at, grid, progress)? else { return Ok(None) };
                (at, breaks) = (at + raw.len(), breaks + count_lines(raw.as_bytes()));
            } else {
                let ends = |&end: &usize| is_blank(end) && (least == 1 || bytes[end] != b' ' || is_blank(end + 1));
                let end = (at..bytes.len()).find(ends).unwrap_or(bytes.len());
                grid.push(&text[at..end], false)?;
                at = end;
            }
        }
    }

    /// Pushes the quoted field at `at`, and returns it as it is written, unless it goes on after the text.
    fn quoted(&mut self, at: usize, grid: &mut Grid, progress: &mut Progress) -> Result<Option<&'a str>, Error> {
        let rest = &self.lines.text[at..];
        let (result, read, written) = self.reader.read_field(rest.as_bytes(), &mut self.unquoted);
        let raw = match result {
            ReadFieldResult::Field { .. } => &rest[..read - 1],
            ReadFieldResult::InputEmpty if !self.lines.are_last => return Ok(None),
            ReadFieldResult::InputEmpty | ReadFieldResult::End => rest,
            ReadFieldResult::OutputFull => return Err(unclosed_quote(grid)),
        };
        let content = match self.dialect.quote == Quote::Backslash && raw.contains('\\') {
            true => unescaped(raw).map(Cow::Owned),
            false => content(raw, &self.unquoted[..written]).map(Cow::Borrowed),
        };
        // Text such as `"Bud" Abbott`, from a writer that quotes nothing.
        let is_text = || raw.matches('"').count().is_multiple_of(2) && !raw.contains(['\r', '\n']);
        progress.loose += usize::from(content.is_none());
        let cell = content.or_else(|| is_text().then_some(raw.into())).ok_or_else(|| unclosed_quote(grid))?;
        grid.push(if self.dialect.guarded { guard::remove(&cell) } else { &cell }, false)?;
        Ok(Some(raw))
    }
}

/// The text of a field that opens with a quote, or `None` if a quote is out of place.
///
/// The CSV reader accepts anything, and would let one stray quote swallow the rows after it.
fn content<'a>(raw: &str, unquoted: &'a [u8]) -> Option<&'a str> {
    let closed = raw.trim_end_matches(' ');
    let inner = closed[1..].strip_suffix('"')?;
    let is_sound = !inner.contains('"') || inner.split("\"\"").all(|part| !part.contains('"'));
    is_sound.then(|| str::from_utf8(&unquoted[..unquoted.len() - (raw.len() - closed.len())]).ok())?
}

/// As `content`, where a backslash escapes a quote or a backslash. The CSV reader would drop every other one too.
fn unescaped(raw: &str) -> Option<String> {
    let mut text = String::new();
    let mut signs = raw.trim_end_matches(' ')[1..].chars().peekable();
    loop {
        text.push(match signs.next()? {
            '\\' => signs.next_if(|next| matches!(next, '"' | '\\')).unwrap_or('\\'),
            '"' if signs.peek().is_none() => return Some(text),
            '"' => signs.next_if_eq(&'"')?,
            sign => sign,
        });
    }
}

fn unclosed_quote(grid: &Grid) -> Error {
    let cell = grid.open_len() + 1;
    let limit = MAX_CELL_BYTES >> 20;
    grid.error(format!(
        "the quote that opens cell {cell} is not closed at the cell's end or within the limit of {limit} MiB; \
         close it, and write any quote inside the cell as \"\", or pass --quote none or --quote backslash"
    ))
}
