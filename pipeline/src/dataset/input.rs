//! Opening the table that a user names.

use std::path::Path;

use skyveil_catalog::Catalog;
use skyveil_spill::Spill;
use skyveil_store::{Store, block_on};
use skyveil_table::{Input, ReadOptions, Table};

use crate::{Error, Progress};

/// Without optimisation, a table of this size takes several seconds.
const SLOW_BYTES: u64 = 2_000_000;

/// The flags for a table with the columns of an index, joined by what that remembers of its first one.
pub fn options_for(catalog: &Catalog, flags: &ReadOptions) -> ReadOptions {
    let names = catalog.positions().map(|position| catalog.names[position].clone());
    let columns = Vec::from_iter(names.zip(catalog.notations().map(|own| own.into_owned())));
    flags.clone().for_index(&catalog.names, catalog.reading.as_ref().map(|reading| &reading.file), &columns)
}

/// Reads a file, a folder, standard input, or an object or a prefix in a bucket, and passes on what the reader had to guess.
pub fn open_table(
    input: &str,
    wanted: &[String],
    options: &ReadOptions,
    spill: Spill,
    progress: &Progress,
) -> Result<Table, Error> {
    let bytes = match Store::is_url(input) {
        true => in_bucket(input)?,
        false => Input::open(Path::new(input))?,
    };
    let has_warned = warn_if_slow(bytes.known_len(), progress);
    let table = Table::read(bytes, wanted, options, spill)?;
    if !has_warned {
        warn_if_slow(table.text_bytes(), progress);
    }
    table.notices().iter().for_each(|notice| progress.notice(notice));
    Ok(table)
}

/// Returns whether it has warned.
fn warn_if_slow(table_bytes: u64, progress: &Progress) -> bool {
    let is_slow = cfg!(debug_assertions) && table_bytes > SLOW_BYTES;
    if is_slow {
        progress.notice(
            "this skyveil was compiled without optimisation, so a table of this size is slow; \
             `cargo install --locked --path .` makes one that is many times faster",
        );
    }
    is_slow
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
