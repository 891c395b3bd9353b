//! Opening the table that a user names.

use std::path::Path;

use arrow_array::RecordBatchReader;
use skyveil_catalog::Catalog;
use skyveil_store::{Store, block_on};
use skyveil_table::{Input, ReadOptions, Table};

use crate::{Error, Progress};

/// The flags for a table with the columns of an index, joined by what that remembers of its first one.
pub fn options_for(catalog: &Catalog, flags: &ReadOptions) -> ReadOptions {
    let names = catalog.positions().map(|position| catalog.names[position].clone());
    let columns = Vec::from_iter(names.zip(catalog.notations().map(|own| own.into_owned())));
    flags.clone().for_index(&catalog.names, catalog.reading.as_ref().map(|reading| &reading.file), &columns)
}

/// Reads a file, a folder, standard input, or an object or a prefix in a bucket, and passes on what the reader had to guess. Up to `room`
/// bytes of its text stay in memory.
pub fn open_table(
    input: &str,
    wanted: &[String],
    options: &ReadOptions,
    room: u64,
    progress: &Progress,
) -> Result<Table, Error> {
    let bytes = match Store::is_url(input) {
        true => in_bucket(input)?,
        false => Input::open(Path::new(input))?,
    };
    Ok(told(Table::read(bytes, wanted, options, progress.spill(room))?, progress))
}

/// The same for a frame, which messages call `name`.
pub fn open_frame(
    name: &str,
    batches: impl RecordBatchReader,
    options: &ReadOptions,
    room: u64,
    progress: &Progress,
) -> Result<Table, Error> {
    Ok(told(Table::from_arrow(name, batches, options, progress.spill(room))?, progress))
}

fn told(table: Table, progress: &Progress) -> Table {
    table.notices().iter().for_each(|notice| progress.notice(notice));
    table
}

fn in_bucket(url: &str) -> Result<Input, Error> {
    let no_object = match block_on(Store::download(url)) {
        Ok(bytes) if !url.ends_with('/') => return Ok(Input::new(url, bytes)),
        outcome => outcome.err(),
    };
    let below = block_on(Store::downloads_below(url));
    let parts = match (below, no_object) {
        (Ok(parts), _) if !parts.is_empty() => parts,
        (_, Some(error)) => return Err(error.into()),
        (parts, None) => parts?,
    };
    let part = |(path, bytes): (String, skyveil_store::Download)| {
        let name = format!("{}/{path}", url.trim_end_matches('/'));
        (path, move || Ok(Input::new(&name, bytes)))
    };
    Ok(Input::parts(url, parts.into_iter().map(part)))
}
