//! Checking a snapshot: every byte, and with the table at hand, its rows and answers too.

mod checker;
mod rows;

pub use checker::Checker;
use rayon::prelude::*;
use rows::compare_rows;
use skyveil_catalog::Snapshot;
use skyveil_client::Client;
use skyveil_client::internal::{Internal, Local};
use skyveil_crypto::Key;
use skyveil_index_format::{Object, PackId, ShardId};
use skyveil_index_writer::Place;
use skyveil_store::{self as store, Store, block_on};
use skyveil_table::Table;

use crate::Error;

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
    check_objects(store, snapshot)?;
    let manifest = snapshot.manifest();
    let bytes = snapshot.envelope.total_bytes();
    let mut verified =
        Verified { snapshot: manifest.number, objects: manifest.objects().count() + 1, bytes, rows: 0, queries: 0 };
    if let Some(table) = input {
        let checker = compare_rows(store, snapshot, table)?;
        let client = Client::over(Local::new(store.clone(), CACHE_BYTES), key)?;
        for query in checker.queries(queries, 0) {
            if checker.check(&client, &query)?.answer.snapshot() != manifest.number {
                return Err(Error::Superseded);
            }
        }
        (verified.rows, verified.queries) = (checker.numbers.len(), queries);
    }
    Ok(verified)
}

/// Reads every object, and opens every sealed part of it.
fn check_objects(store: &Store, snapshot: &Snapshot) -> Result<(), Error> {
    let manifest = snapshot.manifest();
    let check = |(place, object): (Place, &Object)| -> Result<(), store::Error> {
        let bytes = block_on(store.read_object(object))?;
        Ok(match place {
            Place::Shard(shard) => snapshot.open_shard(shard, &bytes, |_, _, _| {}),
            Place::Pack(pack) => snapshot.open_pack(pack, bytes).map(drop),
        }?)
    };
    let shards = ShardId::all().map(Place::Shard).zip(manifest.index.blocks().objects());
    let objects: Vec<_> = shards.chain(PackId::all().map(Place::Pack).zip(&manifest.packs.objects)).collect();
    let faults: Vec<_> = objects.into_par_iter().filter_map(|object| check(object).err()).collect();
    if faults.is_empty() { Ok(()) } else { Err(Error::Faulty { snapshot: manifest.number, faults }) }
}
