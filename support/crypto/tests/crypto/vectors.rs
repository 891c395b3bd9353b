//! Values computed from `docs/format.md` with Python's `cryptography`. If one changes, stored indexes no longer open.

use crate::{SALT, key};

const SEALED: &str = "79d54c53ff7e471fd5958d75daf41b0ed85b75385f8a50e8cd8fd1587d";
const LEAF_OF_BLOCK_7: &[u8] = b"L\x07\0\0\0";

#[test]
fn derived_secrets_are_the_pinned_ones() {
    let digest = std::array::from_fn(|index| 0x40 + index as u8);
    let cluster = key().cluster_secret();
    let shuffle = key().shuffle_seed(&digest);
    assert_eq!(hex::encode(*cluster), "313bdc1054b269330fd3442287e2a03aca237ff3b7c2caf181ead0db60cc9607");
    assert_eq!(hex::encode(*shuffle), "d6860ffb700021f95cb167b618722898233715ca92c583937648a8aafe8275d9");
    assert_eq!(key().journal_name(&digest), "0b89398bcb337a6bf42f6f7ae8b68f2c");
}

#[test]
fn a_sealed_part_is_the_pinned_one_and_leaves_what_is_before_it_alone() {
    let mut object = [&[9; 300][..], b"a sealed leaf"].concat();
    key().sealer(&SALT).seal(&mut object, 300, LEAF_OF_BLOCK_7);
    assert_eq!(object[..300], [9; 300]);
    assert_eq!(hex::encode(&object[300..]), SEALED);
}

#[test]
fn a_part_opens_only_whole_and_with_its_own_key_object_offset_and_context() {
    let sealer = key().sealer(&SALT);
    let part = || hex::decode(SEALED).unwrap();
    assert_eq!(sealer.open(&mut part(), 300, LEAF_OF_BLOCK_7).unwrap(), b"a sealed leaf");
    for other in [key().sealer(&[0; 16]), skyveil_crypto::Key::generate().sealer(&SALT)] {
        assert!(other.open(&mut part(), 300, LEAF_OF_BLOCK_7).is_none());
    }
    for (offset, context) in
        [(301, LEAF_OF_BLOCK_7), (300 + (1 << 32), LEAF_OF_BLOCK_7), (300, b"L\x08\0\0\0"), (300, b"P\x07\0\0\0")]
    {
        assert!(sealer.open(&mut part(), offset, context).is_none());
    }
    for at in 0..part().len() {
        let mut altered = part();
        altered[at] ^= 1;
        assert!(sealer.open(&mut altered, 300, LEAF_OF_BLOCK_7).is_none());
        assert!(sealer.open(&mut part()[..at], 300, LEAF_OF_BLOCK_7).is_none());
    }
}

#[test]
fn order_ciphertexts_are_the_pinned_ones() {
    let level = key().order_key(&SALT).level(7, 3, 1);
    for (width, value, ciphertext) in [
        (4, 0, 0x62707c7f),
        (4, 0xbeef, 0xa9de8504),
        (8, 0x12345678, 0x69aa696a9657ffbf),
        (8, 0xffffffff, 0x6758a5f0cfdb33c8),
        (16, 0x0123456789abcdef, 0xda3e20543d8bfd3c34f1bf0d34fdbc7f),
        (16, u64::MAX, 0x240749f3090553136758a5f0cfdb33c8),
    ] {
        assert_eq!(level.encrypt(width, &[value]), [ciphertext], "{value:#x}");
    }
}
