//! A table that is ready to be indexed: its values as keys, its rows grouped by point, and what each layout makes of those.

pub(crate) mod rows;
pub(crate) mod values;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rows::{GroupedRows, Origin};
use skyveil_catalog::{Column, Filter, RecordCodec, RunCatalog};
use skyveil_crypto::Key;
use skyveil_index_format::Format;
use skyveil_stages::{MAX_AXES, Points, axes_for, axis_end, site};
use skyveil_table::{Decimal, Table, printable};
use skyveil_views::{self as views, Coded, Coding, Entries, MAX_FILTERS};
pub use values::open_table;
use values::{FilterValues, Holds, Values, Wanted, check_ids};

use crate::{Computed, Error, Geometry, Job, Progress, Stage};

/// A table, ready to be indexed any number of times.
pub struct Dataset {
    pub(crate) rows: GroupedRows,
    pub(crate) columns: Vec<Column>,
    pub(crate) filters: Vec<Filter>,
    /// Tells this table and choice of columns from any other. It is secret, as the table is.
    pub digest: [u8; 32],
    // Each is made when a layout first needs it.
    entries: OnceLock<Arc<Entries>>,
    geometry: OnceLock<Arc<Geometry>>,
    rounded: OnceLock<Arc<Dataset>>,
    /// The bytes that a geometry may keep from build to build.
    remembered: AtomicU64,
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
        let columns = positions(&table, &job.column_names()?, "--columns", "columns", MAX_AXES)?;
        let mut filters = positions(&table, &job.filter_names()?, "--filters", "filter columns", MAX_FILTERS)?;
        // Conditions can name an indexed column anyway.
        filters.retain(|filter| !columns.contains(filter));
        let id_column = job.id.as_ref().map(|name| table.find(name)).transpose()?;
        let missing = job.missing.unwrap_or_default();
        let wanted = |positions: &[usize]| {
            Vec::from_iter(positions.iter().map(|&position| Wanted { position, holds: Holds::Unknown }))
        };
        let values = Values::read(&table, &wanted(&columns), &wanted(&filters), missing, progress)?;
        id_column.map_or(Ok(()), |column| check_ids(&table, &values.rows, column))?;
        let (id_column, last_row) = (id_column.map(|column| column as u32), table.len() as u64);
        let positions = [columns, filters].concat();
        Self::new(table, values, Origin { positions, id_column, missing, numbers: None, last_row, updates: 0 })
    }

    pub(crate) fn new(table: Table, values: Values, origin: Origin) -> Result<Self, Error> {
        if values.rows.is_empty() {
            let why = if table.is_empty() {
                "the table is empty: it has no rows"
            } else {
                "no row has a value in every indexed column"
            };
            return Err(Error::Input(format!("{}: {why}", printable(table.name()))));
        }
        let mut positions = origin.positions.iter().map(|&position| position as u32);
        let column = |(own, position): (&values::Numbers, u32)| Column { position, kind: own.kind, rounded: false };
        let columns: Vec<Column> = values.columns.iter().zip(&mut positions).map(column).collect();
        let filter = |(own, position): (&FilterValues, u32)| Filter { position, kind: own.kind() };
        let filters: Vec<Filter> = values.filters.iter().zip(positions).map(filter).collect();

        let mut coded: Vec<_> = values.columns.into_par_iter().map(|own| views::Column::indexed(&own.values)).collect();
        for (own, filter) in values.filters.into_iter().zip(&filters) {
            let listed = match own {
                FilterValues::Numbers(numbers) => views::Column::of_numbers(&numbers.values),
                FilterValues::Texts(texts) => views::Column::of_texts(&texts),
            };
            let name = printable(&table.names()[filter.position as usize]);
            coded.push(listed.map_err(|why| Error::Input(format!("column \"{name}\" cannot be a filter: {why}")))?);
        }
        let coded = Coded::new(coded, columns.len());
        Ok(Self::of(GroupedRows::new(table.into(), origin, values.rows, coded, Vec::new()), columns, filters))
    }

    fn of(rows: GroupedRows, columns: Vec<Column>, filters: Vec<Filter>) -> Self {
        let Origin { id_column, missing, last_row, updates, .. } = rows.origin;
        let head =
            (rows.table.names(), &columns, &filters, rows.coded.columns(), id_column, missing, last_row, updates);
        let (digest, (entries, geometry, rounded, remembered)) =
            (digest_of(&(head, rows.hashes())), Default::default());
        Self { rows, columns, filters, digest, entries, geometry, rounded, remembered }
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

    /// Keeps up to `bytes` of border points and regions for the later builds of this table. Call it before the first.
    pub fn remember(&self, bytes: u64) {
        self.remembered.store(bytes, Relaxed);
    }

    /// What its builds have computed so far.
    pub fn computed(&self) -> Computed {
        let geometry = self.rounded.get().map_or(self, |rounded| rounded).geometry.get();
        geometry.map_or(Computed { borders: 0, regions: 0 }, |geometry| geometry.computed())
    }

    pub(crate) fn name_of(&self, column: usize) -> &str {
        &self.rows.table.names()[self.rows.origin.positions[column]]
    }

    pub(crate) fn record_codec(&self, format: Format) -> RecordCodec {
        RecordCodec::new(format, self.rows.coded.columns(), self.columns.len(), self.rows.table.names().len())
    }

    /// What a catalog says of a run of these rows, before it has views.
    pub(crate) fn run_catalog(&self) -> RunCatalog {
        let (rows, points) = (self.row_count() as u64, self.rows.point_count() as u32);
        RunCatalog { columns: self.rows.coded.columns().to_vec(), trees: None, rows, points }
    }

    /// What its views hold.
    pub(crate) fn entries(&self) -> &Arc<Entries> {
        let points = (0..self.rows.point_count() as u32).map(|point| self.rows.members(point));
        self.entries.get_or_init(|| Entries::new(&self.rows.coded, points).into())
    }

    /// The first indexed column that has a missing value, and the first that the lattice cannot hold exactly.
    pub(crate) fn misfits(&self) -> (Option<usize>, Option<usize>) {
        let columns = || self.rows.coded.columns()[..self.columns.len()].iter();
        let wide = |column: &views::Column| !matches!(column.coding, Coding::Lattice { .. });
        (columns().position(|column| column.missing), columns().position(wide))
    }

    /// The same rows on a lattice that rounds them, unless one holds them exactly. None of them may lack a value.
    pub(crate) fn rounded(&self) -> Option<&Arc<Self>> {
        self.misfits().1?;
        Some(self.rounded.get_or_init(|| {
            let GroupedRows { table, origin, rows, coded, .. } = &self.rows;
            let numbers = |axis: usize| {
                (0..rows.len() as u32).filter_map(move |member| coded.columns()[axis].number(coded.key(member, axis)))
            };
            let exact: Vec<Vec<Decimal>> = (0..self.columns.len()).map(|axis| numbers(axis).collect()).collect();
            let fit = |values: &Vec<Decimal>| views::Column::rounded(values).expect("there are rows");
            let (coded, rounded): (Vec<_>, Vec<bool>) = exact.iter().map(fit).unzip();
            let columns = self.columns.iter().zip(rounded).map(|(own, rounded)| Column { rounded, ..*own }).collect();
            let rows =
                GroupedRows::new(table.clone(), origin.clone(), rows.clone(), Coded::new(coded, exact.len()), exact);
            let twin = Self::of(rows, columns, Vec::new());
            twin.remember(self.remembered.load(Relaxed));
            twin.into()
        }))
    }

    /// For tiles or corners, of a table that lies on the lattice. Its points are numbered as those of `rows` are.
    pub(crate) fn geometry(&self) -> &Arc<Geometry> {
        self.geometry.get_or_init(|| {
            let (axes, columns) = (axes_for(self.columns.len()), &self.rows.coded.columns()[..self.columns.len()]);
            let ends = (0..axes).map(|axis| axis_end(columns.get(axis).map_or(0, |own| own.highest as u64 - 1)));
            let mut sites = vec![0; self.rows.point_count() * axes];
            sites.par_chunks_mut(axes).enumerate().for_each(|(point, own)| {
                let head = self.rows.head(point as u32, 0);
                own.iter_mut().enumerate().for_each(|(axis, at)| *at = site(head.offset(axis)));
            });
            Geometry::new(Points::from_sorted(ends.collect(), sites)).remembering(self.remembered.load(Relaxed)).into()
        })
    }
}

/// Where the columns that a flag names are.
fn positions(table: &Table, names: &[String], flag: &str, what: &str, most: usize) -> Result<Vec<usize>, Error> {
    if names.len() > most {
        return Err(Error::Usage(format!("an index has at most {most} {what}, and {flag} names {}", names.len())));
    }
    let positions = names.iter().map(|name| table.find(name)).collect::<Result<Vec<_>, _>>()?;
    match (1..positions.len()).find(|&index| positions[..index].contains(&positions[index])) {
        Some(twice) => Err(Error::Usage(format!("{flag} names \"{}\" twice", printable(&names[twice])))),
        None => Ok(positions),
    }
}

/// A hash of any value, which is the same in every process of one release.
pub fn digest_of(value: &impl serde::Serialize) -> [u8; 32] {
    *blake3::hash(&postcard::to_stdvec(value).expect("a vector has room")).as_bytes()
}
