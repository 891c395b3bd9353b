//! A table that is ready to be indexed: its rows grouped by point, and those points on the lattice.

pub(crate) mod rows;
pub(crate) mod values;

use std::sync::Arc;

use rows::{GroupedRows, Origin};
use skyveil_catalog::{Column, RecordHead};
use skyveil_crypto::Key;
use skyveil_stages::MAX_AXES;
use skyveil_table::{Table, printable};
pub use values::open_table;
use values::{Values, Wanted, check_ids};

use crate::lattice::fit::{Fitted, fit};
use crate::{Error, Geometry, Job, Progress, Stage};

/// A table, ready to be indexed any number of times.
pub struct Dataset {
    pub(crate) rows: GroupedRows,
    pub(crate) columns: Vec<Column>,
    /// For the precomputed index. Its points are numbered as those of `rows` are.
    pub(crate) geometry: Arc<Geometry>,
    /// Tells this table and choice of columns from any other. It is secret, as the table is.
    pub digest: [u8; 32],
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
        let wanted: Vec<Wanted> = positions.iter().map(|&position| Wanted { position, kind: None }).collect();
        let values = Values::read(&table, &wanted, missing, progress)?;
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
        let Some(Fitted { columns, points, point_of }) = fit(&values, &origin.positions, table.names(), progress)
        else {
            let why = if table.is_empty() {
                "the table is empty: it has no rows"
            } else {
                "no row has a value in every indexed column"
            };
            return Err(Error::Input(format!("{}: {why}", printable(table.name()))));
        };
        let rounded = columns.iter().any(|column| column.scale.rounded);
        let exact = values.columns.into_iter().filter(|_| rounded).map(|column| column.values).collect();
        let count = points.len();
        let (rows, geometry) = rayon::join(
            || GroupedRows::new(table, origin, values.rows, exact, &point_of, count),
            || Arc::new(Geometry::new(points)),
        );
        let Origin { id_column, missing, last_row, updates, .. } = rows.origin;
        let head = (rows.table.names(), &columns, id_column, missing, last_row, updates);
        let digest = digest_of(&(head, rows.hashes(), geometry.hashes()));
        Ok(Self { rows, columns, geometry, digest })
    }

    /// Its points, with what finds their regions.
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// The rows that are indexed.
    pub fn row_count(&self) -> usize {
        self.rows.row_count()
    }

    /// The size of the table as plain CSV.
    pub fn table_bytes(&self) -> u64 {
        self.rows.table_bytes()
    }

    /// What processes compare to know that they have the same input. It gives nothing away to who lacks the key.
    pub fn fingerprint(&self, key: &Key) -> String {
        format!("{} rows, digest {}", self.row_count(), &key.journal_name(&self.digest)[..16])
    }

    /// What a point's record begins with, if the point is in that group.
    pub(crate) fn record_head(&self, point: u32, group: u32) -> RecordHead {
        RecordHead::new(self.geometry.points.site(point), group)
    }
}

/// A hash of any value, which is the same in every process of one release.
pub fn digest_of(value: &impl serde::Serialize) -> [u8; 32] {
    *blake3::hash(&postcard::to_stdvec(value).expect("a vector has room")).as_bytes()
}
