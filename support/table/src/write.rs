//! Rows as CSV or aligned text that is safe to open in a spreadsheet or show in a terminal.

use std::borrow::Cow;
use std::io::{self, Write};

use skyveil_values::{is_missing, is_number, printable};
use unicode_width::UnicodeWidthStr;

/// A longer cell is still written whole, but does not widen its column for every other row.
const MAX_ALIGNED_WIDTH: usize = 100;

/// Writes CSV in which text that a spreadsheet would run as a formula stays text, and numbers stay numbers.
pub struct CsvWriter<W: Write> {
    csv: csv::Writer<W>,
    terminal: bool,
}

impl<W: Write> CsvWriter<W> {
    /// With `terminal`, control characters are made visible too.
    pub fn new(out: W, terminal: bool) -> Self {
        Self { csv: csv::WriterBuilder::new().flexible(true).from_writer(out), terminal }
    }

    /// Writes one line. Rows may differ in length.
    pub fn write_row(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>) -> io::Result<()> {
        for cell in cells {
            let cell = cell.as_ref();
            let shown = if self.terminal { printable(cell) } else { Cow::Borrowed(cell) };
            let shown = if is_formula(cell) { Cow::Owned(format!("'{shown}")) } else { shown };
            self.csv.write_field(shown.as_bytes()).map_err(keep_kind)?;
        }
        self.csv.write_record(None::<&[u8]>).map_err(keep_kind)
    }

    /// Writes what is buffered. Dropping the writer does too, but hides a failure.
    pub fn flush(&mut self) -> io::Result<()> {
        self.csv.flush()
    }
}

pub(crate) fn is_formula(cell: &str) -> bool {
    let text = cell.trim();
    let signed = text.starts_with(['+', '-', '＋', '－']) && text != "-";
    // `-R$5` is an amount to us, but a cell's address to a spreadsheet.
    let is_plain_number = || is_number(text) && !text.contains(|c: char| c.is_alphabetic() && !matches!(c, 'e' | 'E'));
    cell.starts_with(['\t', '\r']) || text.starts_with(['=', '@', '＝', '＠']) || (signed && !is_plain_number())
}

/// The conversion that `csv` offers hides a closed pipe behind `ErrorKind::Other`.
pub(crate) fn keep_kind(error: csv::Error) -> io::Error {
    match error.kind() {
        csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
        _ => io::Error::other(error),
    }
}

/// Writes distances for a reader: all with the same decimals, which give the largest of these three digits or more.
pub fn short_distances(all: impl Iterator<Item = f64>) -> impl Fn(f64) -> String {
    let largest = all.fold(0.0, f64::max);
    let decimals = if largest > 0.0 { (2.0 - largest.log10().floor()).max(3.0) as usize } else { 3 };
    move |distance| match decimals > 12 || largest > 1e12 {
        true => format!("{distance:.3e}"),
        false => format!("{distance:.decimals$}"),
    }
}

struct Aligned {
    width: usize,
    numeric: bool,
}

/// Writes a header, a rule and rows in columns for a terminal. Columns of numbers are aligned to the right.
pub fn write_aligned(out: impl Write, header: &[String], rows: &[Vec<String>]) -> io::Result<()> {
    let column = |index: usize| rows.iter().filter_map(move |row| row.get(index));
    let count = rows.iter().map(Vec::len).fold(header.len(), usize::max);
    let columns: Vec<Aligned> = (0..count)
        .map(|index| {
            let widths = header.get(index).into_iter().chain(column(index)).map(|cell| printable(cell).width());
            let numeric = column(index).all(|cell| is_missing(cell) || is_number(cell));
            Aligned { width: widths.max().unwrap_or(0).min(MAX_ALIGNED_WIDTH), numeric }
        })
        .collect();
    let rule: Vec<String> = columns.iter().map(|column| "-".repeat(column.width)).collect();

    let mut out = io::BufWriter::new(out);
    for row in [header, &rule].into_iter().chain(rows.iter().map(Vec::as_slice)) {
        let mut line = String::new();
        for (cell, &Aligned { width, numeric }) in row.iter().zip(&columns) {
            let cell = printable(cell);
            let padding = " ".repeat(width.saturating_sub(cell.width()));
            line.extend(if numeric { [&padding, &*cell, "  "] } else { [&*cell, &padding, "  "] });
        }
        writeln!(out, "{}", line.trim_end_matches(' '))?;
    }
    out.flush()
}
