//! Pieces on their way to the worker that aggregates them. They are most of a build's memory, so they travel packed.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use skyveil_index_format::{ShardId, packed};
use skyveil_stages::{Coord, Extent, Notch, Piece};

/// Pieces for the blocks of one shard. All of a point's pieces for that shard are in one parcel.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Parcel {
    pub(super) shard: ShardId,
    pub(super) pieces: Bytes,
}

pub(super) struct Packing {
    widths: Vec<usize>,
    tag_width: usize,
}

/// A piece's tag is its point, its notch in this many bits, and its block within the shard.
const NOTCH_BITS: u32 = 3;

impl Packing {
    pub(super) fn new(ends: &[Coord], blocks_per_shard: u32) -> Self {
        let tag_width = packed::width((u64::from(blocks_per_shard) << (u32::BITS + NOTCH_BITS)) - 1);
        Self { widths: ends.iter().map(|&end| packed::width(end)).collect(), tag_width }
    }

    #[inline]
    pub(super) fn put(&self, bytes: &mut Vec<u8>, in_shard: u32, piece: &Piece) {
        let tag = (u64::from(in_shard) << NOTCH_BITS | u64::from(piece.notch.0)) << u32::BITS | u64::from(piece.point);
        packed::put(bytes, tag, self.tag_width);
        for (axis, &width) in self.widths.iter().enumerate() {
            packed::put(bytes, piece.extent.lo[axis], width);
            packed::put(bytes, piece.extent.hi[axis], width);
        }
    }

    /// Adds each piece to the list of its block.
    pub(super) fn unpack(&self, mut bytes: &[u8], blocks: &mut [Vec<Piece>]) {
        while !bytes.is_empty() {
            let tag = packed::take(&mut bytes, self.tag_width);
            let mut extent = Extent::whole(&[]);
            for (axis, &width) in self.widths.iter().enumerate() {
                extent = extent.with(axis, packed::take(&mut bytes, width), packed::take(&mut bytes, width));
            }
            let notch = Notch((tag >> u32::BITS) as u8 % (1 << NOTCH_BITS));
            blocks[(tag >> (u32::BITS + NOTCH_BITS)) as usize].push(Piece { point: tag as u32, extent, notch });
        }
    }
}
