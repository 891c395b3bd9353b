//! The order-revealing encryption of Chenette, Lewi, Weis and Wu (FSE 2016), with digits modulo four.
//!
//! Digit `i` of a ciphertext is `F(i, the bits before bit i) + bit i`. Two ciphertexts agree up to the first bit in
//! which their values differ, and there the greater is one ahead. That position is what the scheme leaks.
//!
//! `F` is AES. One block has 128 bits and a digit needs two, so one call serves all 63 prefixes that extend a given one
//! by up to five bits; no output bit is used twice.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use aes::{Aes256Enc, Block};
use zeroize::Zeroizing;

const BITS_PER_BLOCK: usize = 6;
/// Values per call to AES, enough to fill its pipelines.
const BATCH: usize = 64;

/// The source of an object's keys: one for each block, level and axis.
pub struct OrderKey(Aes256Enc);

impl OrderKey {
    pub(crate) fn new(key: &[u8; 32]) -> Self {
        Self(Aes256Enc::new(key.into()))
    }

    /// The key for one axis on one level of a block's tree.
    pub fn level(&self, block: u32, level: u32, axis: usize) -> LevelKey {
        let mut key = Zeroizing::new([0; 32]);
        for (half, bytes) in (0..).zip(key.as_chunks_mut::<16>().0) {
            bytes.copy_from_slice([block, level, axis as u32, half].map(u32::to_le_bytes).as_flattened());
            self.0.encrypt_block(bytes.into());
        }
        LevelKey(Aes256Enc::new((&*key).into()))
    }
}

/// Only ciphertexts of one such key and one width can be compared.
pub struct LevelKey(Aes256Enc);

impl LevelKey {
    /// Encrypts values to ciphertexts of `width` bytes (4, 8 or 16), which hold values of half as many.
    pub fn encrypt(&self, width: u8, values: &[u64]) -> Vec<u128> {
        match width {
            4 => self.encrypt_bits::<16>(values),
            8 => self.encrypt_bits::<32>(values),
            _ => self.encrypt_bits::<64>(values),
        }
    }

    fn encrypt_bits<const BITS: usize>(&self, values: &[u64]) -> Vec<u128> {
        let per_value = BITS.div_ceil(BITS_PER_BLOCK);
        let mut ciphertexts = Vec::with_capacity(values.len());
        let mut pads = vec![Block::default(); per_value * values.len().min(BATCH)];
        for batch in values.chunks(BATCH) {
            let pads = &mut pads[..per_value * batch.len()];
            for (&value, blocks) in batch.iter().zip(pads.chunks_exact_mut(per_value)) {
                debug_assert!(u128::from(value) >> BITS == 0);
                for (group, block) in blocks.iter_mut().enumerate() {
                    let prefix = value.unbounded_shr((BITS - BITS_PER_BLOCK * group) as u32);
                    *block = (u128::from(prefix) | (group as u128) << 64).to_le_bytes().into();
                }
            }
            self.0.encrypt_blocks(pads);
            ciphertexts.extend(
                batch.iter().zip(pads.chunks_exact(per_value)).map(|(&value, pads)| digits::<BITS>(value, pads)),
            );
        }
        ciphertexts
    }
}

/// A ciphertext, first digit lowest.
#[inline]
fn digits<const BITS: usize>(value: u64, pads: &[Block]) -> u128 {
    let mut ciphertext = 0;
    for (group, pad) in pads.iter().enumerate() {
        let pad = u128::from_le_bytes((*pad).into());
        // Shifts, not table look-ups, so that the time does not depend on the value.
        let halves = [pad as u64, (pad >> 64) as u64];
        let bits = (value << (64 - BITS + BITS_PER_BLOCK * group)) >> (64 - BITS_PER_BLOCK) | 1 << BITS_PER_BLOCK;
        let mut digits = 0;
        for i in 0..BITS_PER_BLOCK {
            // The bits so far behind a leading one: a node from 1 to 63 of a binary tree.
            let node = bits >> (BITS_PER_BLOCK - i);
            let mask = halves[i / 5] >> (2 * (node % 32)) & 3;
            digits |= ((mask + (bits >> (BITS_PER_BLOCK - 1 - i) & 1)) & 3) << (2 * i);
        }
        ciphertext |= u128::from(digits) << (2 * BITS_PER_BLOCK * group);
    }
    ciphertext & (u128::MAX >> (128 - 2 * BITS))
}
