//! Checking a snapshot: every byte, and with the table at hand, its rows and answers too.

mod checker;
mod objects;
mod plain;
mod rows;

pub use checker::Checker;
use std::time::Duration;

use objects::check_objects;
use plain::PlainRows;
use rows::compare_rows;
use serde::Serialize;
use skyveil_client::Client;
use skyveil_client::internal::{Internal, Local};
use skyveil_dataset::{Stored, TableSource, options_for};
use skyveil_job::{Error, Owner};
use skyveil_table::ReadOptions;

use crate::history::newest_to_read;
use skyveil_dataset::NewRows;
use skyveil_job::footprint;
use skyveil_table::Table;

/// Of the node that answers the queries. They are few and scattered, so more would hardly be used.
const CACHE_BYTES: u64 = 16_000_000;
/// Questions are made from the values of about this many rows.
const SAMPLE_ROWS: usize = 20_000;
/// Answers by the definition are found among at least this many rows at a time.
const FEWEST_PLAIN_ROWS: usize = 100_000;

/// What was found to be right.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Verified {
    /// The snapshot's number.
    pub snapshot: u64,
    /// Its objects, with its manifest.
    pub objects: usize,
    /// Their size.
    pub bytes: u64,
    /// The rows that were compared with the input.
    pub rows: usize,
    /// The answers that were compared with the definition.
    pub queries: usize,
}

/// What a check is to be like.
#[derive(Clone, Debug, Default)]
pub struct VerifyOptions {
    /// Refuse a snapshot that was published longer ago.
    pub max_age: Option<Duration>,
    /// How many answers to compare with the plain definition, if there is a table.
    pub queries: usize,
    /// How that table is read.
    pub reading: ReadOptions,
}

/// Checks every object of the newest snapshot. With the table that it should hold, also compares all rows and some answers.
pub fn verify(owner: &Owner, input: Option<TableSource>, options: &VerifyOptions) -> Result<Verified, Error> {
    let Owner { store, limits, progress, .. } = owner;
    let queries = options.queries;
    let snapshot = &newest_to_read(owner, options.max_age)?;
    let read = |source: TableSource| {
        let reading = options_for(&snapshot.catalog, &options.reading);
        source.read(&snapshot.catalog.column_names(), &reading, limits.spill(limits.text_room(), progress), progress)
    };
    let stored = Stored { store, snapshot };
    let input = input.map(read).transpose()?;
    let least = footprint::program(snapshot.catalog.rows() as usize) + footprint::inner_pages(snapshot.manifest());
    let room = limits.room_beside(least, "checking the objects")?;
    input.iter().try_for_each(|table| table.shrink_to(room / 4))?;
    check_objects(stored)?;
    let manifest = snapshot.manifest();
    let bytes = snapshot.envelope.total_bytes();
    let mut verified =
        Verified { snapshot: manifest.number, objects: manifest.objects().count() + 1, bytes, rows: 0, queries: 0 };
    if let Some(table) = &input {
        verified.rows = check_against(owner, stored, table, queries)?;
        verified.queries = queries;
    }
    Ok(verified)
}

/// Compares all rows and so many answers with a table. Returns the rows.
fn check_against(owner: &Owner, stored: Stored<'_>, table: &Table, queries: usize) -> Result<usize, Error> {
    let Owner { store, key, limits, progress, .. } = owner;
    let catalog = &stored.snapshot.catalog;
    let of_a_row = footprint::reference_of_a_row(catalog, rayon::current_num_threads());
    let answering = of_a_row * table.len().min(FEWEST_PLAIN_ROWS) as f64 + CACHE_BYTES as f64;
    let least = footprint::comparing(table.len(), catalog, 1) + answering;
    let room = limits.room_beside(least, "checking the rows and answers")?;
    table.shrink_to(room / 4)?;
    let rows = NewRows::storable(table, catalog, limits.spill(room / 8, progress))?;

    let sample = Checker::of_rows(catalog, PlainRows::sample(&rows.values, SAMPLE_ROWS)?);
    let questions = sample.questions(queries, 0, catalog.views.is_some());
    let most = FEWEST_PLAIN_ROWS + (room as f64 / 3.0 / of_a_row) as usize;
    let mut plain = PlainRows::needed_for(&rows.values, &questions, most, progress)?;
    compare_rows(stored, (table, &rows), &mut plain.numbers, room / 4)?;

    let checker = Checker::of_rows(catalog, plain);
    let client = Client::over(Local::new(store.clone(), CACHE_BYTES), key)?;
    for question in &questions {
        progress.go_on()?;
        let trace = checker.ask(&client, question)?;
        if trace.answer.snapshot() != stored.snapshot.manifest().number {
            return Err(Error::Superseded);
        }
        checker.compare(question, &trace)?;
    }
    Ok(rows.values.count())
}
