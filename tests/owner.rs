//! The owner's hold on keys and history.
#![cfg(unix)]

mod common;
mod trials;

mod owner {
    mod export;
    mod history;
    mod key_command;
    mod key_file;
    mod lying_store;
    mod other_key;
    mod rekey;
}
