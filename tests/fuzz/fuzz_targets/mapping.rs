//! Fuzzes the decoder `mapping`.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| skyveil_fuzz::exercise("mapping", input));
