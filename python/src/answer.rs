//! The rows of one answer, or of many. Nothing is converted until it is asked for.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, RecordBatchIterator};
use arrow_schema::{Field, Schema};
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use skyveil_client::{Answer, Row};
use skyveil_owner::{ErrorKind, Unanswered};
use skyveil_table::{short_distances, write_aligned};
use skyveil_values::{carried_names, printable, unused_name};

use crate::columns::Hints;
use crate::error::Failure;
use crate::source::STREAM;

/// The most characters of a cell that are shown.
const SHOWN_CHARACTERS: usize = 80;

/// What is shown beside each row's number.
#[derive(Clone, Copy)]
pub(crate) struct OwnColumns {
    pub(crate) query: bool,
    pub(crate) front: bool,
    pub(crate) distance: bool,
}

/// The cells of a column that is not the table's.
enum Own<'a> {
    Numbers(Vec<u64>),
    Distances(Vec<f64>),
    /// With the name that the queries have for it.
    Carried(&'a str, Vec<&'a str>),
}

#[pyclass(frozen, module = "skyveil._native")]
pub(crate) struct Rows {
    all: Arc<[Answer]>,
    own: Range<usize>,
    hints: Arc<Hints>,
    shown: OwnColumns,
}

impl Rows {
    pub(crate) fn one(answer: Answer, hints: Arc<Hints>, shown: OwnColumns) -> Self {
        Self { all: Arc::new([answer]), own: 0..1, hints, shown }
    }

    pub(crate) fn many(answers: Vec<Answer>, hints: Arc<Hints>, shown: OwnColumns) -> Self {
        Self { own: 0..answers.len(), all: answers.into(), hints, shown: OwnColumns { query: true, ..shown } }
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
    fn own_columns(&self, names: &[String]) -> Vec<(String, Own<'_>)> {
        let numbers = |name: &str, number: fn((u64, &Row)) -> u64| {
            (unused_name(name, names), Own::Numbers(self.rows().map(number).collect()))
        };
        let mut own = Vec::from_iter(self.shown.query.then(|| numbers("query", |(query, _)| query)));
        let beside = own.len();
        own.push(numbers("row", |(_, row)| row.number()));
        own.extend(self.shown.front.then(|| numbers("front", |(_, row)| row.front().into())));
        own.extend(self.distances().map(|distances| (unused_name("distance", names), Own::Distances(distances))));

        let taken = Vec::from_iter(own.iter().map(|(name, _)| name).chain(names).cloned());
        let carried = || self.answers().iter().take(1).flat_map(Answer::carried).map(|(name, _)| &**name);
        let cells = |(place, name)| {
            let text = |(query, _): (u64, _)| &*self.answers()[query as usize - 1].carried()[place as usize].1;
            Own::Carried(name, self.rows().map(text).collect())
        };
        own.splice(
            beside..beside,
            carried_names(carried(), &taken).into_iter().zip((0_u32..).zip(carried()).map(cells)),
        );
        own
    }

    fn batch(&self, as_text: bool) -> Result<RecordBatch, Failure> {
        let names = self.names()?;
        let own = self.own_columns(names).into_iter().map(|(name, cells)| {
            let is_carried = matches!(cells, Own::Carried(..));
            let array: ArrayRef = match cells {
                Own::Numbers(all) => Arc::new(Int64Array::from_iter_values(all.into_iter().map(u64::cast_signed))),
                Own::Distances(all) => Arc::new(Float64Array::from(all)),
                Own::Carried(_, cells) if as_text => crate::columns::texts(&cells, false),
                Own::Carried(name, cells) => self.hints.array(name, &cells),
            };
            (Field::new(name, array.data_type().clone(), is_carried).with_dict_is_ordered(true), array)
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
        let shown = OwnColumns { query: false, ..self.shown };
        Ok(Self { all: self.all.clone(), own: first..first + 1, hints: self.hints.clone(), shown })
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

    fn distances(&self) -> Option<Vec<f64>> {
        self.shown.distance.then(|| self.rows().filter_map(|(_, row)| row.distance()).collect())
    }

    /// Those of its first query.
    fn scales(&self) -> Vec<(String, String)> {
        self.answers().first().map_or(Vec::new(), |answer| answer.scales().to_vec())
    }

    /// What its first query carries.
    fn carried(&self) -> Vec<(String, String)> {
        self.answers().first().map_or(Vec::new(), |answer| answer.carried().to_vec())
    }

    fn cells(&self) -> Vec<&[String]> {
        self.rows().map(|(_, row)| row.values()).collect()
    }

    fn notices(&self) -> Vec<String> {
        let mut unanswered = Unanswered::default();
        self.answers().iter().filter(|_| self.shown.query).for_each(|answer| unanswered.note(answer));
        self.answers().iter().flat_map(Answer::notices).cloned().chain(unanswered.notice()).collect()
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
        let show = |text: &str| match text.char_indices().nth(SHOWN_CHARACTERS) {
            Some((end, _)) => format!("{}…", printable(&text[..end])),
            None => printable(text).into_owned(),
        };
        let names = self.names()?;
        let own = self.own_columns(names);
        let distance = short_distances(self.rows().take(most).filter_map(|(_, row)| row.distance()));
        let line = |(place, (_, row)): (usize, (u64, &Row))| {
            let cell = |(_, cells): &(String, Own<'_>)| match cells {
                Own::Numbers(all) => all[place].to_string(),
                Own::Distances(all) => distance(all[place]),
                Own::Carried(_, all) => show(all[place]),
            };
            own.iter().map(cell).chain(row.values().iter().map(|text| show(text))).collect()
        };
        let header = own.iter().map(|(name, _)| name).chain(names).map(|name| show(name)).collect();
        Ok((header, self.rows().take(most).enumerate().map(line).collect()))
    }

    fn shown_scales(&self) -> String {
        let scales = Vec::from_iter(self.scales().iter().map(|(name, amount)| format!("{name}={amount}")));
        printable(&scales.join(", ")).into_owned()
    }

    /// The header and the first rows, as the command prints them.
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
