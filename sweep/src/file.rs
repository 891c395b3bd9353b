//! A sweep file: its settings, each a job with a table and a number of queries.

use std::ops::RangeInclusive;
use std::path::Path;

use clap::{ArgMatches, FromArgMatches, ValueEnum};
use skyveil_owner::{Error, Job, Workers, read_toml};
use skyveil_stages::MAX_AXES;
use skyveil_table::Distribution;
use skyveil_values::printable;
use toml::{Table, Value};

use crate::grid::{expand, varied};
use crate::setting::{GENERATOR_KEYS, Setting, WORKER_KEYS};
use crate::source::{Generated, Source};

const USUAL_QUERIES: u64 = 200;

/// All that a sweep file asks for.
pub struct Sweep {
    /// In the order in which they run.
    pub(crate) tables: Vec<SweptTable>,
    /// The keys that vary.
    pub(crate) axes: Vec<String>,
    /// The processes and threads that run every setting.
    pub workers: Workers,
}

/// A table, which is read once, and all the settings that are built from it.
pub(crate) struct SweptTable {
    pub(crate) source: Source,
    pub(crate) settings: Vec<Setting>,
}

impl Sweep {
    /// The sweep in a file. `flags` has those of [`Workers`] and [`skyveil_owner::Limits`], which win over the file's keys.
    pub fn load(path: &Path, flags: &ArgMatches) -> Result<Self, Error> {
        let wrong = |why: String| Error::Input(format!("{}: {}", path.display(), printable(&why)));
        let all = expand(&read_toml(path)?).map_err(wrong)?;
        let axes = varied(&all.iter().collect::<Vec<_>>());
        if let Some(key) = axes.iter().find(|key| WORKER_KEYS.contains(&key.as_str())) {
            return Err(wrong(format!("key `{key}` cannot vary, since the same workers run every setting")));
        }
        let mut tables: Vec<SweptTable> = Vec::new();
        for keys in all {
            let mut of_job = keys.clone();
            let (generated, queries) = take_own_keys(&mut of_job).map_err(wrong)?;
            let mut job = Job::from_keys(&of_job, path)?;
            (job.workers.update_from_arg_matches(flags).and_then(|()| job.limits.update_from_arg_matches(flags)))
                .map_err(|error| Error::Usage(error.to_string()))?;
            let source = Source::new(&job, generated).map_err(wrong)?;
            let setting = Setting { keys, job, queries };
            match tables.iter_mut().find(|table| table.source == source) {
                Some(table) => table.settings.push(setting),
                None => tables.push(SweptTable { source, settings: vec![setting] }),
            }
        }
        Ok(Self { workers: tables[0].settings[0].job.workers.clone(), tables, axes })
    }
}

/// Leaves only a job file's keys. Returns the table to generate, if any, and the number of queries.
fn take_own_keys(keys: &mut Table) -> Result<(Option<Generated>, usize), String> {
    if let Some(key) = ["store", "key"].into_iter().find(|key| keys.contains_key(*key)) {
        return Err(format!("key `{key}`: a sweep keeps no index, so it needs none; a cluster takes the flag --{key}"));
    }
    if keys.contains_key("state") {
        return Err("key `state`: a sweep keeps no index, so there is no snapshot to remember".into());
    }
    let queries = take_number(keys, "queries", 1..=1_000_000)?.unwrap_or(USUAL_QUERIES) as usize;
    if keys.contains_key("input") {
        return match GENERATOR_KEYS.into_iter().find(|key| keys.contains_key(*key)) {
            Some(key) => Err(format!("key `{key}` is for a generated table, so it does not go with `input`")),
            None => Ok((None, queries)),
        };
    }
    let rows = take_number(keys, "rows", 1..=100_000_000)?
        .ok_or("there is no table: name a file with `input`, or have one generated with `rows`")?;
    let columns = take_number(keys, "columns", 1..=MAX_AXES as u64)?.unwrap_or(2) as usize;
    let seed = take_number(keys, "seed", 0..=i64::MAX as u64)?.unwrap_or(0);
    let distribution = keys.remove("distribution").map_or(Ok(Distribution::Uniform), |value| {
        (value.as_str().and_then(|name| Distribution::from_str(name, true).ok()))
            .ok_or(format!("key `distribution`: {value} is not one of uniform, correlated, anticorrelated"))
    })?;
    keys.insert("columns".into(), (1..=columns).map(|column| format!("c{column}")).collect::<Vec<_>>().into());
    Ok((Some(Generated { rows, columns, distribution, seed }), queries))
}

fn take_number(keys: &mut Table, key: &str, range: RangeInclusive<u64>) -> Result<Option<u64>, String> {
    let number = |value: Value| {
        let number = value.as_integer().and_then(|number| u64::try_from(number).ok());
        (number.filter(|number| range.contains(number))).ok_or(format!(
            "key `{key}`: {value} is not a whole number from {} to {}",
            range.start(),
            range.end()
        ))
    };
    keys.remove(key).map(number).transpose()
}
