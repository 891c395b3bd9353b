//! The secret orders of one job.

use std::hash::Hasher;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha12Rng;
use siphasher::sip::SipHasher24;
use skyveil_crypto::Key;
use skyveil_dataset::digest_of;
use skyveil_index_writer::Seed;

/// The same for all who have the key and the seed.
pub struct Shuffles {
    pub key: Key,
    pub seed: Seed,
}

impl Shuffles {
    fn secret(&self, purpose: &str) -> [u8; 32] {
        *self.key.shuffle_seed(&digest_of(&(self.seed, purpose)))
    }

    /// A permutation of `0..count`.
    pub(crate) fn order(&self, purpose: &str, count: usize) -> Vec<u32> {
        let mut order: Vec<u32> = (0..count as u32).collect();
        order.shuffle(&mut ChaCha12Rng::from_seed(self.secret(purpose)));
        order
    }

    pub(crate) fn of_points(&self) -> PointOrder {
        PointOrder(SipHasher24::new_with_key(&self.secret("slots").as_chunks().0[0]))
    }
}

/// The order of the slots, which any worker can tell from a point alone. Points are sorted by a pseudorandom function of
/// their keys, and then by those keys. Its key serves one run, and none of its values is ever stored.
pub(crate) struct PointOrder(SipHasher24);

impl PointOrder {
    /// Each `piece` of a crowded point has a place of its own. Any other point has only piece 0.
    #[inline]
    pub(crate) fn place(&self, point: &[u8], piece: u32) -> u64 {
        let mut hasher = self.0;
        hasher.write(point);
        if piece > 0 {
            hasher.write(&piece.to_le_bytes());
        }
        hasher.finish()
    }
}
