//! A whole table as a file that is read back as the same text and the same values, with no flags.
//!
//! That takes two passes over the rows: a [`Survey`] of them in any order, and then an [`Exporter`].

pub(crate) mod guard;
#[cfg(feature = "binary-formats")]
mod parquet;
mod spelling;

use std::borrow::Cow;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use skyveil_values::{printable, unused_name};

use crate::write::keep_kind;

pub use self::spelling::{Held, Survey};

/// A kind of file that tables are written to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum ExportFormat {
    /// Text with commas between cells, safe to open in a spreadsheet
    Csv,
    /// JSON Lines: an object for each row
    #[value(alias = "json")]
    Jsonl,
    /// Apache Parquet
    Parquet,
}

impl ExportFormat {
    /// The one that a file's name ends in.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "csv" => Some(Self::Csv),
            "jsonl" | "ndjson" | "json" => Some(Self::Jsonl),
            "parquet" | "pq" => Some(Self::Parquet),
            _ => None,
        }
    }
}

/// What the file is to be like.
#[derive(Clone, Copy, Debug)]
pub struct ExportStyle {
    /// Its kind.
    pub format: ExportFormat,
    /// Whether a first column has each row's number.
    pub numbered: bool,
    /// Whether CSV has formulas as they are.
    pub verbatim: bool,
    /// Whether it goes to a terminal, which its text must not steer.
    pub terminal: bool,
    /// The bytes of rows that may be held at once.
    pub room: u64,
}

/// What was not written as it stood.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Rewritten {
    /// The columns in which some value is spelled otherwise.
    pub columns: Vec<String>,
    /// The cells that got a leading `'`.
    pub guarded: u64,
}

/// Writes the rows that a [`Survey`] has seen.
pub struct Exporter<W: Write + Send> {
    survey: Survey,
    style: ExportStyle,
    sink: Sink<W>,
    keeps_commas: bool,
    respelled: Vec<bool>,
    guarded: u64,
}

enum Sink<W: Write + Send> {
    Csv(Box<csv::Writer<W>>),
    /// With the names as JSON.
    Jsonl(BufWriter<W>, Vec<Vec<u8>>),
    #[cfg(feature = "binary-formats")]
    Parquet(Box<parquet::ParquetWriter<W>>),
}

impl<W: Write + Send> Exporter<W> {
    /// Begins the file.
    pub fn new(mut out: W, survey: Survey, style: ExportStyle) -> io::Result<Self> {
        let own = unused_name("row", &survey.names);
        let names = style.numbered.then_some(&own).into_iter().chain(&survey.names).map(String::as_str);
        let guards = survey.has_formulas && !style.verbatim;
        let mut guarded = 0;
        let sink = match style.format {
            ExportFormat::Csv if guards => {
                let names = names.map(|name| shown(name, true, style.terminal, &mut guarded).into_owned());
                out.write_all(guard::marked_header(&Vec::from_iter(names)).as_bytes())?;
                Sink::Csv(csv_to(out).into())
            }
            ExportFormat::Csv => {
                let mut csv = csv_to(out);
                write_csv(&mut csv, names, (false, style.terminal), &mut guarded)?;
                Sink::Csv(csv.into())
            }
            ExportFormat::Jsonl => {
                let json = |name| {
                    let mut json = Vec::new();
                    write_json(&mut json, name).map(|()| json)
                };
                Sink::Jsonl(BufWriter::new(out), names.map(json).collect::<io::Result<_>>()?)
            }
            #[cfg(feature = "binary-formats")]
            ExportFormat::Parquet => {
                Sink::Parquet(parquet::ParquetWriter::new(out, names, style.numbered, style.room)?.into())
            }
            #[cfg(not(feature = "binary-formats"))]
            ExportFormat::Parquet => return Err(io::Error::other(crate::error::LEFT_OUT)),
        };
        Ok(Self {
            keeps_commas: survey.keeps_commas(),
            respelled: vec![false; survey.names.len()],
            survey,
            style,
            sink,
            guarded,
        })
    }

