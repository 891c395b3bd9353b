//! Checking a snapshot: every byte, and with the table at hand, its rows and answers too.

mod checker;
pub(crate) mod records;
mod rows;

use std::collections::HashMap;

use bytes::Bytes;
pub use checker::Checker;
use rayon::prelude::*;
use records::Rows;
use rows::compare_rows;
use skyveil_catalog::Snapshot;
use skyveil_client::Client;
use skyveil_client::internal::{Internal, Local};
use skyveil_crypto::Key;
use skyveil_index_format::{Object, Place, RunId};
use skyveil_store::{self as store, Store, block_on};
use skyveil_table::Table;

use crate::{Error, views};

/// Of the node that answers the queries, as much as a user's has by default.
const CACHE_BYTES: u64 = 256_000_000;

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
) -> Result<Verified, Error> {
    let runs = check_objects(store, snapshot)?;
    let manifest = snapshot.manifest();
    let bytes = snapshot.envelope.total_bytes();
    let mut verified =
        Verified { snapshot: manifest.number, objects: manifest.objects().count() + 1, bytes, rows: 0, queries: 0 };
    if let Some(table) = input {
        let checker = compare_rows(snapshot, &runs, table)?;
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

/// Reads every object, opens every sealed part of it, and walks all views. Returns the rows of each run.
fn check_objects(store: &Store, snapshot: &Snapshot) -> Result<Vec<Rows>, Error> {
    let manifest = snapshot.manifest();
    let open = |&(place, object): &(Place, &Object)| -> Result<Vec<Bytes>, store::Error> {
        let bytes = block_on(store.read_object(object))?;
        Ok(match place {
            Place::Shard(shard) => snapshot.open_shard(shard, &bytes, |_, _, _| {}).map(|()| Vec::new()),
            Place::Pack(run, pack) => snapshot.open_pack(run, pack, bytes),
            Place::Pages { run, kind, index } => {
                snapshot.open_pages(run, kind, index, &bytes).map(|pages| vec![pages.into()])
            }
        }?)
    };
    let objects: Vec<_> = manifest.places().zip(manifest.objects()).collect();
    let (mut packs, mut pages, mut faults) = (vec![Vec::new(); manifest.runs.len()], HashMap::new(), Vec::new());
    for (&(place, _), opened) in objects.iter().zip(objects.par_iter().map(open).collect::<Vec<_>>()) {
        match (place, opened) {
            (_, Err(fault)) => faults.push(fault),
            (Place::Pack(run, _), Ok(records)) => packs[run.index()].push(records),
            (Place::Shard(_) | Place::Pages { .. }, Ok(mut plain)) => {
                pages.extend(plain.pop().map(|plain| (place, plain)))
            }
        }
    }
    if !faults.is_empty() {
        return Err(Error::Faulty { snapshot: manifest.number, faults });
    }
    let runs: Vec<Rows> = RunId::all().zip(packs).map(|(run, packs)| Rows::of_packs(run, packs)).collect();
    runs.iter().try_for_each(|rows| views::verify::check(snapshot, rows, &pages))?;
    Ok(runs)
}
