//! Pieces on their way to the worker that aggregates them. They are most of a build's memory, so each is written as
//! its difference from the one before, which is mostly the slice below it.
//!
//! A piece is 16 bits, with its notch, whether it begins another point or block, and the lengths of four numbers; then
//! that point and block if so; then the numbers. A third axis is written in full.

use skyveil_index_format::packed;
use skyveil_stages::{Coord, Extent, Notch, Piece};

const NOTCH_BITS: u32 = 3;
const BEGINS: u64 = 1 << NOTCH_BITS;
const LENGTH_BITS: u32 = 3;
const FLAG_BYTES: usize = 2;
/// The flags, a point and a block, and six numbers.
const MOST_BYTES: usize = 64;

/// About what a piece takes with its share of a parcel's upkeep, if a coordinate takes so many bytes. It was fitted to
/// uniform rows.
pub fn piece_bytes(coordinate: f64, axes: usize) -> f64 {
    3.0 + 2.0 * coordinate * (axes - 1) as f64
}

#[derive(Clone, Copy)]
pub(super) struct Packing {
    /// Of a point with its block in the shard, and of a coordinate on the third axis.
    tag_width: usize,
    third_width: usize,
}

/// A parcel that is being filled. All of a point's pieces for one shard must be in one parcel.
#[derive(Clone)]
pub(super) struct Open {
    /// With room after `len`.
    bytes: Vec<u8>,
    len: usize,
    last: Last,
}

/// What the next piece is told from.
#[derive(Clone, Copy)]
struct Last {
    tag: u64,
    left: Coord,
    right: Coord,
    top: Coord,
}

impl Last {
    const NONE: Self = Self { tag: u64::MAX, left: 0, right: 0, top: 0 };
}

impl Open {
    pub(super) const EMPTY: Self = Self { bytes: Vec::new(), len: 0, last: Last::NONE };

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Its bytes. It then begins afresh.
    pub(super) fn close(&mut self) -> &[u8] {
        self.last = Last::NONE;
        &self.bytes[..std::mem::take(&mut self.len)]
    }
}

/// A difference of either sign, as a small number.
fn fold(to: Coord, from: Coord) -> u64 {
    let difference = to.wrapping_sub(from) as i64;
    ((difference << 1) ^ (difference >> 63)) as u64
}

fn unfold(folded: u64, from: Coord) -> Coord {
    from.wrapping_add((folded >> 1) ^ (folded & 1).wrapping_neg())
}

/// At least the bytes of a number, from the exponent of a float: plain x86-64 is slow to count leading zeros.
fn length_of(number: u64) -> u64 {
    let exponent = (((number | number >> 1) & i64::MAX as u64) as i64 as f64).to_bits() >> 52;
    (exponent.saturating_sub(1023 - 8) / 8).min(7)
}

/// A length of 7 stands for 8.
fn bytes_of(length: u64) -> usize {
    (length + (length + 1) / 8) as usize
}

impl Packing {
    pub(super) fn new(ends: &[Coord], blocks_per_shard: u32) -> Self {
        let tag_width = packed::width((u64::from(blocks_per_shard) << u32::BITS) - 1);
        Self { tag_width, third_width: ends.get(2).map_or(0, |&end| packed::width(end)) }
    }

    #[inline]
    pub(super) fn put(
        self,
        open: &mut Open,
        in_shard: u32,
        &Piece { point, extent: Extent { lo, hi }, notch }: &Piece,
    ) {
        if open.bytes.len() < open.len + 2 * MOST_BYTES {
            open.bytes.resize(open.len + open.len / 4 + 8 * MOST_BYTES, 0);
        }
        let bytes: &mut [u8; 2 * MOST_BYTES] = open.bytes[open.len..].first_chunk_mut().expect("there is room");
        let mut end = FLAG_BYTES;
        let mut put = |number: u64, width: usize| {
            bytes[end % MOST_BYTES..][..8].copy_from_slice(&number.to_le_bytes());
            end += width;
        };
        let tag = u64::from(in_shard) << u32::BITS | u64::from(point);
        let last = open.last;
        let mut flags = u64::from(notch.0) | if tag == last.tag { 0 } else { BEGINS };
        put(tag, if tag == last.tag { 0 } else { self.tag_width });
        let numbers = [fold(lo[0], last.left), fold(hi[0], last.right), fold(lo[1], last.top), hi[1] - lo[1]];
        for (place, number) in (0..).zip(numbers) {
            let length = length_of(number);
            flags |= length << (NOTCH_BITS + 1 + place * LENGTH_BITS);
            put(number, bytes_of(length));
        }
        if self.third_width > 0 {
            [lo[2], hi[2]].into_iter().for_each(|at| put(at, self.third_width));
        }
        bytes[..FLAG_BYTES].copy_from_slice(&(flags as u16).to_le_bytes());
        (open.len, open.last) = (open.len + end, Last { tag, left: lo[0], right: hi[0], top: hi[1] });
    }

    /// Adds each piece to the list of its block.
    pub(super) fn unpack(self, mut bytes: &[u8], blocks: &mut [Vec<Piece>]) {
        let mut last = Last::NONE;
        while !bytes.is_empty() {
            let flags = packed::take(&mut bytes, FLAG_BYTES);
            let tag = packed::take(&mut bytes, if flags & BEGINS == 0 { 0 } else { self.tag_width });
            let tag = if flags & BEGINS == 0 { last.tag } else { tag };
            let length = |place: u32| flags >> (NOTCH_BITS + 1 + place * LENGTH_BITS) & ((1 << LENGTH_BITS) - 1);
            let mut number = |place: u32| packed::take(&mut bytes, bytes_of(length(place)));
            let left = unfold(number(0), last.left);
            let right = unfold(number(1), last.right);
            let bottom = unfold(number(2), last.top);
            last = Last { tag, left, right, top: bottom + number(3) };
            let mut extent = Extent { lo: [left, bottom, 0], hi: [right, last.top, 1] };
            if self.third_width > 0 {
                extent = extent.with(
                    2,
                    packed::take(&mut bytes, self.third_width),
                    packed::take(&mut bytes, self.third_width),
                );
            }
            let notch = Notch((flags % BEGINS) as u8);
            blocks[(tag >> u32::BITS) as usize].push(Piece { point: tag as u32, extent, notch });
        }
    }
}

#[test]
fn pieces_of_every_size_come_back_as_they_were() {
    use rand::{RngExt, SeedableRng};
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for axes in [2, 3] {
        let ends = vec![(1 << 63) - 1; axes];
        let packing = Packing::new(&ends, 300);
        let mut open = Open::EMPTY;
        let mut sent = vec![Vec::new(); 300];
        for _ in 0..2000 {
            let mut extent = Extent::whole(&[]);
            for axis in 0..axes {
                let [lo, size] = [(); 2].map(|()| random.random::<u64>() >> random.random_range(2..64));
                extent = extent.with(axis, lo, lo + size);
            }
            let block = 299 * random.random_range(0..2);
            let point = u32::MAX * random.random_range(0..2);
            let piece = Piece { point, extent, notch: Notch(random.random_range(0..8)) };
            packing.put(&mut open, block, &piece);
            sent[block as usize].push(piece);
        }
        let mut got = vec![Vec::new(); 300];
        packing.unpack(open.close(), &mut got);
        assert_eq!(got, sent);
    }
}
