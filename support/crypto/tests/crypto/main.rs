//! Keys, sealing and order-revealing encryption, against `docs/format.md`.

mod key_file;
mod ore;
mod vectors;

use skyveil_crypto::Key;

/// The bytes 0 to 31.
const KEY_LINE: &str = "SKYVEIL-KEY-1-000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f-630dcd29";
const SALT: [u8; 16] = *b"\xa0\xa1\xa2\xa3\xa4\xa5\xa6\xa7\xa8\xa9\xaa\xab\xac\xad\xae\xaf";

fn key() -> Key {
    Key::parse(KEY_LINE, "the test key").unwrap()
}
