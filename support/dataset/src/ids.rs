//! Checking that each row has an id of its own. Hashes of the ids are exchanged, so that equal ones meet.

use rayon::prelude::*;
use siphasher::sip128::SipHasher13;
use skyveil_catalog::CellType;
use skyveil_job::footprint::HASHES_IN_A_BIN;
use skyveil_job::{Error, RowFault};
use skyveil_spill::Sorter;
use skyveil_table::Table;

use crate::values::Values;

/// The hash of an id, and then its row, with the highest byte first.
const HASH_BYTES: usize = 16;
const ITEM_BYTES: usize = HASH_BYTES + size_of::<u32>();
/// The blocks whose hashes a process sends at a time.
const BLOCKS_AT_ONCE: usize = 8;

/// Fails unless each row of `values` has an id of its own in `column`. All processes that share the table call this. Up to
/// `room` bytes of hashes stay in memory.
pub fn check_ids(table: &Table, values: &Values, (column, cells): (usize, CellType), room: u64) -> Result<(), Error> {
    let peers = table.peers();
    let hash = |id: &str| SipHasher13::new().hash(id.as_bytes()).as_bytes();
    let of_block = |block: usize| {
        let segment = table.segment(values.segment_of(block))?;
        let item = |(row, _)| {
            let mut item = [0; ITEM_BYTES];
            item[..HASH_BYTES].copy_from_slice(&hash(cells.plain(segment.row(row).cell(column))));
            item[HASH_BYTES..].copy_from_slice(&(row as u32).to_be_bytes());
            item
        };
        Ok(Vec::from_iter(values.block(block)?.rows().map(item)))
    };
    let half = |item: &[u8; ITEM_BYTES], half: usize| u64::from_be_bytes(item.as_chunks().0[half]);

    let bins = table.len() / peers.count() / HASHES_IN_A_BIN + 1;
    let mut sorter = Sorter::<ITEM_BYTES>::new(bins, room);
    for first in (0..peers.gather(values.blocks())?.into_iter().max().unwrap_or(0)).step_by(BLOCKS_AT_ONCE) {
        let blocks = first..values.blocks().min(first + BLOCKS_AT_ONCE);
        let mut messages = vec![Vec::new(); peers.count()];
        for item in blocks.into_par_iter().map(of_block).collect::<Result<Vec<_>, Error>>()?.iter().flatten() {
            messages[half(item, 1) as usize % peers.count()].extend_from_slice(item);
        }
        for message in peers.exchange(messages.into_iter().map(Into::into).collect())? {
            message.as_chunks().0.iter().try_for_each(|item| sorter.push(sorter.bin_of(half(item, 0)), *item))?;
        }
    }

    // The first row that is at fault, and the row that has its id before it, unless it has none.
    let mut first_fault = None;
    let row = |item: &[u8; ITEM_BYTES]| u32::from_be_bytes(item.as_chunks().0[HASH_BYTES / 4]) as usize;
    let blank = hash("");
    for bin in 0..bins {
        let items = sorter.take(bin)?;
        let faults = items.chunk_by(|a, b| a[..HASH_BYTES] == b[..HASH_BYTES]).filter_map(|same| match same {
            [first, ..] if first[..HASH_BYTES] == blank => Some((row(first), None)),
            [first, second, ..] => Some((row(second), Some(row(first)))),
            _ => None,
        });
        first_fault = faults.chain(first_fault).min();
    }
    let Some((row, before)) = peers.gather(first_fault)?.into_iter().flatten().min() else { return Ok(()) };
    let id = table.find_row(row, |row| Some(cells.plain(row.cell(column)).to_owned()))?.unwrap_or_default();
    let column = table.names()[column].clone();
    let fault = match before {
        Some(before) => RowFault::RepeatedId { column, id, line: table.line(before) },
        None => RowFault::NoId { column },
    };
    Err(Error::Row { place: table.place(row).to_string(), fault })
}
