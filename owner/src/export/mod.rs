//! The table of a snapshot as a plain file.

mod flags;
mod sorted;

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::time::Duration;

use flags::build_flags;
use skyveil_catalog::Catalog;
use skyveil_crypto::{Key, KeyFileError};
use skyveil_dataset::Stored;
use skyveil_job::{Error, Owner, Stage};
use skyveil_store::{Store, WholeFile};
use skyveil_table::{ExportFormat, ExportStyle, Exporter, Held, Survey};
use skyveil_values::printable;
use skyveil_views::Value;
use sorted::Sorted;

use crate::history::newest_to_read;

/// The share of `--max-memory` that a row group of Parquet may take.
const WRITER_ONE_PART_IN: u64 = 12;

/// What an export is to be like.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct ExportOptions {
    /// The file's format [default: by its name, or csv for standard output]
    #[arg(long, value_enum)]
    pub format: Option<ExportFormat>,
    /// Lead with a column of the rows' numbers
    #[arg(long)]
    pub row_numbers: bool,
    /// In CSV, put no ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    pub verbatim: bool,
}

/// What an export has written.
#[derive(Clone, Debug)]
pub struct Exported {
    /// The snapshot's number.
    pub snapshot: u64,
    /// How many rows it has.
    pub rows: u64,
    /// The name and the value of each flag with which a build from the file gives the same answers.
    pub build_flags: Vec<(&'static str, String)>,
}

/// Writes the rows of the newest snapshot in the order of their numbers, to a file or, for `-`, to standard output.
/// A file appears whole or not at all, and only its owner can read it.
pub fn export(owner: &Owner, out: &Path, options: ExportOptions, max_age: Option<Duration>) -> Result<Exported, Error> {
    let Owner { store, limits, progress, .. } = owner;
    let snapshot = &newest_to_read(owner, max_age)?;
    let is_stdout = out.as_os_str() == "-";
    let format = options.format.or(if is_stdout { Some(ExportFormat::Csv) } else { ExportFormat::of(out) });
    let format = format.ok_or_else(|| {
        Error::Usage("name a file that ends in .csv, .jsonl or .parquet, or say which with --format".into())
    })?;
    let unwritable =
        |source| Error::Output { path: if is_stdout { "standard output".into() } else { out.into() }, source };
    let file = (!is_stdout)
        .then(|| check_place(store, out).and_then(|()| WholeFile::create(out, WholeFile::PRIVATE).map_err(unwritable)));
    let file = file.transpose()?;
    let terminal = file.as_ref().map_or_else(|| io::stdout().is_terminal(), |own| own.file.is_terminal());
    if terminal && format == ExportFormat::Parquet {
        return Err(Error::Usage("Parquet is not for a terminal; name a file with --out".into()));
    }

    let room = if format == ExportFormat::Parquet { limits.memory().bytes / WRITER_ONE_PART_IN } else { 0 };
    let mut survey = survey(&snapshot.catalog);
    let see = |cells: &[&str], values: &[Option<Value>]| survey.see(cells, values.iter().map(held));
    let sorted =
        progress.whole(Stage::Read, || Sorted::read(Stored { store, snapshot }, limits, room, progress, see))?;
    let sink: Box<dyn Write + Send> = match &file {
        Some(own) => Box::new(&own.file),
        None => Box::new(io::stdout()),
    };
    let ExportOptions { row_numbers: numbered, verbatim, .. } = options;
    let style = ExportStyle { format, numbered, verbatim, terminal, room };
    let mut exporter = Exporter::new(sink, survey, style).map_err(unwritable)?;
    let mut rows = 0;
    let mut last = 0;
    let write = |number: u64, cells: &[&str], values: &[Option<Value>]| {
        progress.go_on()?;
        (rows, last) = (rows + 1, number);
        exporter.write(number, cells, values.iter().map(held)).map_err(unwritable)
    };
    progress.whole(Stage::Write, || sorted.each(write))?;
    let rewritten = exporter.finish().map_err(unwritable)?;
    file.map_or(Ok(()), WholeFile::finish).map_err(unwritable)?;

    for column in &rewritten.columns {
        let column = printable(column);
        progress.notice(format!(
            "column \"{column}\" is spelled plainly, so that it is read as the same values with no further flag"
        ));
    }
    if rewritten.guarded > 0 {
        progress.notice(format!(
            "text that a spreadsheet would run has a leading ' (in {} of the cells), which skyveil takes off as it reads the file; \
             --verbatim leaves it out",
            rewritten.guarded
        ));
    }
    if last != rows && !numbered {
        progress.notice(
            "the row numbers have gaps, which a build from the file closes; --row-numbers keeps them as a column",
        );
    }
    Ok(Exported { snapshot: snapshot.manifest().number, rows, build_flags: build_flags(&snapshot.catalog) })
}

/// A slip must cost neither the key nor the table's secrecy.
fn check_place(store: &Store, out: &Path) -> Result<(), Error> {
    let name = out.to_string_lossy();
    let folder = std::path::absolute(out).ok().and_then(|path| path.parent()?.canonicalize().ok());
    let mut places = folder.into_iter().chain(out.canonicalize());
    let why = if Store::is_url(&name) {
        "is a URL; write to a file, or to - and into the bucket's own tool"
    } else if store.folder().is_some_and(|store| places.any(|place| place.starts_with(store))) {
        "lies inside the store, so whoever is given the store could read the table; name another place"
    } else if out.is_file() && matches!(Key::load(out), Ok(_) | Err(KeyFileError::Newer { .. })) {
        "is a key, and a key is never overwritten; choose another name"
    } else {
        return Ok(());
    };
    Err(Error::Usage(format!("{} {why}", printable(&name))))
}

fn survey(catalog: &Catalog) -> Survey {
    Survey::new(catalog.names.clone(), catalog.positions().zip(catalog.notations().map(|own| own.into_owned())))
}

fn held(value: &Option<Value>) -> Held<'_> {
    match value {
        Some(Value::Number(number)) => Held::Value(number),
        Some(Value::Text(_)) => Held::Text,
        None => Held::Missing,
    }
}