    /// Adds a row, as [`Survey::see`] took it.
    pub fn write<'a>(&mut self, number: u64, cells: &[&str], values: impl Iterator<Item = Held<'a>>) -> io::Result<()> {
        let mut cells: Vec<Cow<'_, str>> = cells.iter().copied().map(Cow::from).collect();
        let number = self.style.numbered.then_some(number);
        for (column, text) in self.survey.respell(&cells, values, self.keeps_commas) {
            (cells[column], self.respelled[column]) = (text.into(), true);
        }
        match &mut self.sink {
            Sink::Csv(csv) => {
                // A blank line is no row, and the later ones would move up.
                if number.is_none() && cells.iter().all(|cell| cell.trim().is_empty()) {
                    let column = self.survey.first_indexed();
                    (cells[column], self.respelled[column]) = ("NA".into(), true);
                }
                let number = number.map(|number| number.to_string());
                let guards = self.survey.has_formulas && !self.style.verbatim;
                let cells = number.as_deref().into_iter().chain(cells.iter().map(|cell| &**cell));
                write_csv(csv, cells, (guards, self.style.terminal), &mut self.guarded)
            }
            Sink::Jsonl(out, names) => {
                let mut names = names.iter().enumerate();
                let mut begin = |out: &mut BufWriter<W>| {
                    let (column, name) = names.next().expect("a row has a cell for each name");
                    [if column == 0 { b"{" } else { b"," }, &name[..], b":"]
                        .iter()
                        .try_for_each(|part| out.write_all(part))
                };
                number.map_or(Ok(()), |number| begin(out).and_then(|()| write!(out, "{number}")))?;
                cells.iter().try_for_each(|cell| begin(out).and_then(|()| write_json(out, cell)))?;
                out.write_all(b"}\n")
            }
            #[cfg(feature = "binary-formats")]
            Sink::Parquet(parquet) => parquet.write(number, cells.iter().map(|cell| &**cell)),
        }
    }

    /// Ends the file.
    pub fn finish(self) -> io::Result<Rewritten> {
        match self.sink {
            Sink::Csv(mut csv) => csv.flush(),
            Sink::Jsonl(mut out, _) => out.flush(),
            #[cfg(feature = "binary-formats")]
            Sink::Parquet(parquet) => parquet.finish(),
        }?;
        let columns = self.survey.names.into_iter().zip(self.respelled).filter_map(|(name, is)| is.then_some(name));
        Ok(Rewritten { columns: columns.collect(), guarded: self.guarded })
    }
}

fn csv_to<W: Write>(out: W) -> csv::Writer<W> {
    // In quotes, a row that begins with `#` is no comment.
    csv::WriterBuilder::new().comment(Some(b'#')).from_writer(out)
}

fn write_csv<'a>(
    csv: &mut csv::Writer<impl Write>,
    cells: impl Iterator<Item = &'a str>,
    (guards, terminal): (bool, bool),
    guarded: &mut u64,
) -> io::Result<()> {
    for cell in cells {
        csv.write_field(shown(cell, guards, terminal, guarded).as_bytes()).map_err(keep_kind)?;
    }
    csv.write_record(None::<&[u8]>).map_err(keep_kind)
}

/// A cell as CSV has it. Counts it among the `guarded` if it gets a guard.
fn shown<'a>(cell: &'a str, guards: bool, terminal: bool, guarded: &mut u64) -> Cow<'a, str> {
    let text = if terminal { printable(cell) } else { Cow::Borrowed(cell) };
    if guards && guard::is_due(cell) {
        *guarded += 1;
        return format!("'{text}").into();
    }
    text
}

/// JSON must escape only the first 32 control characters. The others can steer a terminal just as well.
fn write_json(out: &mut impl Write, text: &str) -> io::Result<()> {
    if matches!(printable(text), Cow::Borrowed(_)) {
        return Ok(serde_json::to_writer(out, text)?);
    }
    for sign in serde_json::to_string(text)?.chars() {
        match printable(sign.encode_utf8(&mut [0; 4])) {
            Cow::Borrowed(plain) => out.write_all(plain.as_bytes()),
            Cow::Owned(_) => write!(out, "\\u{:04x}", u32::from(sign)),
        }?;
    }
    Ok(())
}
