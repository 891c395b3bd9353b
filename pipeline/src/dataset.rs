//! From a table to points: the chosen columns on the lattice, with equal rows merged.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;
use skyveil_catalog::{Column, Missing, RecordWriter};
use skyveil_stages::{MAX_AXES, Points};
use skyveil_store::{Store, block_on};
use skyveil_table::{Decimal, Kind, ReadOptions, Scale, Table, printable};

use crate::{Error, Geometry, Job, Progress, Stage};

/// The lines that a warning about missing values names.
const LINES_NAMED: usize = 5;

/// Reads a file, standard input or an object in a bucket, and passes on what the reader had to guess.
pub fn open_table(input: &str, wanted: &[String], options: &ReadOptions, progress: &Progress) -> Result<Table, Error> {
    let table = match Store::is_url(input) {
        true => Table::parse(input, block_on(Store::download(input))?.into(), wanted, options)?,
        false => Table::open(Path::new(input), wanted, options)?,
    };
    table.notices().iter().for_each(|notice| progress.notice(notice));
    Ok(table)
}

/// The indexed columns of those rows of a table that have a value in each.
pub(crate) struct Values {
    pub(crate) rows: Vec<u32>,
    pub(crate) columns: Vec<(Kind, Vec<Decimal>)>,
}

impl Values {
    /// `columns` has the position of each, and its kind if an index has fixed that.
    pub(crate) fn read(
        table: &Table,
        columns: &[(usize, Option<Kind>)],
        missing: Missing,
        progress: &Progress,
    ) -> Result<Self, Error> {
        let read = columns.par_iter().map(|&(position, kind)| table.values(position, kind)).collect::<Vec<_>>();
        let read = read.into_iter().collect::<Result<Vec<_>, _>>()?;
        let gap = |row: usize| read.iter().position(|(_, values)| values[row].is_none());
        let (rows, left_out): (Vec<u32>, Vec<u32>) =
            (0..table.len() as u32).partition(|&row| gap(row as usize).is_none());
        if let Some(&first) = left_out.first() {
            let name = printable(&table.names()[columns[gap(first as usize).unwrap_or(0)].0]);
            if missing == Missing::Error {
                let place = table.place(first as usize);
                return Err(Error::Input(format!(
                    "{place}: column \"{name}\" has a missing value; --missing skip leaves such rows out"
                )));
            }
            let lines: Vec<String> =
                left_out.iter().take(LINES_NAMED).map(|&row| table.line(row as usize).to_string()).collect();
            let (count, more) = (left_out.len(), if left_out.len() > LINES_NAMED { ", ..." } else { "" });
            let (rows, are, on) = if count == 1 { ("row", "is", "line") } else { ("rows", "are", "lines") };
            progress.notice(format!(
                "warning: {count} {rows} of {} with a missing value {are} left out ({on} {}{more}; the first in column \"{name}\")",
                printable(table.name()),
                lines.join(", "),
            ));
        }
        let whole = |(kind, mut values): (Kind, Vec<Option<Decimal>>)| {
            left_out.iter().for_each(|&row| values[row as usize] = None);
            (kind, values.into_iter().flatten().collect())
        };
        Ok(Self { rows, columns: read.into_par_iter().map(whole).collect() })
    }
}

/// What an index remembers of where its table came from.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    pub(crate) positions: Vec<usize>,
    pub(crate) id_column: Option<u32>,
    pub(crate) missing: Missing,
    /// The number of each row, if that is not its position.
    pub(crate) numbers: Option<Vec<u64>>,
    pub(crate) last_row: u64,
    pub(crate) updates: u64,
}

/// A table, ready to be indexed any number of times.
pub struct Dataset {
    pub(crate) table: Table,
    pub(crate) origin: Origin,
    pub(crate) columns: Vec<Column>,
    pub(crate) geometry: Arc<Geometry>,
    /// Tells this table and choice of columns from any other. It is secret, as the table is.
    pub digest: [u8; 32],
    /// The table's rows that are indexed, and if the lattice rounds any column, their exact values.
    rows: Vec<u32>,
    exact: Vec<Vec<Decimal>>,
    /// Indexes into `rows`, point by point, and where each point's begin.
    by_point: Vec<u32>,
    starts: Vec<u32>,
}

