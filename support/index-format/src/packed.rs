//! Little-endian integers of a width that is fixed for a whole table.

/// The bytes that every number up to `max` fits in.
pub fn width(max: u64) -> usize {
    (64 - max.leading_zeros() as usize).div_ceil(8)
}

/// Appends the low `width` bytes of a number.
#[inline]
pub fn put(bytes: &mut Vec<u8>, value: u64, width: usize) {
    let end = bytes.len() + width;
    bytes.extend_from_slice(&value.to_le_bytes());
    bytes.truncate(end);
}

/// The number in the first `width` bytes, of which there must be that many.
#[inline]
pub fn get(bytes: &[u8], width: usize) -> u64 {
    match bytes.first_chunk::<8>() {
        Some(word) => u64::from_le_bytes(*word) & u64::MAX.unbounded_shr(64 - 8 * width as u32),
        None => bytes[..width].iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte)),
    }
}

/// Reads a number as [`get`] does, and moves past it.
#[inline]
pub fn take(bytes: &mut &[u8], width: usize) -> u64 {
    let value = get(bytes, width);
    *bytes = &bytes[width..];
    value
}

/// The `index`-th of a run of 32-bit numbers.
#[inline]
pub fn u32_at(bytes: &[u8], index: usize) -> Option<u32> {
    bytes.as_chunks().0.get(index).copied().map(u32::from_le_bytes)
}
