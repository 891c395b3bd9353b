//! Searching tiles: each token leads down one tree to one leaf.

use skyveil_index_format::Located;
use skyveil_index_format::tree::{self, Page};
use skyveil_index_format::wire::{Part, Probe};

use super::parts::NodeSearch;
use crate::Error;
use crate::reader::{AT_ONCE, each};

pub(super) async fn search(search: &NodeSearch, probes: Vec<Probe>) -> Result<Vec<Part>, Error> {
    each(probes, AT_ONCE, |item, probe| walk(search, item, probe)).await
}

async fn walk(search: &NodeSearch, item: u32, probe: Probe) -> Result<Part, Error> {
    let order = &search.blocks().order;
    let Located { object, block, .. } = search.probed(&probe, |block| tree::token_len(order, block.leaves))?;
    let mut span = block.root;
    for tier in (0..tree::tiers(block.leaves)).rev() {
        let bytes = search.reader.checked(object, span).await?;
        let child = Page::new(order, &bytes).and_then(|page| page.descend(tier, &probe.token));
        span = child.map_err(|why| why.of(object.id))?;
    }
    search.part(item, object, span).await
}