impl Dataset {
    /// Reads a job's input.
    pub fn read(job: &Job, progress: &Progress) -> Result<Self, Error> {
        let (input, names) = (Job::need(job.input.as_ref(), "input")?, job.column_names()?);
        progress
            .whole(Stage::Read, || Self::from_table(open_table(input, &names, &job.reading, progress)?, job, progress))
    }

    /// Takes the job's columns from a table that has been read.
    pub fn from_table(table: Table, job: &Job, progress: &Progress) -> Result<Self, Error> {
        let names = job.column_names()?;
        if names.len() > MAX_AXES {
            return Err(Error::Usage(format!(
                "an index has at most {MAX_AXES} columns, and --columns names {}",
                names.len()
            )));
        }
        let positions = names.iter().map(|name| table.find(name)).collect::<Result<Vec<_>, _>>()?;
        if let Some(twice) = (1..positions.len()).find(|&axis| positions[..axis].contains(&positions[axis])) {
            return Err(Error::Usage(format!("--columns names \"{}\" twice", printable(&names[twice]))));
        }
        let id_column = job.id.as_ref().map(|name| table.find(name)).transpose()?;
        let missing = job.missing.unwrap_or_default();
        let values =
            Values::read(&table, &positions.iter().map(|&at| (at, None)).collect::<Vec<_>>(), missing, progress)?;
        id_column.map_or(Ok(()), |column| check_ids(&table, &values.rows, column))?;
        let (id_column, last_row) = (id_column.map(|column| column as u32), table.len() as u64);
        Self::new(
            table,
            values,
            Origin { positions, id_column, missing, numbers: None, last_row, updates: 0 },
            progress,
        )
    }

    pub(crate) fn new(table: Table, values: Values, origin: Origin, progress: &Progress) -> Result<Self, Error> {
        let fitted: Option<Vec<_>> =
            values.columns.par_iter().map(|(kind, values)| Scale::fit(*kind, values.iter())).collect();
        let Some(fitted) = fitted else {
            let why = if table.is_empty() {
                "the table is empty: it has no rows"
            } else {
                "no row has a value in every indexed column"
            };
            return Err(Error::Input(format!("{}: {why}", printable(table.name()))));
        };
        let (scales, offsets): (Vec<Scale>, Vec<Vec<u64>>) = fitted.into_iter().unzip();
        for (scale, &position) in scales.iter().zip(&origin.positions).filter(|(scale, _)| scale.rounded) {
            progress.notice(format!(
                "column \"{}\" has more digits than fit, so it is compared at {} decimals; rows keep their original text",
                printable(&table.names()[position]),
                scale.decimals,
            ));
        }
        let rounded = scales.iter().any(|scale| scale.rounded);
        let exact = values.columns.into_iter().filter(|_| rounded).map(|(_, values)| values).collect();
        let (points, point_of) = Points::merge(&offsets, &scales.iter().map(|scale| scale.span).collect::<Vec<_>>());
        let ((starts, by_point), geometry) = {
            let count = points.len();
            rayon::join(|| group(&point_of, count), || Arc::new(Geometry::new(points)))
        };
        let columns =
            origin.positions.iter().zip(scales).map(|(&at, scale)| Column { position: at as u32, scale }).collect();
        let mut dataset =
            Self { table, origin, columns, geometry, digest: [0; 32], rows: values.rows, exact, by_point, starts };
        dataset.digest = dataset.hash();
        Ok(dataset)
    }

    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    /// What processes compare to know that they have the same input. It gives nothing away to who lacks the key.
    pub fn term(&self, key: &skyveil_crypto::Key) -> (&'static str, String) {
        ("input", format!("{} rows, digest {}", self.rows.len(), &key.journal_name(&self.digest)[..16]))
    }

    /// The size of the table as plain CSV.
    pub fn table_bytes(&self) -> u64 {
        self.table.text_bytes() + (self.table.len() * self.table.names().len()) as u64
    }

    fn members(&self, point: u32) -> &[u32] {
        &self.by_point[self.starts[point as usize] as usize..self.starts[point as usize + 1] as usize]
    }

    fn number(&self, row: usize) -> u64 {
        self.origin.numbers.as_ref().map_or(row as u64 + 1, |numbers| numbers[row])
    }

