//! Fuzzes the decoder `state_file`.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| skyveil_fuzz::exercise("state_file", input));
