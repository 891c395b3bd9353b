//! The secret orders of one job.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha12Rng;
use skyveil_crypto::Key;
use skyveil_dataset::digest_of;
use skyveil_index_writer::Seed;

/// The same for all who have the key and the seed.
pub struct Shuffles<'a> {
    pub key: &'a Key,
    pub seed: Seed,
}

impl Shuffles<'_> {
    /// A permutation of `0..count`.
    pub fn order(&self, purpose: &str, count: usize) -> Vec<u32> {
        let mut order: Vec<u32> = (0..count as u32).collect();
        order.shuffle(&mut ChaCha12Rng::from_seed(*self.key.shuffle_seed(&digest_of(&(self.seed, purpose)))));
        order
    }
}
