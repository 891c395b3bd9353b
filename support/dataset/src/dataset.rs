//! A table that is ready to be indexed: its values as keys, and what is known of all its rows.
//!
//! A process need not have all rows, nor any of them in memory. Only tiles and corners ask for all points.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use skyveil_catalog::{Filter, IndexedColumn, Reading, RecordCodec};
use skyveil_crypto::Key;
use skyveil_index_format::Format;
use skyveil_job::{Error, Job, Progress, Stage, footprint};
use skyveil_spill::Peers;
use skyveil_stages::MAX_AXES;
use skyveil_table::Table;
use skyveil_values::printable;
use skyveil_views::{CodedColumn, Coding, Extremes, MAX_FILTERS, RowKeys};

use crate::cells::survey_types;
use crate::codings;
use crate::geometry::{Computed, Geometry};
use crate::ids::check_ids;
use crate::input::TableSource;
use crate::points::all_points;
use crate::rows::{Origin, Rows};
use crate::settle::Wanted;
use crate::survey::Survey;
use crate::values::Values;

/// A table, ready to be indexed any number of times.
pub struct Dataset {
    pub rows: Rows,
    /// Whether other processes have the other rows. Otherwise each has all.
    pub is_divided: bool,
    pub origin: Origin,
    pub columns: Vec<IndexedColumn>,
    pub filters: Vec<Filter>,
    pub survey: Survey,
    /// Tells this table and choice of columns from any other. It is secret, as the table is.
    pub digest: [u8; 32],
    extremes: Vec<Extremes>,
    // These are made by `gather_points`.
    geometry: OnceLock<Arc<Geometry>>,
    rounded: OnceLock<Arc<Dataset>>,
    /// The bytes that a geometry may keep from build to build.
    remembered: AtomicU64,
}

impl Dataset {
    /// Reads all of a job's input.
    pub fn read(job: &Job, progress: &Progress) -> Result<Self, Error> {
        Self::read_among(&Peers::default(), job, progress)
    }

    /// Reads this process's share of it. All of them call this.
    pub fn read_among(peers: &Peers, job: &Job, progress: &Progress) -> Result<Self, Error> {
        Self::read_share(TableSource::at(Job::need(job.input.clone(), "input")?), peers, job, progress)
    }

    /// Reads another table in place of the job's input.
    pub fn read_from(source: TableSource, job: &Job, progress: &Progress) -> Result<Self, Error> {
        Self::read_share(source, &Peers::default(), job, progress)
    }

    fn read_share(source: TableSource, peers: &Peers, job: &Job, progress: &Progress) -> Result<Self, Error> {
        let names = job.column_names()?;
        let spill = job.limits.spill(job.limits.text_room(), progress).among(peers.clone());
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
        let least = footprint::program(table.len()) + id_column.map_or(0.0, |_| footprint::sorting(table.len()));
        let room = job.limits.room_beside(least, "reading the table's values")?;
        table.shrink_to(room / 2)?;
        let spill = job.limits.spill(room / 6, progress);
        let values = Values::read(&table, &wanted(&columns), &wanted(&filters), missing, spill, progress)?;
        let types = survey_types(&mut table, &columns)?;
        id_column.map_or(Ok(()), |column| check_ids(&table, &values, (column, types[column]), room / 4))?;
        let origin = Origin {
            positions: [columns, filters].concat(),
            id_column: id_column.map(|column| column as u32),
            missing,
            last_row: table.len() as u64,
            updates: 0,
            reading: Some(Reading::new(table.notes().clone(), values.notations.iter().cloned())),
            table_bytes: table.csv_bytes(),
        };
        let peers = table.peers().clone();
        Self::new(table, values, origin, &peers)
    }

    /// All `peers` call this, each with its own rows.
    pub(crate) fn new(table: Table, values: Values, origin: Origin, peers: &Peers) -> Result<Self, Error> {
        if peers.gather(values.count())?.iter().all(|&count| count == 0) {
            let why = if table.is_empty() {
                "the table is empty: it has no rows"
            } else {
                "no row has a value in every indexed column"
            };
            return Err(Error::Input(format!("{}: {why}", printable(table.name()))));
        }
        let kinds = values.notations.iter().map(|own| own.holds.kind());
        let mut all = origin.positions.iter().map(|&position| position as u32).zip(kinds);
        let column = |(position, kind): (u32, Option<_>)| Some(IndexedColumn { position, kind: kind?, rounded: false });
        let columns: Vec<IndexedColumn> = all.by_ref().take(values.indexed).filter_map(column).collect();
        let filters: Vec<Filter> = all.map(|(position, kind)| Filter { position, kind }).collect();

        let extremes = codings::extremes(&values, peers)?;
        let coding = |(column, own): (usize, &Extremes)| {
            codings::coding(&values, (column, &table.names()[origin.positions[column]]), own, peers)
        };
        let coded: Vec<CodedColumn> = extremes.iter().enumerate().map(coding).collect::<Result<_, _>>()?;
        let layout = RowKeys::new(&coded, values.indexed);
        let rows = Rows { table: table.into(), values: values.into(), columns: coded, layout, are_rounded: false };
        Self::of(rows, origin, (columns, filters), extremes, peers)
    }

