//! The order-revealing encryption: what it must reveal, and that its keys have nothing in common.

use std::collections::HashSet;

use aes::Aes256Enc;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use skyveil_crypto::LevelKey;
use skyveil_index_format::{Order, Scheme};

use crate::{SALT, key};

const WIDTHS: [u8; 3] = [4, 8, 16];
/// The bytes of [`level`], computed with Python's `cryptography`.
const LEVEL_KEY: &str = "4d2bb3cc1b2d6551850054db165889078fd5fa1eb6dd9410f4b0ac91bc751cef";

fn level() -> LevelKey {
    key().order_key(&SALT).level(7, 3, 1)
}

fn largest(width: u8) -> u64 {
    u64::MAX >> (64 - 4 * width)
}

/// One bit at a time, with a call to AES for each.
fn plain_twin(width: u8, value: u64) -> u128 {
    let aes = Aes256Enc::new_from_slice(&hex::decode(LEVEL_KEY).unwrap()).unwrap();
    let bits = 4 * u32::from(width);
    let first = |count: u32| u128::from(value) >> (bits - count);
    let digit = |i: u32| {
        let mut pad = (first(i / 6 * 6) | u128::from(i / 6) << 64).to_le_bytes().into();
        aes.encrypt_block(&mut pad);
        let node = (1 << (i % 6)) + first(i) % (1 << (i % 6));
        (u128::from_le_bytes(pad.into()) >> (2 * node) & 3) + first(i + 1) % 2
    };
    (0..bits).map(|i| (digit(i) % 4) << (2 * i)).sum()
}

/// Every pair compares as its values do, after a trip through the stored bytes, and differs first where they do.
fn assert_ordered(level: &LevelKey, width: u8, values: &[u64]) {
    let order = Order { scheme: Scheme::Pore, widths: vec![width] };
    let stored = |ciphertext: u128| {
        let mut bytes = Vec::new();
        order.put(&mut bytes, 0, ciphertext);
        order.take(&mut &bytes[..], 0)
    };
    let pairs: Vec<(u64, u128)> =
        values.iter().copied().zip(level.encrypt(width, values).into_iter().map(stored)).collect();
    for (&(a, x), &(b, y)) in pairs.iter().flat_map(|a| pairs.iter().map(move |b| (a, b))) {
        assert_eq!(order.compare(x, y), a.cmp(&b), "{a} and {b} at width {width}");
        assert!(a == b || (x ^ y).trailing_zeros() / 2 == ((a ^ b) << (64 - 4 * width)).leading_zeros());
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn ciphertexts_compare_as_their_values_do(salt: [u8; 16], base: u64, changes in vec((any::<u64>(), 0..64), 40)) {
        for width in WIDTHS {
            // Values that share prefixes of every length.
            let values: Vec<u64> = changes.iter().map(|(bits, shift)| (base ^ bits >> shift) & largest(width)).collect();
            assert_ordered(&key().order_key(&salt).level(0, 0, 0), width, &values);
        }
    }

    #[test]
    fn batches_of_any_length_equal_the_plain_twin(values in vec(any::<u64>(), 0..140)) {
        for width in WIDTHS {
            let values: Vec<u64> = values.iter().map(|value| value & largest(width)).collect();
            let expected: Vec<u128> = values.iter().map(|&value| plain_twin(width, value)).collect();
            prop_assert_eq!(level().encrypt(width, &values), expected);
        }
    }
}

#[test]
fn the_extremes_and_the_values_around_each_power_of_two_keep_their_order() {
    for width in WIDTHS {
        let powers = (0..4 * width).flat_map(|bit| [(1 << bit) - 1, 1 << bit, (1 << bit) + 1]);
        let values: Vec<u64> = powers.chain([largest(width) - 1, largest(width)]).collect();
        assert_ordered(&level(), width, &values);
        assert!(values.iter().map(|&value| plain_twin(width, value)).eq(level().encrypt(width, &values)));
    }
}

#[test]
fn every_value_of_the_narrowest_width_is_below_the_next() {
    let order = Order { scheme: Scheme::Pore, widths: vec![4] };
    let ciphertexts = level().encrypt(4, &Vec::from_iter(0..=largest(4)));
    assert!(ciphertexts.is_sorted_by(|&a, &b| order.compare(a, b).is_lt() && order.compare(b, a).is_gt()));
}

#[test]
fn a_column_gets_the_narrowest_width_that_holds_its_end() {
    let ends = [8, 0xffff, 0x1_0000, 0xffff_ffff, 0x1_0000_0000, 1 << 63];
    assert_eq!(Order::new(Scheme::Pore, &ends).widths, [4, 4, 8, 8, 16, 16]);
}

#[test]
fn objects_blocks_levels_and_columns_have_unrelated_keys() {
    let mut ciphertexts = Vec::new();
    for salt in [SALT, [0; 16]] {
        let object = key().order_key(&salt);
        for index in 0..64 {
            ciphertexts.extend(object.level(index % 4, index / 4 % 4, index as usize / 16).encrypt(16, &[12345]));
        }
    }
    assert_eq!(HashSet::<&u128>::from_iter(&ciphertexts).len(), 128);
    // Unrelated ciphertexts differ in 64 of their 128 bits, give or take 5.7.
    for (index, a) in ciphertexts.iter().enumerate() {
        assert!(ciphertexts[..index].iter().all(|b| (a ^ b).count_ones().abs_diff(64) < 30));
    }
}
