//! Fuzzes the decoder `private_request`.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| skyveil_fuzz::exercise("private_request", input));
