//! AES-256-GCM on the parts of one object.

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};

/// The bytes that sealing adds to a part.
pub const TAG_LEN: usize = 16;

/// The key of one object. A part's nonce is its offset in the object, and an object is written once, so no nonce is
/// used twice and a part opens only where it was put.
pub struct Sealer(LessSafeKey);

impl Sealer {
    pub(crate) fn new(key: &[u8; 32]) -> Self {
        Self(LessSafeKey::new(UnboundKey::new(&AES_256_GCM, key).expect("the key has 32 bytes")))
    }

    /// Encrypts what `object` holds from `start` on, and appends the tag. `context` is authenticated with it.
    pub fn seal(&self, object: &mut Vec<u8>, start: usize, context: &[u8]) {
        let tag = self.0.seal_in_place_separate_tag(nonce(start as u64), Aad::from(context), &mut object[start..]);
        object.extend_from_slice(tag.expect("a part is far below the limit of GCM").as_ref());
    }

    /// The plain bytes of the part that was sealed at `offset` with `context`, or `None` if `part` is anything else.
    pub fn open<'a>(&self, part: &'a mut [u8], offset: u64, context: &[u8]) -> Option<&'a mut [u8]> {
        self.0.open_in_place(nonce(offset), Aad::from(context), part).ok()
    }
}

fn nonce(offset: u64) -> Nonce {
    let mut nonce = [0; 12];
    nonce[..8].copy_from_slice(&offset.to_le_bytes());
    Nonce::assume_unique_for_key(nonce)
}
