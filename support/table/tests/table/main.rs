//! The crate as its callers see it, in one binary because linking is most of a test's cost.

mod arithmetic;
mod containers;
mod dialects;
mod errors;
mod footers;
mod frames;
mod kinds;
mod later_files;
mod output;
mod sheets;
mod spellings;
mod streams;
mod text_files;
mod typed_files;

use skyveil_table::{Error, ReadOptions, Table};
use skyveil_values::{ColumnNotation, Notation, Target, ValueError};

fn read_with(file: impl AsRef<[u8]>, wanted: &[&str], options: &ReadOptions) -> Result<Table, Error> {
    Table::parse("t.csv", file.as_ref().to_vec(), &strings(wanted), options)
}

fn read(file: impl AsRef<[u8]>, wanted: &[&str]) -> Result<Table, Error> {
    read_with(file, wanted, &ReadOptions::default())
}

fn strings(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|&text| text.to_owned()).collect()
}

/// Options from a command line's flags.
fn flags(line: &str) -> ReadOptions {
    use clap::{Args, Command, FromArgMatches};
    let command = ReadOptions::augment_args(Command::new("test").no_binary_name(true));
    ReadOptions::from_arg_matches(&command.try_get_matches_from(line.split_whitespace()).unwrap()).unwrap()
}

/// A column's values with spaces between them, and `_` for a missing one.
fn values(table: &Table, column: &str) -> Result<String, Error> {
    let (notation, values) = table.values(table.find(column)?, None)?;
    let shown = values.iter().map(|value| value.as_ref().map_or("_".to_owned(), |value| notation.holds.format(value)));
    Ok(shown.collect::<Vec<_>>().join(" "))
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// What a build would note of a column.
fn notation(table: &Table, column: &str) -> ColumnNotation {
    table.values(table.find(column).unwrap(), None).unwrap().0
}

/// What a query's text is in a column of that notation.
fn target(column: &ColumnNotation, text: &str) -> Result<String, ValueError> {
    Ok(match column.target(text, &Notation::default())? {
        Target::Value(value) => value.to_string(),
        extreme => format!("{extreme:?}"),
    })
}

/// No flags, for a table that updates an index of `first`.
fn after(first: &Table) -> ReadOptions {
    ReadOptions::default().for_index(first.names(), Some(first.notes()), &[])
}

fn rows(table: &Table) -> Vec<Vec<String>> {
    table.to_rows().unwrap()
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(result: Result<T, impl std::error::Error>, parts: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{message:?} lacks one of {parts:?}");
}

fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
