//! Opening the table that a user names.

use std::path::Path;

use skyveil_store::{Store, block_on};
use skyveil_table::{Input, ReadOptions, Table};

use crate::{Error, Progress};

/// Reads a file, standard input or an object in a bucket, and passes on what the reader had to guess. Up to `room`
/// bytes of its text stay in memory.
pub fn open_table(
    input: &str,
    wanted: &[String],
    options: &ReadOptions,
    room: u64,
    progress: &Progress,
) -> Result<Table, Error> {
    let bytes = match Store::is_url(input) {
        true => Input::new(input, block_on(Store::download(input))?),
        false => Input::open(Path::new(input))?,
    };
    let table = Table::read(bytes, wanted, options, room)?;
    table.notices().iter().for_each(|notice| progress.notice(notice));
    Ok(table)
}
