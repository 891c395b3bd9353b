//! Answers as a table, as CSV or as JSON Lines.

use std::io::{self, Write};

use serde_json::{Map, Value, json};
use skyveil_client::{Answer, Row};
use skyveil_table::{CsvWriter, write_aligned};

use crate::console::write_json;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    /// Aligned columns, for reading
    Table,
    /// One table for all queries, safe to open in a spreadsheet
    Csv,
    /// One line for each query, with what it cost
    Json,
}

pub(crate) struct Printer<W> {
    out: W,
    format: Format,
    /// Whether there may be several queries, so that each answer must say which it is for.
    numbered: bool,
    terminal: bool,
    queries: u64,
}

impl<W: Write> Printer<W> {
    pub(crate) fn new(out: W, format: Format, numbered: bool, terminal: bool) -> Self {
        Self { out, format, numbered, terminal, queries: 0 }
    }

    pub(crate) fn print(&mut self, answer: &Answer) -> io::Result<()> {
        self.queries += 1;
        match self.format {
            Format::Json => write_json(&mut self.out, &as_json(answer)),
            Format::Table => {
                if self.numbered {
                    writeln!(self.out, "{}query {}", if self.queries > 1 { "\n" } else { "" }, self.queries)?;
                }
                write_aligned(
                    &mut self.out,
                    &header(answer, &["row"]),
                    &answer.rows().iter().map(cells).collect::<Vec<_>>(),
                )
            }
            Format::Csv => {
                let mut csv = CsvWriter::new(&mut self.out, self.terminal);
                if self.queries == 1 {
                    csv.write_row(header(answer, if self.numbered { &["query", "row"] } else { &["row"] }))?;
                }
                let query = self.numbered.then(|| self.queries.to_string());
                answer.rows().iter().try_for_each(|row| csv.write_row(query.iter().chain(&cells(row))))?;
                csv.flush()
            }
        }
    }

    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// Our own columns, under names that the table does not use, and then the table's.
fn header(answer: &Answer, own: &[&str]) -> Vec<String> {
    let unused = |name: &&str| {
        let mut name = (*name).to_owned();
        while answer.columns().iter().any(|taken| taken.trim().eq_ignore_ascii_case(&name)) {
            name.push('_');
        }
        name
    };
    own.iter().map(unused).chain(answer.columns().iter().cloned()).collect()
}

fn cells(row: &Row) -> Vec<String> {
    std::iter::once(row.number().to_string()).chain(row.values().iter().cloned()).collect()
}

fn as_json(answer: &Answer) -> Value {
    let row = |row: &Row| {
        let values: Map<_, _> =
            answer.columns().iter().cloned().zip(row.values().iter().map(|text| text.as_str().into())).collect();
        json!({"row": row.number(), "values": values})
    };
    let stats = answer.stats();
    json!({
        "rows": answer.rows().iter().map(row).collect::<Vec<_>>(),
        "stats": {
            "candidates": stats.candidates,
            "bytes_sent": stats.bytes_sent,
            "bytes_received": stats.bytes_received,
            "round_trips": stats.round_trips,
            "micros": stats.micros,
        },
        "snapshot": answer.snapshot(),
    })
}
