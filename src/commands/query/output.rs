//! Answers as a table, as CSV or as JSON Lines.

use std::io::{self, Write};

use serde_json::{Map, Value, json};
use skyveil_client::{Answer, Row};
use skyveil_table::{CsvWriter, short_distances, write_aligned};
use skyveil_values::{carried_names, printable, unused_name};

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
    pub(crate) distance: bool,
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
        match self.format {
            Format::Json => write_json(&mut self.out, &as_json(answer, self.own)),
            Format::Table => self.print_table(answer),
            Format::Csv => self.print_csv(answer),
        }
    }

    fn print_table(&mut self, answer: &Answer) -> io::Result<()> {
        let number = self.own.query.then(|| format!("query {}", self.queries));
        let carried = answer.carried().iter().map(|(name, text)| format!("{name} {text}"));
        let title = Vec::from_iter(number.into_iter().chain(carried)).join(", ");
        if !title.is_empty() {
            writeln!(self.out, "{}{}", if self.queries > 1 { "\n" } else { "" }, printable(&title))?;
        }
        let distance = short_distances(answer.rows().iter().filter_map(Row::distance));
        let rows = Vec::from_iter(answer.rows().iter().map(|row| self.own.cells(row, &distance)));
        write_aligned(&mut self.out, &self.own.header(answer), &rows)
    }

    fn print_csv(&mut self, answer: &Answer) -> io::Result<()> {
        let mut csv = CsvWriter::new(&mut self.out, self.terminal);
        if self.queries == 1 {
            let mut header = self.own.header(answer);
            let query = self.own.query.then(|| unused_name("query", answer.columns()));
            header.splice(..0, query);
            let carried = carried_names(answer.carried().iter().map(|(name, _)| &**name), &header);
            let beside = usize::from(self.own.query);
            header.splice(beside..beside, carried);
            csv.write_row(header)?;
        }
        let query = self.own.query.then(|| self.queries.to_string());
        for row in answer.rows() {
            let carried = answer.carried().iter().map(|(_, text)| text);
            csv.write_row(
                query.iter().chain(carried).chain(&self.own.cells(row, &|distance| format!("{distance:?}"))),
            )?;
        }
        csv.flush()
    }

    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.out.flush()
    }
}

impl OwnColumns {
    /// Those of a row, under names that the table does not use, and then the table's.
    fn header(self, answer: &Answer) -> Vec<String> {
        let own = [Some("row"), self.front.then_some("front"), self.distance.then_some("distance")];
        let own = own.into_iter().flatten().map(|name| unused_name(name, answer.columns()));
        own.chain(answer.columns().iter().cloned()).collect()
    }

    fn cells(self, row: &Row, distance: &dyn Fn(f64) -> String) -> Vec<String> {
        let front = self.front.then(|| row.front().to_string());
        let own = [Some(row.number().to_string()), front, row.distance().map(distance)];
        own.into_iter().flatten().chain(row.values().iter().cloned()).collect()
    }
}

/// The scales that an answer's distances have, if any.
pub(crate) fn scales_in_words(answer: &Answer) -> Option<String> {
    let scales = Vec::from_iter(answer.scales().iter().map(|(name, amount)| format!("{name}={amount}")));
    (!scales.is_empty()).then(|| format!("Distances have the scales {}.", scales.join(", ")))
}

fn as_json(answer: &Answer, own: OwnColumns) -> Value {
    let object = |pairs: &[(String, String)]| Value::from_iter(pairs.iter().cloned());
    let row = |row: &Row| {
        let mut keys = Map::from_iter([("row".to_owned(), row.number().into())]);
        keys.extend(own.front.then(|| ("front".to_owned(), row.front().into())));
        keys.extend(row.distance().map(|distance| ("distance".to_owned(), distance.into())));
        let values = answer.columns().iter().cloned().zip(row.values().iter().cloned());
        keys.insert("values".to_owned(), values.collect());
        keys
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
    if own.distance {
        line["scales"] = object(answer.scales());
    }
    if !answer.carried().is_empty() {
        line["carry"] = object(answer.carried());
    }
    if !answer.notices().is_empty() {
        line["notices"] = answer.notices().into();
    }
    line
}
