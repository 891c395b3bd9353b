//! The owner's hold on keys and history.
#![cfg(unix)]

mod export;
mod history;
mod key_command;
mod key_file;
mod lying_store;
mod other_key;
mod rekey;
mod round_trip;
