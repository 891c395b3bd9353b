//! A block of the `corners` layout, and its search on ciphertexts.
//!
//! The *head* holds each point's encrypted site, its sealed leaf and the first few corners of each orthant, which turn
//! away nearly every point. The rest of each list is a *tail*, read only for the points that the head lets through.

mod cover;

use std::ops::Range;

use cover::Sight;

use crate::frame::append_crc;
use crate::{Malformed, Order, Span, packed};

/// The corners of each orthant that go into the head.
const IN_HEAD: usize = 16;
const CACHE_LINE: usize = 64;
const MISFIT: Malformed = Malformed("the parts of a block of corners do not fit together");

/// Appends a block's tails and then its head, and returns the head. `sites` and `lists` hold encrypted points, with one
/// list for each site and orthant. `leaves` appends the leaves, which all have one length, at the head's start.
pub fn put_block<'a>(
    bytes: &mut Vec<u8>,
    order: &Order,
    sites: &[u8],
    lists: impl Iterator<Item = &'a [u8]>,
    leaves: impl FnOnce(&mut Vec<u8>),
) -> Range<usize> {
    let mut directory = Vec::new();
    let mut firsts = Vec::new();
    let mut mark = |firsts: &[u8], bytes: &[u8]| {
        directory.extend((firsts.len() as u32).to_le_bytes().into_iter().chain((bytes.len() as u32).to_le_bytes()));
    };
    for list in lists {
        mark(&firsts, bytes);
        let (head, tail) = list.split_at(list.len().min(IN_HEAD * order.point_len()));
        firsts.extend_from_slice(head);
        if !tail.is_empty() {
            let start = bytes.len();
            bytes.extend_from_slice(tail);
            append_crc(bytes, start);
        }
    }
    mark(&firsts, bytes);

    let start = bytes.len();
    leaves(bytes);
    let leaf_len = (bytes.len() - start).checked_div(sites.len() / order.point_len()).unwrap_or(0) as u32;
    [sites, &directory, &firsts, &leaf_len.to_le_bytes()].iter().for_each(|part| bytes.extend_from_slice(part));
    append_crc(bytes, start);
    start..bytes.len()
}

/// A head whose checksum has been checked and removed.
pub struct Head<'a> {
    order: &'a Order,
    leaf_len: usize,
    sites: &'a [u8],
    directory: &'a [u8],
    firsts: &'a [u8],
}

/// A point that no corner in the head turned away.
#[derive(Clone, Copy, Debug)]
pub struct Survivor {
    /// Its place in the block.
    pub point: usize,
    orthant: usize,
    /// The rest of its corners, with their checksum. It may be empty.
    pub tail: Span,
}

impl<'a> Head<'a> {
    /// Finds the parts of the head of a block that has so many points.
    pub fn new(order: &'a Order, bytes: &'a [u8], points: u32) -> Result<Self, Malformed> {
        let (bytes, leaf_len) = bytes.split_last_chunk().ok_or(MISFIT)?;
        let leaf_len = u32::from_le_bytes(*leaf_len) as usize;
        let points = points as usize;
        let (_leaves, rest) = bytes.split_at_checked(leaf_len.saturating_mul(points)).ok_or(MISFIT)?;
        let (sites, rest) = rest.split_at_checked(points * order.point_len()).ok_or(MISFIT)?;
        let (directory, firsts) = rest.split_at_checked(8 * ((points << order.axes()) + 1)).ok_or(MISFIT)?;
        Ok(Self { order, leaf_len, sites, directory, firsts })
    }

    /// Where in the head a point's leaf is.
    pub fn leaf(&self, point: usize) -> Range<usize> {
        point * self.leaf_len..(point + 1) * self.leaf_len
    }

    /// The points that pass the corners in the head. `token` holds the encrypted query: [`Order::point_len`] bytes.
    pub fn survivors(&self, token: &[u8]) -> Result<Vec<Survivor>, Malformed> {
        let order = self.order;
        let query = self.order.point(token);
        // All lists are located, and then touched, before any is tested, so that the waits for memory overlap.
        let mut lists = Vec::with_capacity(self.sites.len() / order.point_len());
        for (point, mut site) in self.sites.chunks_exact(order.point_len()).enumerate() {
            let side = |axis| usize::from(order.compare(query[axis], order.take(&mut site, axis)).is_ge()) << axis;
            lists.push((point, (0..order.axes()).map(side).sum::<usize>()));
        }
        // Lists that overlapped would let a small head ask for work, and for reads, in the square of its size.
        let mut firsts_end = 0;
        let mut tails_end = 0;
        let locate = |(point, orthant): (usize, usize)| {
            let entry = |field| packed::u32_at(self.directory, 2 * ((point << order.axes()) + orthant) + field);
            let firsts = entry(0)? as usize..entry(2)? as usize;
            let tail = entry(1)? as usize..entry(3)? as usize;
            (firsts_end <= firsts.start && tails_end <= tail.start).then_some(())?;
            (firsts_end, tails_end) = (firsts.end, tail.end);
            Some((Survivor { point, orthant, tail: Span::of(tail)? }, self.firsts.get(firsts)?))
        };
        let lists = lists.into_iter().map(locate).collect::<Option<Vec<_>>>().ok_or(MISFIT)?;
        let first_lines = lists.iter().flat_map(|(_, firsts)| firsts.iter().step_by(CACHE_LINE).take(3));
        std::hint::black_box(first_lines.fold(0, |all, byte| all | byte));
        Ok(lists.into_iter().filter(|(point, firsts)| self.admits(point, firsts, token)).map(|list| list.0).collect())
    }

    /// Whether a point passes some of its corners: those of the head, or its tail without the checksum.
    pub fn admits(&self, survivor: &Survivor, corners: &[u8], token: &[u8]) -> bool {
        let site = &self.sites[survivor.point * token.len()..][..token.len()];
        !Sight { order: self.order, query: token, site, orthant: survivor.orthant }.covered_by(corners)
    }
}
