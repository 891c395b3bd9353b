//! Fuzzes the decoder `view_page`.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| skyveil_fuzz::exercise("view_page", input));
