//! The distributed point function of Boyle, Gilboa and Ishai (2016), with one bit of output for each place.
//!
//! Two keys expand to strings of bits that differ at one place, or at none. Either key alone is pseudorandom. A key is
//! the root of a binary tree with a correction for each level, and each leaf gives 128 bits at once.

use std::sync::LazyLock;

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use aes::{Aes128Enc, Block};

/// The places that one leaf covers.
pub(crate) const LEAF_BITS: usize = 128;
const WORD_LEN: usize = 16;
/// A word that corrects both children and the left one's control bit, and a byte for the right one's.
const LEVEL_LEN: usize = WORD_LEN + 1;
/// The lowest bit of a node says whether corrections apply to it. The others are its seed.
const CONTROL: u128 = 1;
/// The blocks that are encrypted in one call, which keeps the processor's AES units full.
const AT_ONCE: usize = 64;

/// `AES(x) ^ x` under a public key, which has no key schedule to pay for at each node.
pub(crate) struct Hash(Aes128Enc);

static LEFT: LazyLock<Hash> = LazyLock::new(|| Hash::new(b"skyveil/v2/left."));
static RIGHT: LazyLock<Hash> = LazyLock::new(|| Hash::new(b"skyveil/v2/right"));
static LEAF: LazyLock<Hash> = LazyLock::new(|| Hash::new(b"skyveil/v2/leaf."));

impl Hash {
    pub(crate) fn new(key: &[u8; 16]) -> Self {
        Self(Aes128Enc::new(key.into()))
    }

    pub(crate) fn of(&self, word: u128) -> u128 {
        let mut block = Block::from(word.to_le_bytes());
        self.0.encrypt_block(&mut block);
        u128::from_le_bytes(block.into()) ^ word
    }

    pub(crate) fn in_place(&self, words: &mut [u128]) {
        let mut blocks = [Block::default(); AT_ONCE];
        for words in words.chunks_mut(AT_ONCE) {
            blocks.iter_mut().zip(&*words).for_each(|(block, word)| *block = word.to_le_bytes().into());
            self.0.encrypt_blocks(&mut blocks[..words.len()]);
            words.iter_mut().zip(&blocks).for_each(|(word, &block)| *word ^= u128::from_le_bytes(block.into()));
        }
    }
}

/// The functions on so many places, which is at least one.
#[derive(Clone, Copy)]
pub(crate) struct Domain(pub(crate) usize);

impl Domain {
    fn leaves(self) -> usize {
        self.0.div_ceil(LEAF_BITS)
    }

    fn depth(self) -> usize {
        self.leaves().next_power_of_two().ilog2() as usize
    }

    pub(crate) fn key_len(self) -> usize {
        2 * WORD_LEN + self.depth() * LEVEL_LEN
    }

    /// Appends to each list its key for the function that is 1 at `place`, or nowhere. `roots` are secret and random.
    pub(crate) fn split(self, place: Option<usize>, roots: [u128; 2], keys: &mut [Vec<u8>; 2]) {
        // On the way to the place the two nodes differ, in their control bits too. Everywhere else they are equal.
        let mut nodes = [roots[0], roots[1] & !CONTROL | !roots[0] & CONTROL];
        keys.iter_mut().zip(nodes).for_each(|(key, root)| key.extend(root.to_le_bytes()));
        let mut put = |bytes: &[u8]| keys.iter_mut().for_each(|key| key.extend_from_slice(bytes));
        for level in (0..self.depth()).rev() {
            let side = ((place.unwrap_or(0) / LEAF_BITS) >> level) & 1;
            let children = nodes.map(|node| [LEFT.of(node & !CONTROL), RIGHT.of(node & !CONTROL)]);
            let apart = [0, 1].map(|child| children[0][child] ^ children[1][child]);
            let corrections =
                [0, 1].map(|child| apart[1 - side] & !CONTROL | (apart[child] & CONTROL ^ u128::from(child == side)));
            put(&corrections[0].to_le_bytes());
            put(&[(corrections[1] & CONTROL) as u8]);
            nodes = [0, 1].map(|party| children[party][side] ^ if_controlled(nodes[party], corrections[side]));
        }
        let bit = place.map_or(0, |place| 1 << (place % LEAF_BITS));
        put(&(LEAF.of(nodes[0] & !CONTROL) ^ LEAF.of(nodes[1] & !CONTROL) ^ bit).to_le_bytes());
    }

