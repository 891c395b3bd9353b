//! Opening the table that a user names.

use std::path::Path;

use skyveil_catalog::Catalog;
use skyveil_job::{Error, Progress};
use skyveil_spill::Spill;
use skyveil_store::{Store, block_on};
use skyveil_table::{Input, ReadOptions, Table};

/// Without optimisation, a table of this size takes several seconds.
const SLOW_BYTES: u64 = 2_000_000;

type Reader = dyn FnOnce(&[String], &ReadOptions, Spill, &Progress) -> Result<Table, Error> + Send;

/// A table that has not been read yet.
pub struct TableSource(Box<Reader>);

impl TableSource {
    /// A file, a folder, `-` for standard input, or an object or a prefix in a bucket.
    pub fn at(input: String) -> Self {
        Self::new(move |wanted, options, spill, progress| open_table(&input, wanted, options, spill, progress))
    }

    /// Whatever `read` makes of the arguments of [`TableSource::read`].
    pub fn new(
        read: impl FnOnce(&[String], &ReadOptions, Spill, &Progress) -> Result<Table, Error> + Send + 'static,
    ) -> Self {
        Self(Box::new(read))
    }

    /// Reads the table, in which the `wanted` columns will be looked for, and passes on what the reader had to guess.
    pub fn read(
        self,
        wanted: &[String],
        options: &ReadOptions,
        spill: Spill,
        progress: &Progress,
    ) -> Result<Table, Error> {
        let table = self.0(wanted, options, spill, progress)?;
        table.notices().iter().for_each(|notice| progress.notice(notice));
        Ok(table)
    }
}

/// The flags for a table with the columns of an index, joined by what that remembers of its first one.
pub fn options_for(catalog: &Catalog, flags: &ReadOptions) -> ReadOptions {
    let names = catalog.positions().map(|position| catalog.names[position].clone());
    let columns = Vec::from_iter(names.zip(catalog.notations().map(|own| own.into_owned())));
    flags.clone().for_index(&catalog.names, catalog.reading.as_ref().map(|reading| &reading.file), &columns)
}

fn open_table(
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
