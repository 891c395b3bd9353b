//! AES-256-GCM on the parts of one object.

use aes::Aes256Enc;
use aes_gcm::aead::consts::U12;
use aes_gcm::{AeadInOut, AesGcm, KeyInit, Nonce};

/// The bytes that sealing adds to a part.
pub const TAG_LEN: usize = 16;

/// The key of one object. A part's nonce is its offset in the object, and an object is written once, so no nonce is
/// used twice and a part opens only where it was put.
pub struct Sealer(AesGcm<Aes256Enc, U12>);

impl Sealer {
    pub(crate) fn new(key: &[u8; 32]) -> Self {
        Self(AesGcm::new(key.into()))
    }

    /// Encrypts what `object` holds from `start` on, and appends the tag. `context` is authenticated with it.
    pub fn seal(&self, object: &mut Vec<u8>, start: usize, context: &[u8]) {
        let tag = self.0.encrypt_inout_detached(&nonce(start as u64), context, (&mut object[start..]).into());
        object.extend_from_slice(&tag.expect("a part is far below the limit of GCM"));
    }

    /// The plain bytes of the part that was sealed at `offset` with `context`, or `None` if `part` is anything else.
    pub fn open<'a>(&self, part: &'a mut [u8], offset: u64, context: &[u8]) -> Option<&'a mut [u8]> {
        let (text, tag) = part.split_last_chunk_mut::<TAG_LEN>()?;
        self.0.decrypt_inout_detached(&nonce(offset), context, (&mut *text).into(), (&*tag).into()).ok()?;
        Some(text)
    }
}

fn nonce(offset: u64) -> Nonce<U12> {
    let mut nonce = [0; 12];
    nonce[..8].copy_from_slice(&offset.to_le_bytes());
    nonce.into()
}