    /// All bits of some keys, which lie end to end: the first leaf of each key, then the second of each, and so on.
    pub(crate) fn expand(self, keys: &[u8]) -> Vec<u128> {
        let keys = keys.chunks_exact(self.key_len());
        let mut nodes: Vec<u128> = keys.clone().map(|key| word(key, 0)).collect();
        let count = nodes.len();
        let hashed = |hash: &Hash, nodes: &[u128], corrections: Vec<u128>| {
            let mut words: Vec<u128> = nodes.iter().map(|node| node & !CONTROL).collect();
            hash.in_place(&mut words);
            for (words, nodes) in words.chunks_mut(count).zip(nodes.chunks(count)) {
                for ((word, &node), &correction) in words.iter_mut().zip(nodes).zip(&corrections) {
                    *word ^= if_controlled(node, correction);
                }
            }
            words
        };
        for level in 0..self.depth() {
            let of_side = |side: usize| keys.clone().map(|key| corrections(key, level)[side]).collect();
            let left = hashed(&LEFT, &nodes, of_side(0));
            let right = hashed(&RIGHT, &nodes, of_side(1));
            let children = left.chunks(count).zip(right.chunks(count)).flat_map(<[_; 2]>::from);
            nodes.clear();
            let needed = self.leaves().div_ceil(1 << (self.depth() - 1 - level));
            children.take(needed).for_each(|of_all_keys| nodes.extend_from_slice(of_all_keys));
        }
        hashed(&LEAF, &nodes, keys.map(|key| word(key, key.len() - WORD_LEN)).collect())
    }
}

fn if_controlled(node: u128, correction: u128) -> u128 {
    (node & CONTROL).wrapping_neg() & correction
}

fn word(key: &[u8], at: usize) -> u128 {
    u128::from_le_bytes(*key[at..].first_chunk().expect("a key has its length"))
}

/// For the left and the right child.
fn corrections(key: &[u8], level: usize) -> [u128; 2] {
    let at = WORD_LEN + level * LEVEL_LEN;
    [word(key, at), word(key, at) & !CONTROL | u128::from(key[at + WORD_LEN]) & CONTROL]
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// The plain twin of [`Domain::expand`]: one walk from the root for one leaf.
    fn leaf(domain: Domain, key: &[u8], leaf: usize) -> u128 {
        let step = |node: u128, level: usize| {
            let side = (leaf >> (domain.depth() - 1 - level)) & 1;
            [&LEFT, &RIGHT][side].of(node & !1) ^ if node & 1 == 1 { corrections(key, level)[side] } else { 0 }
        };
        let node = (0..domain.depth()).fold(word(key, 0), step);
        LEAF.of(node & !1) ^ if node & 1 == 1 { word(key, key.len() - 16) } else { 0 }
    }

    #[test]
    fn two_keys_differ_at_their_place_alone_and_expand_as_their_plain_twin_does() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        for size in [1, 2, 127, 128, 129, 256, 257, 640, 5000, 70_000] {
            let domain = Domain(size);
            let mut keys = [Vec::new(), Vec::new()];
            let places = [None, Some(0), Some(size - 1), Some(random.random_range(0..size)), None];
            places.iter().for_each(|&place| domain.split(place, random.random(), &mut keys));
            let bits = keys.each_ref().map(|keys| domain.expand(keys));
            assert_eq!(bits[0].len(), places.len() * domain.leaves());
            for (at, (&first, &second)) in bits[0].iter().zip(&bits[1]).enumerate() {
                let number = at / places.len();
                let key = at % places.len();
                let bit = places[key].filter(|place| place / 128 == number).map_or(0, |place| 1 << (place % 128));
                assert_eq!(first ^ second, bit, "{size} places");
                assert_eq!(first, leaf(domain, keys[0].chunks(domain.key_len()).nth(key).unwrap(), number));
            }
        }
    }

    #[test]
    fn no_bit_of_a_key_leans_with_its_place() {
        let mut random = ChaCha8Rng::seed_from_u64(2);
        let domain = Domain(1000);
        let draws = 2000;
        for place in [None, Some(0), Some(999)] {
            let mut keys = [Vec::new(), Vec::new()];
            (0..draws).for_each(|_| domain.split(place, random.random(), &mut keys));
            for (keys, bit) in keys.iter().flat_map(|keys| (0..8 * domain.key_len()).map(move |bit| (keys, bit))) {
                let ones = keys.chunks(domain.key_len()).filter(|key| (key[bit / 8] >> (bit % 8)) & 1 == 1).count();
                let is_spare = bit / 8 > WORD_LEN && (bit / 8 + 2) % LEVEL_LEN == 0 && bit % 8 > 0;
                assert!(if is_spare { ones == 0 } else { ones.abs_diff(draws / 2) < 120 }, "bit {bit}: {ones}");
            }
        }
    }

    /// The vector of `docs/format-private.md`, which was worked out from that page with another AES.
    #[test]
    fn the_keys_of_the_test_vector_have_its_bytes() {
        let domain = Domain(256);
        let mut keys = [Vec::new(), Vec::new()];
        domain.split(Some(130), [2, 4], &mut keys);
        let shared = "d0e430c4bf09563766e484410e98bf5f013fd1d3a711d672c0a05f7f0ee48f0991";
        assert_eq!(hex::encode(&keys[0]), format!("02{}{shared}", "00".repeat(15)));
        assert_eq!(hex::encode(&keys[1]), format!("05{}{shared}", "00".repeat(15)));
        assert_eq!(domain.expand(&keys[0]), [0x411f105b21879eaa1541562480b5c089, 0xc3ae9c158a21c1b1bdab71d61f107169]);
    }
}
