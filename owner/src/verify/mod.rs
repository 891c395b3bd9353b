//! Checking a snapshot: every byte, and with the table at hand, its rows and answers too.

mod checker;
mod objects;
mod rows;

pub use checker::Checker;
use std::time::Duration;

use objects::check_objects;
use rows::{CACHE_BYTES, compare_rows};
use serde::Serialize;
use skyveil_client::Client;
use skyveil_client::internal::{Internal, Local};
use skyveil_dataset::{Stored, TableSource, options_for};
use skyveil_job::{Error, Owner};
use skyveil_table::ReadOptions;

use crate::history::newest_to_read;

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
    let Owner { store, key, limits, progress, .. } = owner;
    let queries = options.queries;
    let snapshot = &newest_to_read(owner, options.max_age)?;
    let read = |source: TableSource| {
        let reading = options_for(&snapshot.catalog, &options.reading);
        source.read(&snapshot.catalog.column_names(), &reading, limits.spill(limits.text_room(), 0, progress), progress)
    };
    let input = input.map(read).transpose()?;
    let stored = Stored { store, snapshot };
    check_objects(stored)?;
    let manifest = snapshot.manifest();
    let bytes = snapshot.envelope.total_bytes();
    let mut verified =
        Verified { snapshot: manifest.number, objects: manifest.objects().count() + 1, bytes, rows: 0, queries: 0 };
    if let Some(table) = &input {
        let checker = compare_rows(stored, table, limits)?;
        let client = Client::over(Local::new(store.clone(), CACHE_BYTES), key)?;
        for question in checker.questions(queries, 0, snapshot.catalog.views.is_some()) {
            progress.go_on()?;
            let trace = checker.ask(&client, &question)?;
            if trace.answer.snapshot() != manifest.number {
                return Err(Error::Superseded);
            }
            checker.compare(&question, &trace)?;
        }
        (verified.rows, verified.queries) = (checker.rows(), queries);
    }
    Ok(verified)
}
