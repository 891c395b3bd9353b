//! Answers as a table, as CSV or as JSON Lines.

use std::io::{self, Write};

use serde_json::{Map, Value, json};
use skyveil_client::{Answer, Row};
use skyveil_table::{CsvWriter, write_aligned};
use skyveil_values::unused_name;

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

/// What is shown beside each row's number.
#[derive(Clone, Copy, Default)]
pub(crate) struct OwnColumns {
    /// Which query it answers, where there may be several.
    pub(crate) query: bool,
    pub(crate) front: bool,
}

pub(crate) struct Printer<W> {
    out: W,
    format: Format,
    own: OwnColumns,
    terminal: bool,
    queries: u64,
}

impl<W: Write> Printer<W> {
    pub(crate) fn new(out: W, format: Format, own: OwnColumns, terminal: bool) -> Self {
        Self { out, format, own, terminal, queries: 0 }
    }

    pub(crate) fn print(&mut self, answer: &Answer) -> io::Result<()> {
        self.queries += 1;
        let OwnColumns { query: numbered, front } = self.own;
        let cells = |row: &Row| -> Vec<String> {
            let own = [Some(row.number().to_string()), front.then(|| row.front().to_string())];
            own.into_iter().flatten().chain(row.values().iter().cloned()).collect()
        };
        match self.format {
            Format::Json => write_json(&mut self.out, &as_json(answer, front)),
            Format::Table => {
                if numbered {
                    writeln!(self.out, "{}query {}", if self.queries > 1 { "\n" } else { "" }, self.queries)?;
                }
                write_aligned(
                    &mut self.out,
                    &header(answer, false, front),
                    &answer.rows().iter().map(cells).collect::<Vec<_>>(),
                )
            }
            Format::Csv => {
                let mut csv = CsvWriter::new(&mut self.out, self.terminal);
                if self.queries == 1 {
                    csv.write_row(header(answer, numbered, front))?;
                }
                let query = numbered.then(|| self.queries.to_string());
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
fn header(answer: &Answer, query: bool, front: bool) -> Vec<String> {
    let own = [query.then_some("query"), Some("row"), front.then_some("front")];
    own.into_iter()
        .flatten()
        .map(|name| unused_name(name, answer.columns()))
        .chain(answer.columns().iter().cloned())
        .collect()
}

fn as_json(answer: &Answer, front: bool) -> Value {
    let row = |row: &Row| {
        let values: Map<_, _> =
            answer.columns().iter().cloned().zip(row.values().iter().map(|text| text.as_str().into())).collect();
        match front {
            true => json!({"row": row.number(), "front": row.front(), "values": values}),
            false => json!({"row": row.number(), "values": values}),
        }
    };
    let stats = answer.stats();
    let mut line = json!({
        "rows": answer.rows().iter().map(row).collect::<Vec<_>>(),
        "stats": {
            "candidates": stats.candidates,
            "bytes_sent": stats.bytes_sent,
            "bytes_received": stats.bytes_received,
            "round_trips": stats.round_trips,
            "micros": stats.micros,
        },
        "snapshot": answer.snapshot(),
    });
    if !answer.notices().is_empty() {
        line["notices"] = answer.notices().into();
    }
    line
}
