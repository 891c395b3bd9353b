//! Checking a snapshot: every byte, and with the table at hand, its rows and answers too.

mod checker;
mod objects;
mod rows;

pub use checker::Checker;
use objects::check_objects;
use rows::compare_rows;
use skyveil_catalog::Snapshot;
use skyveil_client::Client;
use skyveil_client::internal::{Internal, Local};
use skyveil_crypto::Key;
use skyveil_store::Store;
use skyveil_table::Table;

use crate::stored::Stored;
use crate::{Error, Limits};

/// Of the node that answers the queries. They are few and scattered, so more would hardly be used.
const CACHE_BYTES: u64 = 16_000_000;

/// What was found to be right.
#[derive(Clone, Copy, Debug)]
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

/// Checks every object of `snapshot`, the store's newest. With the table that it should hold, also compares all rows,
/// and the answers to `queries` queries.
pub fn verify(
    store: &Store,
    key: &Key,
    snapshot: &Snapshot,
    input: Option<&Table>,
    queries: usize,
    limits: &Limits,
) -> Result<Verified, Error> {
    let stored = Stored { store, snapshot };
    check_objects(stored)?;
    let manifest = snapshot.manifest();
    let bytes = snapshot.envelope.total_bytes();
    let mut verified =
        Verified { snapshot: manifest.number, objects: manifest.objects().count() + 1, bytes, rows: 0, queries: 0 };
    if let Some(table) = input {
        let checker = compare_rows(stored, table, limits)?;
        let client = Client::over(Local::new(store.clone(), CACHE_BYTES), key)?;
        for question in checker.questions(queries, 0, snapshot.catalog.views.is_some()) {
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
