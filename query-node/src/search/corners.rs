//! Searching corners: each token gets the leaves of those points of a block that no corner turns away.

use std::sync::Arc;

use bytes::Bytes;
use skyveil_index_format::corners::Head;
use skyveil_index_format::wire::{Part, Probe};
use skyveil_index_format::{Located, frame};
use tokio::task::JoinSet;

use super::parts::NodeSearch;
use crate::Error;
use crate::reader::each;

/// The blocks that are searched at one time. Each is large, and reads that many tails at one time.
const AT_ONCE: usize = 16;

/// The work is comparing, not waiting, so the blocks are dealt out to tasks that any core may take.
pub(super) async fn search(search: NodeSearch, probes: Vec<Probe>) -> Result<Vec<Part>, Error> {
    let search = Arc::new(search);
    let probes = Arc::new(probes);
    let mut tasks = JoinSet::new();
    for first in 0..AT_ONCE.min(probes.len()) {
        let search = search.clone();
        let probes = probes.clone();
        tasks.spawn(async move {
            let mut parts = Vec::new();
            for item in (first..probes.len()).step_by(AT_ONCE) {
                parts.extend(candidates(&search, item as u32, &probes[item]).await?);
            }
            Ok::<_, Error>(parts)
        });
    }
    let mut parts = Vec::new();
    while let Some(some) = tasks.join_next().await {
        parts.extend(some.map_err(|_| Error::Stopping)??);
    }
    parts.sort_by_key(|part| part.item);
    Ok(parts)
}

async fn candidates(search: &NodeSearch, item: u32, probe: &Probe) -> Result<Vec<Part>, Error> {
    let order = &search.blocks().order;
    let Located { object, block, .. } = search.probed(probe, |_| order.point_len())?;
    let bytes = search.reader.checked(object, block.root).await?;
    let head = Head::new(order, &bytes, block.leaves).map_err(|why| why.of(object.id))?;
    let survivors = head.survivors(&probe.token).map_err(|why| why.of(object.id))?;
    let head = &head;
    let bytes = &bytes;
    let token = &probe.token;
    let parts = each(survivors, AT_ONCE, |_, survivor| async move {
        if survivor.tail.len > 0 {
            // Tails are many and seldom read twice, so they are not kept where they would push out heads.
            let tail = search.reader.raw(object, survivor.tail).await?;
            if !head.admits(&survivor, frame::strip_crc(&tail).map_err(|why| why.of(object.id))?, token) {
                return Ok(None);
            }
        }
        let leaf = head.leaf(survivor.point);
        search.spend(leaf.len() as u64)?;
        let offset = block.root.offset + leaf.start as u32;
        Ok(Some(Part { item, offset, bytes: Bytes::copy_from_slice(&bytes[leaf]) }))
    });
    Ok(parts.await?.into_iter().flatten().collect())
}
