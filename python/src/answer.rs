//! The rows of one answer, or of many. Nothing is converted until it is asked for.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator};
use arrow_schema::{DataType, Field, Schema};
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use skyveil_client::{Answer, Row};
use skyveil_owner::ErrorKind;
use skyveil_table::write_aligned;
use skyveil_values::{printable, unused_name};

use crate::columns::Hints;
use crate::error::Failure;
use crate::source::STREAM;

/// The most characters of a cell that are shown.
const SHOWN_CHARACTERS: usize = 80;

#[pyclass(frozen, module = "skyveil._native")]
pub(crate) struct Rows {
    all: Arc<[Answer]>,
    own: Range<usize>,
    hints: Arc<Hints>,
    with_queries: bool,
    with_fronts: bool,
}

impl Rows {
    pub(crate) fn one(answer: Answer, hints: Arc<Hints>, with_fronts: bool) -> Self {
        Self { all: Arc::new([answer]), own: 0..1, hints, with_queries: false, with_fronts }
    }

    pub(crate) fn many(answers: Vec<Answer>, hints: Arc<Hints>, with_fronts: bool) -> Self {
        Self { own: 0..answers.len(), all: answers.into(), hints, with_queries: true, with_fronts }
    }

    fn answers(&self) -> &[Answer] {
        &self.all[self.own.clone()]
    }

    /// Each with its query's number, from 1.
    fn rows(&self) -> impl Iterator<Item = (u64, &Row)> {
        (1..).zip(self.answers()).flat_map(|(query, answer)| answer.rows().iter().map(move |row| (query, row)))
    }

    fn names(&self) -> Result<&[String], Failure> {
        let names = self.answers().first().map_or(self.hints.names(), Answer::columns);
        match self.answers().iter().all(|answer| answer.columns() == names) {
            true => Ok(names),
            false => Err(Failure::new(
                ErrorKind::Table,
                "a table with other columns was built between these queries; take their answers one by one",
            )),
        }
    }

    /// Our own columns, under names that the table does not use.
    fn own_columns(&self, names: &[String]) -> Vec<(String, Vec<u64>)> {
        let column =
            |name: &str, number: fn((u64, &Row)) -> u64| (unused_name(name, names), self.rows().map(number).collect());
        let query = self.with_queries.then(|| column("query", |(query, _)| query));
        let front = self.with_fronts.then(|| column("front", |(_, row)| row.front().into()));
        query.into_iter().chain([column("row", |(_, row)| row.number())]).chain(front).collect()
    }

    fn batch(&self, as_text: bool) -> Result<RecordBatch, Failure> {
        let names = self.names()?;
        let own = self.own_columns(names).into_iter().map(|(name, numbers)| {
            let numbers: ArrayRef = Arc::new(Int64Array::from_iter_values(numbers.into_iter().map(u64::cast_signed)));
            (Field::new(name, DataType::Int64, false), numbers)
        });
        let column = |(position, name): (usize, &String)| {
            let cells = Vec::from_iter(self.rows().map(|(_, row)| row.values()[position].as_str()));
            let array = if as_text { crate::columns::texts(&cells, false) } else { self.hints.array(name, &cells) };
            (Field::new(name, array.data_type().clone(), true).with_dict_is_ordered(true), array)
        };
        let (fields, arrays): (Vec<_>, _) = own.chain(names.iter().enumerate().map(column)).unzip();
        RecordBatch::try_new(Schema::new(fields).into(), arrays).map_err(|why| Failure::new(ErrorKind::Other, why))
    }
}

#[pymethods]
impl Rows {
    fn __len__(&self) -> usize {
        self.answers().iter().map(|answer| answer.rows().len()).sum()
    }

    fn queries(&self) -> usize {
        self.own.len()
    }

    /// The answer to one of its queries, from 0.
    fn part(&self, query: usize) -> PyResult<Self> {
        let first = self.own.clone().nth(query).ok_or_else(|| PyIndexError::new_err("there is no such query"))?;
        Ok(Self {
            all: self.all.clone(),
            own: first..first + 1,
            hints: self.hints.clone(),
            with_queries: false,
            ..*self
        })
    }

    fn columns(&self) -> PyResult<Vec<String>> {
        Ok(self.names()?.to_vec())
    }

    fn row_numbers(&self) -> Vec<u64> {
        self.rows().map(|(_, row)| row.number()).collect()
    }

    fn fronts(&self) -> Vec<u32> {
        self.rows().map(|(_, row)| row.front()).collect()
    }

    fn cells(&self) -> Vec<&[String]> {
        self.rows().map(|(_, row)| row.values()).collect()
    }

    fn notices(&self) -> Vec<&String> {
        self.answers().iter().flat_map(Answer::notices).collect()
    }

    fn snapshots(&self) -> Vec<u64> {
        self.answers().iter().map(Answer::snapshot).collect()
    }

    /// Summed over its queries.
    fn stats(&self) -> [(&'static str, u64); 5] {
        let sum =
            |figure: fn(&skyveil_client::Stats) -> u64| self.answers().iter().map(|own| figure(own.stats())).sum();
        [
            ("candidates", sum(|own| own.candidates)),
            ("bytes_sent", sum(|own| own.bytes_sent)),
            ("bytes_received", sum(|own| own.bytes_received)),
            ("round_trips", sum(|own| own.round_trips)),
            ("micros", sum(|own| own.micros)),
        ]
    }

    /// The header and the first rows, with no character that could steer a terminal or reorder a page.
    fn shown(&self, most: usize) -> PyResult<(Vec<String>, Vec<Vec<String>>)> {
        let show = |text: &String| match text.char_indices().nth(SHOWN_CHARACTERS) {
            Some((end, _)) => format!("{}…", printable(&text[..end])),
            None => printable(text).into_owned(),
        };
        let names = self.names()?;
        let own = self.own_columns(names);
        let line = |(place, (_, row)): (usize, (u64, &Row))| {
            own.iter().map(|(_, numbers)| numbers[place].to_string()).chain(row.values().iter().map(show)).collect()
        };
        let header = own.iter().map(|(name, _)| name).chain(names).map(show).collect();
        Ok((header, self.rows().take(most).enumerate().map(line).collect()))
    }

    /// The same, as the command prints it.
    fn aligned(&self, most: usize) -> PyResult<String> {
        let (header, rows) = self.shown(most)?;
        let mut text = Vec::new();
        write_aligned(&mut text, &header, &rows)?;
        Ok(String::from_utf8_lossy(&text).into_owned())
    }

    fn stream<'py>(&self, py: Python<'py>, as_text: bool) -> PyResult<Bound<'py, PyCapsule>> {
        let batch = py.detach(|| self.batch(as_text))?;
        let batches = RecordBatchIterator::new([Ok(batch.clone())], batch.schema());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), STREAM)
    }
}
