//! Checking that each row has an id of its own, without holding the ids.

use std::collections::{HashMap, HashSet};
use std::hash::BuildHasher;

use rayon::prelude::*;
use skyveil_catalog::CellType;
use skyveil_job::{Error, RowFault};
use skyveil_table::Table;

/// Fails unless each of the rows, which are in order, has an id of its own in `column`.
pub fn check_ids(table: &Table, rows: &[u32], column: usize, cells: CellType) -> Result<(), Error> {
    let hasher = foldhash::quality::RandomState::default();
    let rows = rows.iter().map(|&row| row as usize);
    let mut hashes = Vec::with_capacity(rows.len());
    table.visit(rows.clone(), |row| {
        hashes.push(hasher.hash_one(cells.plain(row.cell(column))));
        Ok::<_, Error>(())
    })?;
    hashes.par_sort_unstable();
    let blank = Some(hasher.hash_one("")).filter(|blank| hashes.binary_search(blank).is_ok());
    let suspects: HashSet<u64> =
        hashes.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0]).chain(blank).collect();

    let mut seen = HashMap::new();
    let name = || table.names()[column].clone();
    table.visit(rows.take_while(|_| !suspects.is_empty()), |row| {
        let id = cells.plain(row.cell(column));
        let fault =
            match suspects.contains(&hasher.hash_one(id)).then(|| seen.insert(id.to_owned(), row.index)).flatten() {
                _ if id.is_empty() => RowFault::NoId { column: name() },
                Some(first) => RowFault::RepeatedId { column: name(), id: id.to_owned(), line: table.line(first) },
                None => return Ok(()),
            };
        Err(Error::Row { place: table.place(row.index).to_string(), fault })
    })
}
