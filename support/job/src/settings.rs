//! A job's settings. Each is declared once, as a flag; a job file's keys are those flags.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::value_parser;
use serde::Serialize;
use skyveil_catalog::{Aggregation, Missing, ViewRole};
use skyveil_index_format::{Format, Layout, Scheme};
use skyveil_table::ReadOptions;
use skyveil_views::MAX_LEAF_SIZE;

use crate::error::Error;
use crate::machine::{Limits, Workers};

const INDEX: &str = "The index (what is left open is chosen to suit the table)";

/// The settings of a build or a plan, as flags or a job file give them.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct Job {
    /// The table: a file, - for standard input, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "FILE")]
    pub input: Option<String>,
    /// The one to eight columns that queries give values for
    #[arg(long, value_name = "A,B")]
    pub columns: Option<String>,
    /// Further columns, of text, numbers or dates, that --where and --by can name
    #[arg(long, value_name = "C,D")]
    pub filters: Option<String>,
    /// Where the index goes: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "URL")]
    pub store: Option<String>,
    /// The key file, from `skyveil keygen`
    #[arg(long, value_name = "FILE")]
    pub key: Option<PathBuf>,
    /// Remember the last snapshot in this file, and refuse a store that has gone back, forked or been swapped
    #[arg(long, value_name = "FILE")]
    pub state: Option<PathBuf>,
    /// A column that identifies each row, by which updates delete
    #[arg(long, value_name = "COLUMN", alias = "id-column")]
    pub id: Option<String>,
    /// What to do with a row that has no value in an indexed column [default: skip]
    #[arg(long, value_parser = one_of::<Missing>(Missing::NAMES))]
    pub missing: Option<Missing>,
    /// Print the result as one JSON object
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", hide_possible_values = true)]
    pub json: Option<bool>,
    /// What the index is like.
    #[command(flatten)]
    pub tuning: Tuning,
    /// How much the job may take.
    #[command(flatten)]
    pub limits: Limits,
    /// Where it runs.
    #[command(flatten)]
    pub workers: Workers,
    /// How the input is read.
    #[command(flatten)]
    pub reading: ReadOptions,
}

/// The settings that decide what the index is like.
#[derive(Clone, Debug, Default, PartialEq, Serialize, clap::Args)]
pub struct Tuning {
    /// The kind of index [default: views, and beside them groups for one column or shapes for two]
    #[arg(long, value_parser = one_of::<Layout>(Layout::NAMES), help_heading = INDEX)]
    pub layout: Option<Layout>,
    /// How the index is encrypted; mope and pore leak the order of values and queries to the provider [default: sealed, or pore for corners]
    #[arg(long, value_parser = one_of::<Scheme>(Scheme::NAMES), help_heading = INDEX)]
    pub scheme: Option<Scheme>,
    /// How tiles are chosen [default: greedy]
    #[arg(long, value_parser = one_of::<Aggregation>(Aggregation::NAMES), help_heading = INDEX)]
    pub aggregation: Option<Aggregation>,
    /// Points in each partition of the groups layout
    #[arg(short = 'l', long, value_name = "N", value_parser = value_parser!(u32).range(1..), help_heading = INDEX)]
    pub group_size: Option<u32>,
    /// The most false hits from each partition
    #[arg(short = 'k', long, value_name = "N", help_heading = INDEX)]
    pub max_false_hits: Option<u32>,
    /// Cut each partition into blocks at every N-th edge of its regions
    #[arg(short = 'm', long, value_name = "N", value_parser = value_parser!(u32).range(1..), help_heading = INDEX)]
    pub block_width: Option<u32>,
    /// Allow R more false hits for each true hit, for tables whose answers are huge [default: 0]
    #[arg(long, value_name = "R", value_parser = slack, help_heading = INDEX)]
    pub slack: Option<f64>,
    /// Keep at most N corners in each orthant of a point: a smaller index, more false hits
    #[arg(long, value_name = "N", help_heading = INDEX)]
    pub max_corners: Option<u32>,
    /// Pad rows to the longest, and give all tiles of a partition one length
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", hide_possible_values = true, help_heading = INDEX)]
    pub pad: Option<bool>,
    /// Points in each leaf of a view [default: 32]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(2..=MAX_LEAF_SIZE as i64), help_heading = INDEX)]
    pub leaf_size: Option<u8>,
    /// Write format 1, for readers that cannot be upgraded yet [default: the store's, or 2 for a new one]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=i64::from(Format::NEWEST.version())), help_heading = INDEX)]
    pub format_version: Option<u16>,
    /// What a rebuild knows, and a build tells from the settings above.
    #[arg(skip)]
    #[serde(skip)]
    pub views: Option<ViewRole>,
}

impl Tuning {
    /// What processes compare to know that they have the same settings.
    pub fn fingerprint(&self) -> String {
        toml::to_string(self).unwrap_or_default().trim().replace('\n', ", ")
    }
}

impl Job {
    /// The names in `columns`, which is one line of CSV, so that a name with a comma can be quoted.
    pub fn column_names(&self) -> Result<Vec<String>, Error> {
        names(Self::need(self.columns.as_ref(), "columns")?, "--columns", "age,weight")
    }

    /// The names in `filters`, which is written as `columns` is.
    pub fn filter_names(&self) -> Result<Vec<String>, Error> {
        self.filters
            .as_ref()
            .filter(|line| !line.is_empty())
            .map_or(Ok(Vec::new()), |line| names(line, "--filters", "sex,site"))
    }

    /// Its flags for reading, for a reader that also knows which columns it uses.
    pub fn read_options(&self) -> Result<ReadOptions, Error> {
        Ok(self
            .reading
            .clone()
            .using([self.column_names()?, self.filter_names()?, self.id.iter().cloned().collect()].concat()))
    }

    /// All that decides which rows and values its input stands for.
    pub fn reading_fingerprint(&self) -> Result<String, Error> {
        let missing = self.missing.unwrap_or_default();
        Ok(format!("{:?}", (self.column_names()?, self.filter_names()?, &self.id, missing, self.read_options()?)))
    }

    /// A setting that the job cannot do without.
    pub fn need<T>(value: Option<T>, name: &str) -> Result<T, Error> {
        value.ok_or_else(|| Error::Usage(format!("--{name} is needed, as a flag or as the key `{name}` of a job file")))
    }
}

fn names(line: &str, flag: &str, example: &str) -> Result<Vec<String>, Error> {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(line.as_bytes());
    let names =
        reader.records().next().and_then(Result::ok).filter(|names| names.iter().all(|name| !name.trim().is_empty()));
    let names =
        names.ok_or_else(|| Error::Usage(format!("{flag} takes names with commas between them, such as {example}")))?;
    Ok(names.iter().map(str::to_owned).collect())
}

pub fn one_of<T>(names: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: std::str::FromStr<Err = String> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| name.parse::<T>())
}

fn slack(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|slack: &f64| slack.is_finite() && *slack >= 0.0).ok_or("expected a number of at least 0")
}
