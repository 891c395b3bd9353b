//! Lines that start with a mark: comments, a commented header, and rows whose first cell merely starts with `#`.

use serde::{Deserialize, Serialize};

use super::options::{Comment, ReadOptions};
use super::top;
use crate::error::Error;
use crate::origin::Origin;

/// What a line is, by its start.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Line {
    Row,
    /// After so many bytes.
    Header {
        mark: usize,
    },
    Comment,
    /// Not worth a word.
    Skipped,
    /// A comment or a row, as its cells will show.
    Marked,
}

#[derive(Clone)]
pub(super) struct Comments<'a> {
    options: &'a ReadOptions,
    pub(super) mark: Option<&'a str>,
    /// The line that is the header in spite of its mark, and whether that is no part of the first name.
    pub(super) header: Option<(u64, bool)>,
    /// Until these are known, every line with the mark is a comment.
    pub(super) rows: Option<Rows>,
}

/// What the rows without a mark are like.
#[derive(Clone)]
pub(super) struct Rows {
    pub(super) header_line: u64,
    /// A row has at least `named` cells, and fills at most `full`.
    pub(super) named: usize,
    pub(super) full: usize,
    /// The wanted fields that hold values.
    pub(super) valued: Vec<usize>,
    /// Whether their first cells start with a digit.
    pub(super) are_numbered: bool,
}

/// Some lines: how many, and the first.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Tally(pub(super) usize, u64);

impl Tally {
    pub(super) fn extend(&mut self, line: Option<u64>) {
        if let Some(line) = line {
            *self = Self(self.0 + 1, if self.0 == 0 { line } else { self.1 });
        }
    }
}

/// The lines with a mark so far.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Marked {
    pub(super) comments: Tally,
    /// Those that were kept, and of them those that may well be rows that are commented out.
    pub(super) rows: Tally,
    doubtful: Tally,
}

impl<'a> Comments<'a> {
    pub(super) fn new(options: &'a ReadOptions) -> Self {
        let mark = options.comment.as_ref().map_or(Some("#"), |Comment(given)| given.as_deref());
        Self { options, mark, header: None, rows: None }
    }

    pub(super) fn are_asked_for(&self) -> bool {
        self.options.comment.is_some()
    }

    /// No record starts with a line end.
    pub(super) fn first_byte(&self) -> u8 {
        self.mark.map_or(b'\n', |mark| mark.as_bytes()[0])
    }

    /// What follows the mark and the blanks after it, if a line has one.
    pub(super) fn after_mark<'t>(&self, line: &'t str) -> Option<&'t str> {
        let mark = self.mark?;
        Some(line.trim_start_matches(' ').strip_prefix(mark)?.trim_start_matches(mark).trim_start_matches([' ', '\t']))
    }

    /// `text` starts with line number `line`.
    pub(super) fn look_at(&self, text: &str, line: u64) -> Line {
        let Some(rest) = self.after_mark(text) else { return Line::Row };
        match (self.header, &self.rows) {
            (Some((own, strips)), _) if own == line => {
                Line::Header { mark: if strips { text.len() - rest.len() } else { 0 } }
            }
            _ if self.are_asked_for() => Line::Comment,
            (_, Some(rows)) if line > rows.header_line => Line::Marked,
            _ => Line::Comment,
        }
    }

    /// Whether a line with the mark starts as people start a comment.
    pub(super) fn is_prose(&self, text: &str) -> bool {
        text.trim_start_matches(' ')[1..].chars().next().is_none_or(|next| matches!(next, ' ' | '#' | '\r' | '\n'))
    }

    /// Whether a [`Line::Marked`] cannot be a row. It has these cells, and `breaks` line breaks in them.
    pub(super) fn judge<'t>(
        &self,
        text: &str,
        cells: impl DoubleEndedIterator<Item = &'t str> + ExactSizeIterator + Clone,
        breaks: u64,
        line: u64,
        marked: &mut Marked,
    ) -> bool {
        let Some(Rows { named, full, valued, are_numbered, .. }) = &self.rows else { return true };
        let first = cells.clone().next().unwrap_or("");
        let is_prose = self.is_prose(text);
        // A spreadsheet's `#N/A` or `#DIV/0!`, or its `####` for a number that is too wide.
        let is_error = first.ends_with(['!', '?']) && !first.contains(|c: char| c.is_lowercase() || c == ' ');
        let has_values = || cells.clone().skip(1).any(top::is_value);
        if self.options.is_missing(first)
            || is_error
            || (first.len() > 2 && first.bytes().all(|byte| byte == b'#') && has_values())
        {
            return false;
        }
        let extent = cells.clone().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        if cells.len() < *named || extent > *full {
            return is_prose || !has_values();
        }
        let is_word = |&field: &usize| {
            cells.clone().nth(field).is_some_and(|cell| !self.options.is_missing(cell) && !top::is_value(cell))
        };
        if valued.contains(&0) || (is_prose && (breaks > 0 || (extent == 1 && *full > 1) || valued.iter().any(is_word)))
        {
            return true;
        }
        // `#1` among words is a rank, and `#ff0000` a colour.
        let name = first.get(1..).unwrap_or("");
        let is_colour = matches!(name.len(), 3 | 4 | 6 | 8) && name.bytes().all(|byte| byte.is_ascii_hexdigit());
        let is_name = name.is_empty() || is_colour || (name.starts_with(|c: char| c.is_ascii_digit()) && !are_numbered);
        marked.rows.extend(Some(line));
        marked.doubtful.extend((is_prose || !is_name).then_some(line));
        false
    }
}

impl Marked {
    /// Adds those of the next part of the file, to whose lines `shift` must be added.
    pub(super) fn append(&mut self, next: Self, shift: u64) {
        let all = [&mut self.comments, &mut self.rows, &mut self.doubtful];
        for (own, Tally(count, line)) in all.into_iter().zip([next.comments, next.rows, next.doubtful]) {
            *own = Tally(own.0 + count, if own.0 == 0 { line + shift } else { own.1 });
        }
    }

    /// What to tell of a table with so many rows. Fails if some of them may be commented out. Where all have the mark,
    /// it is how their first column is written.
    pub(super) fn notices(&self, origin: &Origin, rows: usize, comments: &Comments<'_>) -> Result<Vec<String>, Error> {
        let mut notices = Vec::new();
        let is_mixed = self.rows.0 < rows;
        if let (Tally(1.., line), true) = (&self.doubtful, is_mixed) {
            let problem = "starts with #, but has the cells of a row; pass --comment '#' to leave out such lines, or \
                           --comment none to keep them";
            return Err(origin.error_at(*line, problem));
        } else if let (Tally(1.., line), true) = (&self.rows, is_mixed) {
            notices.push(format!(
                "{}: starts with #, and is read as a row; --comment '#' leaves out such lines",
                origin.place(*line)
            ));
        }
        if let (&Tally(count @ 1.., line), false) = (&self.comments, comments.are_asked_for()) {
            let more = if count > 1 { format!(", and {} more", count - 1) } else { String::new() };
            notices.push(format!("{}: skipped this comment{more}", origin.place(line)));
        }
        Ok(notices)
    }
}
