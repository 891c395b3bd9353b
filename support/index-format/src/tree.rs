//! The balanced tree over a block's tiles.
//!
//! It is the paper's binary tree, with every leaf at one depth: tile `t` is found by deciding its bits from the top,
//! and the split that decides bit `b` is at *level* `b`. Six levels are stored together as a page.

use crate::{Malformed, Order, Scheme, Span, packed};

const LEVELS_PER_PAGE: u32 = 6;
/// The most children of a page.
pub const FAN_OUT: usize = 1 << LEVELS_PER_PAGE;
const POINTER_LEN: usize = 8;

/// The levels of a tree.
pub fn height(leaves: u32) -> u32 {
    u32::BITS - leaves.saturating_sub(1).leading_zeros()
}

/// The pages on the way to a leaf. They are numbered from the bottom, and called tiers.
pub fn tiers(leaves: u32) -> u32 {
    height(leaves).div_ceil(LEVELS_PER_PAGE)
}

/// The level of the split just before a tile other than the first.
pub fn level_of(tile: usize) -> u32 {
    tile.trailing_zeros()
}

/// The axis of each value of a split: a tile's bounds on every axis but the last, then its start on the last.
pub fn split_axes(axes: usize) -> impl Iterator<Item = usize> + Clone {
    (0..2 * axes - 1).map(|value| value / 2)
}

/// The bytes of a token for one tree. Only `pore` has a key, and so a ciphertext, for each level.
pub fn token_len(order: &Order, leaves: u32) -> usize {
    order.point_len() * if order.scheme == Scheme::Pore { height(leaves) as usize } else { 1 }
}

fn split_len(order: &Order) -> usize {
    split_axes(order.axes()).map(|axis| usize::from(order.widths[axis])).sum()
}

/// The bytes of a page, before its checksum or tag.
pub fn page_len(order: &Order, children: usize) -> usize {
    children * (POINTER_LEN + split_len(order)) - split_len(order)
}

/// Appends a page: the first child, then a split and a child in turn. `split(c)` comes before child `c`.
pub fn put_page<'a>(bytes: &mut Vec<u8>, order: &Order, children: &[Span], split: impl Fn(usize) -> &'a [u128]) {
    for (index, child) in children.iter().enumerate() {
        if index > 0 {
            split_axes(order.axes()).zip(split(index)).for_each(|(axis, &value)| order.put(bytes, axis, value));
        }
        bytes.extend(child.offset.to_le_bytes());
        bytes.extend(child.len.to_le_bytes());
    }
}

/// A page whose checksum or tag has been checked and removed.
pub struct Page<'a> {
    order: &'a Order,
    bytes: &'a [u8],
    stride: usize,
    children: usize,
}

impl<'a> Page<'a> {
    /// Checks that the bytes have the length of a page.
    pub fn new(order: &'a Order, bytes: &'a [u8]) -> Result<Self, Malformed> {
        let stride = POINTER_LEN + split_len(order);
        let children = bytes.len() / stride + 1;
        if bytes.len() % stride != POINTER_LEN || children > FAN_OUT {
            return Err(Malformed("a page has an impossible length"));
        }
        Ok(Self { order, bytes, stride, children })
    }

    /// Each child once, though a page may be filled up with repeats of its last.
    pub fn children(&self) -> impl Iterator<Item = Span> {
        let is_new = |&index: &usize| index == 0 || self.child(index) != self.child(index - 1);
        (0..self.children).take_while(is_new).map(|index| self.child(index))
    }

    fn child(&self, index: usize) -> Span {
        let mut pointer = &self.bytes[index * self.stride..];
        Span { offset: packed::take(&mut pointer, 4) as u32, len: packed::take(&mut pointer, 4) as u32 }
    }

    /// The child that a query falls in.
    pub fn descend(&self, tier: u32, token: &[u8]) -> Result<Span, Malformed> {
        let mut index = 0;
        for bit in (0..LEVELS_PER_PAGE).rev() {
            let right = index | 1 << bit;
            if right < self.children {
                let level = if self.order.scheme == Scheme::Pore { tier * LEVELS_PER_PAGE + bit } else { 0 };
                let query = token.chunks_exact(self.order.point_len()).nth(level as usize);
                if !self.is_before(query.ok_or(Malformed("a tree is taller than its manifest says"))?, right) {
                    index = right;
                }
            }
        }
        Ok(self.child(index))
    }

    /// Whether the query lies in a tile that comes before the first tile of a child.
    fn is_before(&self, mut query: &[u8], child: usize) -> bool {
        let mut split = &self.bytes[(child - 1) * self.stride + POINTER_LEN..];
        let order = self.order;
        for axis in 0..order.axes() {
            let at = order.take(&mut query, axis);
            if order.compare(at, order.take(&mut split, axis)).is_lt() {
                return true;
            }
            if axis + 1 < order.axes() && order.compare(at, order.take(&mut split, axis)).is_ge() {
                return false;
            }
        }
        false
    }
}
