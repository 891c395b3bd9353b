//! The trials of a sweep, which of them no other beats, and `results.csv`.

use std::io;

use bytesize::ByteSize;
use skyveil_owner::{Limits, Stage};
use skyveil_table::CsvWriter;
use toml::{Table, Value};

use crate::figures::{Figures, Measured};
use crate::outcome::Outcome;
use crate::setting::{GENERATOR_KEYS, Setting, WORKER_KEYS};

/// The keys that have a column in `results.csv` even if they do not vary.
const USUAL_KEYS: [&str; 11] =
    ["rows", "columns", "layout", "scheme", "aggregation", "l", "k", "m", "slack", "max-corners", "pad"];

/// One setting, and what became of it.
#[derive(Clone, Debug)]
pub struct Trial {
    /// From 1, in the order of the run.
    pub number: usize,
    /// Its place in [`Results::tables`].
    pub table: usize,
    /// Its figures, or why it has none.
    pub outcome: Outcome,
    /// Whether an earlier run measured it.
    pub skipped: bool,
    /// Whether no setting of the same table is as good in size, false hits and query time, and better in one.
    pub best: bool,
    /// The sweep file's keys, and what the planner chose for those left open.
    keys: Table,
    job: Table,
}

impl Trial {
    /// `job` has the keys that a job file needs in another form than the sweep file has them.
    pub(crate) fn new(number: usize, table: usize, setting: &Setting, mut job: Table, outcome: Outcome) -> Self {
        let Limits { max_size, max_memory } = setting.job.limits;
        for (key, limit) in [("max-size", max_size), ("max-memory", max_memory)] {
            job.extend(limit.map(|limit| (key.to_owned(), exactly(limit).into())));
        }
        let mut trial = Self { number, table, outcome, skipped: false, best: false, keys: setting.keys.clone(), job };
        if let Outcome::Measured(measured) = &trial.outcome {
            let settings = &measured.settings;
            let tiled = measured.has_tiles();
            let chosen = [
                ("layout", Some(settings.layout.to_string().into())),
                ("scheme", Some(settings.scheme.to_string().into())),
                ("aggregation", tiled.then(|| settings.aggregation.to_string().into())),
                ("l", settings.group_size.filter(|_| tiled).map(Value::from)),
                ("k", tiled.then(|| settings.max_false_hits.into())),
            ];
            for (key, value) in chosen.into_iter().filter_map(|(key, value)| Some((key, value?))) {
                trial.keys.entry(key).or_insert(value);
            }
            trial.keys.entry("rows").or_insert((measured.rows as i64).into());
        }
        let for_build = |key: &str| key != "queries" && !GENERATOR_KEYS.contains(&key) && !WORKER_KEYS.contains(&key);
        // Naming the layout that the planner chose would drop the views beside it.
        let was_open = |key: &str| key == "layout" && !setting.keys.contains_key(key);
        for (key, value) in trial.keys.iter().filter(|(key, _)| for_build(key) && !was_open(key)) {
            trial.job.entry(key).or_insert_with(|| value.clone());
        }
        trial
    }

    /// Its figures, if it has any.
    pub fn measured(&self) -> Option<&Measured> {
        if let Outcome::Measured(measured) = &self.outcome { Some(measured) } else { None }
    }

    /// A key's value as plain text, which is empty if it has none.
    pub(crate) fn value(&self, key: &str) -> String {
        fn text(value: &Value) -> String {
            match value {
                Value::String(text) => text.clone(),
                Value::Array(list) => list.iter().map(text).collect::<Vec<_>>().join(","),
                other => other.to_string(),
            }
        }
        self.keys.get(key).map(text).unwrap_or_default()
    }

    /// Such as `l=100, k=2`.
    pub(crate) fn label(&self, keys: &[impl AsRef<str>]) -> String {
        let pair = |key: &str| self.keys.contains_key(key).then(|| format!("{key}={}", self.value(key)));
        keys.iter().filter_map(|key| pair(key.as_ref())).collect::<Vec<_>>().join(", ")
    }

    /// Where its job file is, from the sweep's folder.
    pub(crate) fn job_path(&self) -> String {
        format!("jobs/setting-{}.toml", self.number)
    }

