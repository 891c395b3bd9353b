//! Fuzzes the decoder `key_file`.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| skyveil_fuzz::exercise("key_file", input));
