//! The one secret, and everything that is derived from it with HKDF-SHA-256.

use std::fmt;

use aws_lc_rs::hkdf::{HKDF_SHA256, Salt};
use zeroize::Zeroizing;

use crate::{OrderKey, Sealer};

const SEAL: &[u8] = b"skyveil/v1/seal";
const ORDER: &[u8] = b"skyveil/v1/order";
const CLUSTER: &[u8] = b"skyveil/v1/cluster";
const JOURNAL: &[u8] = b"skyveil/v1/journal";
const SHUFFLE: &[u8] = b"skyveil/v1/shuffle";

/// Bytes from the operating system's random source. aws-lc's generator would first time the CPU for entropy, in every process.
pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the system has a random source");
    bytes
}

/// The 256-bit key of the owner and the users. It is wiped when dropped.
#[derive(Clone)]
pub struct Key(pub(crate) Zeroizing<[u8; 32]>);

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

impl Key {
    /// A new random key.
    pub fn generate() -> Self {
        Self(Zeroizing::new(random()))
    }

    /// Seals the parts of one object. Each object has a fresh random salt, so no two share a key.
    pub fn sealer(&self, salt: &[u8; 16]) -> Sealer {
        Sealer::new(&self.derive(salt, SEAL))
    }

    /// Encrypts the split values of one object under `pore`.
    pub fn order_key(&self, salt: &[u8; 16]) -> OrderKey {
        OrderKey::new(&self.derive(salt, ORDER))
    }

    /// What the workers of a cluster prove to each other that they know.
    pub fn cluster_secret(&self) -> Zeroizing<[u8; 32]> {
        self.derive(&[], CLUSTER)
    }

    /// A public name for a job, from which nobody without the key can tell or confirm its input.
    pub fn journal_name(&self, job_digest: &[u8; 32]) -> String {
        hex::encode(&self.derive(job_digest, JOURNAL)[..16])
    }

    /// The seed of a job's secret shuffles, the same on every worker and on every attempt.
    pub fn shuffle_seed(&self, job_digest: &[u8; 32]) -> Zeroizing<[u8; 32]> {
        self.derive(job_digest, SHUFFLE)
    }

    fn derive(&self, salt: &[u8], label: &[u8]) -> Zeroizing<[u8; 32]> {
        let mut derived = Zeroizing::new([0; 32]);
        let extracted = Salt::new(HKDF_SHA256, salt).extract(&*self.0);
        extracted.expand(&[label], HKDF_SHA256).and_then(|key| key.fill(&mut *derived)).expect("32 bytes is one block");
        derived
    }
}
