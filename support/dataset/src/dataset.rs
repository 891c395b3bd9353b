//! A table that is ready to be indexed: its values as keys, its rows grouped by point, and what each layout makes of those.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use skyveil_catalog::{Filter, IndexedColumn, Reading, RecordCodec, RunCatalog};
use skyveil_crypto::Key;
use skyveil_index_format::Format;
use skyveil_job::{Error, Job, Progress, Stage, footprint};
use skyveil_stages::{MAX_AXES, Points, axes_for, axis_end, site};
use skyveil_table::Table;
use skyveil_values::{Decimal, printable};
use skyveil_views::{self as views, Coded, Coding, Entries, MAX_FILTERS, MAX_LISTED};

use crate::cells::survey_types;
use crate::geometry::{Computed, Geometry};
use crate::ids::check_ids;
use crate::input::TableSource;
use crate::rows::{GroupedRows, Origin, RowText};
use crate::values::{Values, Wanted, too_many_values};

/// A table, ready to be indexed any number of times.
pub struct Dataset {
    pub rows: GroupedRows,
    pub columns: Vec<IndexedColumn>,
    pub filters: Vec<Filter>,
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
        Self::read_from(TableSource::at(Job::need(job.input.clone(), "input")?), job, progress)
    }

    /// Reads another table in place of the job's input.
    pub fn read_from(source: TableSource, job: &Job, progress: &Progress) -> Result<Self, Error> {
        let names = job.column_names()?;
        let spill = job.spill(progress)?;
        let read = || Self::from_table(source.read(&names, &job.read_options()?, spill, progress)?, job, progress);
        progress.whole(Stage::Read, read)
    }

    /// Takes the job's columns from a table that has been read.
    pub fn from_table(mut table: Table, job: &Job, progress: &Progress) -> Result<Self, Error> {
        let columns = positions(&table, &job.column_names()?, "--columns", "columns", MAX_AXES)?;
        let mut filters = positions(&table, &job.filter_names()?, "--filters", "filter columns", MAX_FILTERS)?;
        // Conditions can name an indexed column anyway.
        filters.retain(|filter| !columns.contains(filter));
        let id_column = job.id.as_ref().map(|name| table.find(name)).transpose()?;
        let missing = job.missing.unwrap_or_default();
        let wanted =
            |positions: &[usize]| Vec::from_iter(positions.iter().map(|&position| Wanted { position, stored: None }));
        let least = footprint::reading(table.len(), columns.len() + filters.len());
        table.shrink_to(job.limits.room_beside(least, "reading the table's values")? / 2)?;
        let values = Values::read(&table, &wanted(&columns), &wanted(&filters), missing, progress)?;
        let types = survey_types(&mut table, &columns)?;
        id_column.map_or(Ok(()), |column| check_ids(&table, &values.rows, column, types[column]))?;
        let id_column = id_column.map(|column| column as u32);
        let last_row = table.len() as u64;
        let positions = [columns, filters].concat();
        let reading = Some(Reading::new(table.notes().clone(), values.notations.iter().cloned()));
        Self::new(table, values, Origin { positions, id_column, missing, numbers: None, last_row, updates: 0, reading })
    }

    pub fn new(table: Table, values: Values, origin: Origin) -> Result<Self, Error> {
        if values.rows.is_empty() {
            let why = if table.is_empty() {
                "the table is empty: it has no rows"
            } else {
                "no row has a value in every indexed column"
            };
            return Err(Error::Input(format!("{}: {why}", printable(table.name()))));
        }
        let Values { rows, notations, coded } = values;
        let mut all =
            origin.positions.iter().map(|&position| position as u32).zip(notations.iter().map(|own| own.holds.kind()));
        let column = |(position, kind): (u32, Option<_>)| Some(IndexedColumn { position, kind: kind?, rounded: false });
        let columns: Vec<IndexedColumn> = all.by_ref().take(coded.indexed()).filter_map(column).collect();
        let filters: Vec<Filter> = all.map(|(position, kind)| Filter { position, kind }).collect();
        let too_long = |(own, _): &(&views::CodedColumn, _)| own.listed_len() > MAX_LISTED;
        if let Some((_, filter)) = coded.columns()[columns.len()..].iter().zip(&filters).find(too_long) {
            return Err(too_many_values(&table.names()[filter.position as usize]));
        }
        let text = Arc::new(RowText::new(table, rows, &origin)?);
        Ok(Self::of(GroupedRows::new(text, origin, coded, Vec::new()), columns, filters))
    }

    fn of(rows: GroupedRows, columns: Vec<IndexedColumn>, filters: Vec<Filter>) -> Self {
        let Origin { id_column, missing, last_row, updates, .. } = rows.origin;
        let head =
            (rows.table().names(), &columns, &filters, rows.coded.columns(), id_column, missing, last_row, updates);
        let digest = digest_of(&(head, &rows.origin.reading, rows.hashes()));
        let (entries, geometry, rounded, remembered) = Default::default();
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

    /// The memory that it takes, without its text and what the layouts make of it.
    pub fn footprint(&self) -> f64 {
        // A rounded table has the exact one beside it, and each exact value once more.
        let rounded = self.columns.iter().any(|own| own.rounded);
        let rows = self.row_count();
        let exact = if rounded { rows * (self.columns.len() + 1) * 2 * size_of::<Decimal>() } else { 0 };
        footprint::rows(rows, self.rows.coded.columns()) + exact as f64 + self.remembered_bytes()
    }

    /// What a sweep keeps beside it: a reference for the answers, and where there is a geometry, regions.
    fn remembered_bytes(&self) -> f64 {
        let room = self.remembered.load(Relaxed);
        let own = self.rounded.get().map_or(self, |rounded| rounded);
        let reference = if room > 0 { self.row_count() * (8 + 12 * self.rows.coded.columns().len()) } else { 0 };
        reference as f64 + own.geometry.get().map_or(0.0, |_| room as f64)
    }

    pub fn name_of(&self, column: usize) -> &str {
        &self.rows.table().names()[self.rows.origin.positions[column]]
    }

    pub fn record_codec(&self, format: Format) -> RecordCodec {
        RecordCodec::new(format, self.rows.coded.columns(), self.columns.len(), self.rows.table().names().len())
    }

    /// What a catalog says of a run of these rows, before it has views.
    pub fn run_catalog(&self) -> RunCatalog {
        let rows = self.row_count() as u64;
        let points = self.rows.point_count() as u32;
        RunCatalog { columns: self.rows.coded.columns().to_vec(), trees: None, rows, points }
    }

    /// What its views hold.
    pub fn entries(&self) -> &Arc<Entries> {
        let points = (0..self.rows.point_count() as u32).map(|point| self.rows.members(point));
        self.entries.get_or_init(|| Entries::new(&self.rows.coded, points).into())
    }

    /// The first indexed column that has a missing value, and the first that the lattice cannot hold exactly.
    pub fn misfits(&self) -> (Option<usize>, Option<usize>) {
        let columns = || self.rows.coded.columns()[..self.columns.len()].iter();
        let wide = |column: &views::CodedColumn| !matches!(column.coding, Coding::Lattice { .. });
        (columns().position(|column| column.missing), columns().position(wide))
    }

    /// The same rows on a lattice that rounds them, unless one holds them exactly. None of them may lack a value.
    pub fn rounded(&self) -> Option<&Arc<Self>> {
        self.misfits().1?;
        Some(self.rounded.get_or_init(|| {
            let GroupedRows { text, origin, coded, .. } = &self.rows;
            let numbers = |axis: usize| {
                (0..coded.rows() as u32).filter_map(move |member| coded.columns()[axis].number(coded.key(member, axis)))
            };
            let exact: Vec<Vec<Decimal>> = (0..self.columns.len()).map(|axis| numbers(axis).collect()).collect();
            let fit = |values: &Vec<Decimal>| views::CodedColumn::rounded(values).expect("there are rows");
            let (coded, rounded): (Vec<_>, Vec<bool>) = exact.iter().map(fit).unzip();
            let columns =
                self.columns.iter().zip(rounded).map(|(own, rounded)| IndexedColumn { rounded, ..*own }).collect();
            let rows = GroupedRows::new(text.clone(), origin.clone(), Coded::new(coded, exact.len()), exact);
            let twin = Self::of(rows, columns, Vec::new());
            twin.remember(self.remembered.load(Relaxed));
            twin.into()
        }))
    }

    /// For tiles or corners, of a table that lies on the lattice. Its points are numbered as those of `rows` are.
    pub fn geometry(&self) -> &Arc<Geometry> {
        self.geometry.get_or_init(|| {
            let axes = axes_for(self.columns.len());
            let columns = &self.rows.coded.columns()[..self.columns.len()];
            let ends = (0..axes).map(|axis| axis_end(columns.get(axis).map_or(0, |own| own.highest as u64 - 1)));
            let mut sites = vec![0; self.rows.point_count() * axes];
            sites.par_chunks_mut(axes).enumerate().for_each(|(point, own)| {
                let head = self.rows.head(self.rows.members(point as u32)[0], 0);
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