    /// The job file that builds this index.
    pub(crate) fn job_file(&self) -> String {
        format!("# skyveil build {} --store STORE --key KEY\n{}", self.job_path(), self.job)
    }

    /// What became of it, in a line.
    pub(crate) fn verdict(&self) -> String {
        let Some(Measured { figures, .. }) = self.measured() else {
            return format!("{}: {}", self.outcome.status(), self.outcome.reason());
        };
        format!(
            "{}, {:.1} false hits, {:.0} µs a query, built in {:.2} s{}",
            ByteSize(figures.bytes).display().si(),
            figures.false_hits_mean,
            figures.query_p50_micros,
            figures.build_seconds,
            if self.skipped { " (skipped: measured by an earlier run)" } else { "" },
        )
    }

    fn beats(&self, other: &Self) -> bool {
        let costs = |Measured { figures, .. }: &Measured| {
            [figures.bytes as f64, figures.false_hits_mean, figures.query_p50_micros]
        };
        let both = self.measured().map(costs).zip(other.measured().map(costs)).filter(|_| self.table == other.table);
        both.is_some_and(|(own, other)| own != other && own.iter().zip(other).all(|(&own, other)| own <= other))
    }
}

/// All that a sweep found.
#[derive(Clone, Debug)]
pub struct Results {
    /// The keys that vary.
    pub axes: Vec<String>,
    /// The name of each table.
    pub tables: Vec<String>,
    /// One for each setting, in the order of the run.
    pub trials: Vec<Trial>,
}

impl Results {
    pub(crate) fn push(&mut self, mut trial: Trial) {
        trial.best = trial.measured().is_some() && !self.trials.iter().any(|other| other.beats(&trial));
        self.trials.iter_mut().for_each(|other| other.best &= !trial.beats(other));
        self.trials.push(trial);
    }

    pub(crate) fn write_csv(&self, out: impl io::Write) -> io::Result<()> {
        let further = self.axes.iter().map(String::as_str).filter(|key| !USUAL_KEYS.contains(key));
        let keys: Vec<&str> = USUAL_KEYS.into_iter().chain(further).collect();
        let mut header = ["setting", "table"].map(str::to_owned).to_vec();
        header.extend(keys.iter().map(|key| key.replace('-', "_")));
        header.extend(["status", "reason", "best"].map(str::to_owned));
        header.extend(named(&Figures::default())?.into_iter().map(|(name, _)| name));
        header.extend(Stage::ALL.map(|stage| format!("{stage}_seconds")));
        header.extend(["shared_stages", "job"].map(str::to_owned));

        let mut csv = CsvWriter::new(out, false);
        csv.write_row(&header)?;
        for trial in &self.trials {
            let mut row = vec![trial.number.to_string(), self.tables[trial.table].clone()];
            row.extend(keys.iter().map(|key| trial.value(key)));
            row.extend([trial.outcome.status().to_owned(), trial.outcome.reason(), trial.best.to_string()]);
            if let Some(measured) = trial.measured() {
                let figures = named(&measured.figures)?.into_iter().map(|(_, figure)| figure);
                row.extend(figures.chain(measured.stage_seconds).map(|it| ((it * 1e6).round() / 1e6).to_string()));
                let shared: Vec<String> = measured.shared_stages().iter().map(Stage::to_string).collect();
                row.extend([shared.join(" "), trial.job_path()]);
            }
            row.resize(header.len(), String::new());
            csv.write_row(row)?;
        }
        csv.flush()
    }
}

/// A size as a flag takes it, with a larger unit only if that loses nothing.
fn exactly(size: ByteSize) -> String {
    let short = size.display().si().to_string();
    if short.parse() == Ok(size) { short } else { format!("{} B", size.0) }
}

fn named(figures: &Figures) -> serde_json::Result<Vec<(String, f64)>> {
    let fields: serde_json::Map<_, _> = serde_json::from_value(serde_json::to_value(figures)?)?;
    fields.into_iter().map(|(name, figure)| Ok((name, serde_json::from_value(figure)?))).collect()
}
