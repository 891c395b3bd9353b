//! Searching corners: a token for every block, and a leaf for each point that the node lets through.

use skyveil_catalog::{Context, Entries};
use skyveil_index_format::BlockId;
use skyveil_stages::Coord;

use super::parts::SnapshotSearch;
use crate::Error;
use crate::exchange::Awaited;

pub(super) fn candidates(search: &mut SnapshotSearch<'_>, query: &[Coord]) -> Result<Entries, Error> {
    let blocks: Vec<BlockId> = BlockId::all().take(search.blocks().iter().count()).collect();
    let probes = search.probes(&blocks, query, |_| 1)?;
    let mut entries = Entries::default();
    let mut leaves = Awaited::up_to(probes, blocks.iter().map(|&block| search.block(block).block.leaves).collect());
    while let Some(part) = search.exchange.next(&mut leaves)? {
        let context = Context::Leaf { block: blocks[part.item as usize] };
        let plain = search.open(context, part.offset, part.bytes.into())?;
        search.snapshot().lattice().leaves.read_entries(&plain, 1, &mut entries).map_err(search.blame(context))?;
    }
    Ok(entries)
}