    fn of(
        rows: Rows,
        origin: Origin,
        (columns, filters): (Vec<IndexedColumn>, Vec<Filter>),
        extremes: Vec<Extremes>,
        peers: &Peers,
    ) -> Result<Self, Error> {
        let survey = Survey::take(&rows, peers)?;
        let Origin { id_column, missing, last_row, updates, .. } = origin;
        let head = (rows.table.names(), &columns, &filters, &rows.columns, id_column, missing, last_row, updates);
        let digest = digest_of(&(head, &origin.reading, survey.rows, survey.sum));
        let is_divided = peers.count() > 1;
        let (geometry, rounded, remembered) = Default::default();
        Ok(Self { rows, is_divided, origin, columns, filters, survey, digest, extremes, geometry, rounded, remembered })
    }

    /// The rows that are indexed, in all processes.
    pub fn row_count(&self) -> usize {
        self.survey.rows as usize
    }

    /// Their distinct points. In a large table that is an estimate, unless they have been gathered.
    pub fn point_count(&self) -> usize {
        self.geometry.get().map_or(self.survey.points() as usize, |geometry| geometry.points.len())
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
        let geometry = self.on_lattice().geometry.get();
        geometry.map_or(Computed { borders: 0, regions: 0 }, |geometry| geometry.computed())
    }

    /// The memory that it takes, without what can wait on disk and what the layouts make of it.
    pub fn footprint(&self) -> f64 {
        let regions = self.on_lattice().geometry.get().map_or(0, |_| self.remembered.load(Relaxed));
        footprint::program(self.row_count()) + footprint::lists(&self.rows.columns) + regions as f64
    }

    pub fn name_of(&self, column: usize) -> &str {
        &self.rows.table.names()[self.origin.positions[column]]
    }

    pub fn record_codec(&self, format: Format) -> RecordCodec {
        RecordCodec::new(format, &self.rows.columns, self.columns.len(), self.rows.table.names().len())
    }

    /// The first indexed column that has a missing value, and the first that the lattice cannot hold exactly.
    pub fn misfits(&self) -> (Option<usize>, Option<usize>) {
        let columns = || self.rows.columns[..self.columns.len()].iter();
        let wide = |column: &CodedColumn| !matches!(column.coding, Coding::Lattice { .. });
        (columns().position(|column| column.missing), columns().position(wide))
    }

    /// Gives every process all points, for tiles or corners. They are rounded if no lattice holds them exactly, and none
    /// may lack a value. All `peers` call this.
    pub fn gather_points(&self, peers: &Peers) -> Result<(), Error> {
        let alone = Peers::default();
        let peers = if self.is_divided { peers } else { &alone };
        if self.misfits().1.is_some() && self.rounded.get().is_none() {
            _ = self.rounded.set(self.round(peers)?.into());
        }
        let own = self.on_lattice();
        if own.geometry.get().is_none() {
            let geometry = Geometry::new(all_points(&own.rows, peers)?).remembering(self.remembered.load(Relaxed));
            _ = own.geometry.set(geometry.into());
        }
        Ok(())
    }

    fn round(&self, peers: &Peers) -> Result<Self, Error> {
        let lattices = self.extremes[..self.columns.len()].iter().map(|own| own.lattice().expect("there are rows"));
        let (coded, rounded): (Vec<_>, Vec<bool>) = lattices.unzip();
        let columns =
            self.columns.iter().zip(rounded).map(|(own, rounded)| IndexedColumn { rounded, ..*own }).collect();
        let layout = RowKeys::new(&coded, coded.len());
        let Rows { table, values, .. } = &self.rows;
        let rows = Rows { table: table.clone(), values: values.clone(), columns: coded, layout, are_rounded: true };
        let twin = Self::of(rows, self.origin.clone(), (columns, Vec::new()), Vec::new(), peers)?;
        twin.remember(self.remembered.load(Relaxed));
        Ok(twin)
    }

    /// The same rows on a lattice that rounds them, if their points had to be gathered that way.
    pub fn rounded(&self) -> Option<&Arc<Self>> {
        self.rounded.get()
    }

    /// That, or else the table itself.
    pub fn on_lattice(&self) -> &Self {
        self.rounded.get().map_or(self, |rounded| rounded)
    }

    /// Whether they have been gathered as they are.
    pub fn has_points(&self) -> bool {
        self.geometry.get().is_some()
    }

    /// For tiles or corners, once the points have been gathered.
    pub fn geometry(&self) -> &Arc<Geometry> {
        self.geometry.get().expect("the points have been gathered")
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