    /// The point and the number of each row.
    pub(crate) fn numbered_rows(&self) -> impl Iterator<Item = (u32, u64)> {
        let rows = move |point: u32| {
            self.members(point).iter().map(move |&member| (point, self.number(self.rows[member as usize] as usize)))
        };
        (0..self.geometry.points.len() as u32).flat_map(rows)
    }

    /// Appends the plain record of a point.
    pub(crate) fn put_record(&self, point: u32, group: u32, bytes: &mut Vec<u8>) {
        self.put_rows(point, group, self.members(point), bytes);
    }

    /// The length of the longest record that any one row would have on its own.
    pub(crate) fn longest_row(&self, group: u32) -> usize {
        let longest = |bytes: &mut Vec<u8>, point: u32| {
            let length = |member: &[u32]| {
                bytes.clear();
                self.put_rows(point, group, member, bytes);
                bytes.len()
            };
            self.members(point).chunks(1).map(length).max()
        };
        (0..self.geometry.points.len() as u32).into_par_iter().map_init(Vec::new, longest).flatten().max().unwrap_or(1)
    }

    fn put_rows(&self, point: u32, group: u32, members: &[u32], bytes: &mut Vec<u8>) {
        let mut record = RecordWriter::begin(bytes, self.geometry.points.site(point), group, members.len());
        for &member in members {
            let row = self.rows[member as usize] as usize;
            let exact: Vec<String> = self.exact.iter().map(|values| values[member as usize].to_string()).collect();
            let cells = (0..self.table.names().len()).map(|column| self.table.cell(row, column));
            record.row(self.number(row), cells.chain(exact.iter().map(String::as_str)));
        }
    }

    fn hash(&self) -> [u8; 32] {
        let Origin { id_column, missing, last_row, updates, .. } = self.origin;
        let head = (self.table.names(), &self.columns, id_column, missing, last_row, updates);
        let hash_rows = |rows: &[u32]| {
            let mut bytes = Vec::new();
            for row in rows.iter().map(|&row| row as usize) {
                bytes.extend(self.number(row).to_le_bytes());
                // No text holds this byte, so it cannot be taken for part of a cell.
                self.table.row(row).for_each(|cell| bytes.extend(cell.as_bytes().iter().chain(&[0xff])));
            }
            *blake3::hash(&bytes).as_bytes()
        };
        let hash_sites =
            |sites: &[u64]| *blake3::hash(&sites.iter().flat_map(|at| at.to_le_bytes()).collect::<Vec<_>>()).as_bytes();
        let rows: Vec<_> = self.rows.par_chunks(1 << 12).map(hash_rows).collect();
        let sites: Vec<_> = self.geometry.points.sites().par_chunks(1 << 14).map(hash_sites).collect();
        digest_of(&(head, rows, sites))
    }
}

pub fn digest_of(value: &impl serde::Serialize) -> [u8; 32] {
    *blake3::hash(&skyveil_index_format::wire::encode(value)).as_bytes()
}

/// A counting sort of the members by their points: where each point's begin, and the members.
fn group(point_of: &[u32], points: usize) -> (Vec<u32>, Vec<u32>) {
    let mut starts = vec![0; points + 1];
    point_of.iter().for_each(|&point| starts[point as usize] += 1);
    (1..=points).for_each(|point| starts[point] += starts[point - 1]);
    let mut members = vec![0; point_of.len()];
    for (member, &point) in point_of.iter().enumerate().rev() {
        starts[point as usize] -= 1;
        members[starts[point as usize] as usize] = member as u32;
    }
    (starts, members)
}

fn check_ids(table: &Table, rows: &[u32], column: usize) -> Result<(), Error> {
    let mut seen = HashMap::with_capacity(rows.len());
    for row in rows.iter().map(|&row| row as usize) {
        let id = table.cell(row, column).trim();
        let fault = match seen.insert(id, row) {
            _ if id.is_empty() => "is empty".to_owned(),
            Some(first) => format!("repeats \"{}\" of line {}", printable(id), table.line(first)),
            None => continue,
        };
        let name = printable(&table.names()[column]);
        return Err(Error::Input(format!(
            "{}: the id column \"{name}\" {fault}; each row needs an id of its own",
            table.place(row)
        )));
    }
    Ok(())
}
