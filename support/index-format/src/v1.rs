//! The public part of a manifest as format 1 stores it.
//!
//! These bytes are released. So are those of the types that they borrow from the model: [`Order`], [`Shard`] and
//! [`Object`].

use serde::{Deserialize, Serialize};

use crate::{
    Blocks, CornerSection, Malformed, Manifest, Object, Order, Packs, Precomputed, Run, Shard, TileLayout, TileSection,
};

/// The layouts of format 1, in the order of their stored numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Layout {
    /// 0.
    Groups,
    /// 1.
    Corners,
    /// 2.
    Shapes,
}

impl From<TileLayout> for Layout {
    fn from(layout: TileLayout) -> Self {
        match layout {
            TileLayout::Groups => Self::Groups,
            TileLayout::Shapes => Self::Shapes,
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Stored {
    number: u64,
    salt: [u8; 16],
    layout: Layout,
    order: Order,
    /// Under corners, the points.
    partitions: u32,
    blocks_per_shard: u32,
    shards: Vec<Shard>,
    slots_per_pack: u32,
    packs: Vec<Object>,
}

/// Appends the public part of a manifest that has no lineage.
pub(crate) fn encode(manifest: &Manifest, bytes: Vec<u8>) -> Vec<u8> {
    let Manifest { number, salt, precomputed: Some(index), runs, .. } = manifest.clone() else {
        unreachable!("format 1 has tiles or corners")
    };
    let Ok([Run { packs: Packs { slots_per_pack, chunks: None, objects: packs }, views: None }]) =
        <[_; 1]>::try_from(runs)
    else {
        unreachable!("format 1 has one run, with neither chunks nor views")
    };
    let (layout, partitions, Blocks { order, per_shard: blocks_per_shard, shards }) = match index {
        Precomputed::Tiles(TileSection { layout, partitions, blocks }) => (layout.into(), partitions, blocks),
        Precomputed::Corners(CornerSection { points, blocks }) => (Layout::Corners, points, blocks),
    };
    let stored = Stored { number, salt, layout, order, partitions, blocks_per_shard, shards, slots_per_pack, packs };
    postcard::to_extend(&stored, bytes).expect("a vector has room")
}

/// Reads the public part from what follows the header, and returns the bytes after it.
pub(crate) fn decode(body: &[u8]) -> Result<(Manifest, &[u8]), Malformed> {
    let (Stored { number, salt, layout, order, partitions, blocks_per_shard, shards, slots_per_pack, packs }, rest) =
        postcard::take_from_bytes(body).map_err(|_| Malformed("it cannot be decoded"))?;
    let blocks = Blocks { order, per_shard: blocks_per_shard, shards };
    let index = match layout {
        Layout::Groups => Precomputed::Tiles(TileSection { layout: TileLayout::Groups, partitions, blocks }),
        Layout::Shapes => Precomputed::Tiles(TileSection { layout: TileLayout::Shapes, partitions, blocks }),
        Layout::Corners => Precomputed::Corners(CornerSection { points: partitions, blocks }),
    };
    let runs = vec![Run { packs: Packs { slots_per_pack, chunks: None, objects: packs }, views: None }];
    Ok((Manifest { number, salt, lineage: None, precomputed: Some(index), runs }, rest))
}
