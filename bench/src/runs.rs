//! Keeping a table current: inserts, deletes, a stream of batches and `--sync`, as shares of a full build.

use std::fs::{self, File};
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Map, Value, json};
use skyveil_stages::{offset_of, site};

use crate::queries::Series;
use crate::report::{at_most, figure, heading, median, timed};
use crate::rig::{Finished, RANGE, Rig, Table};

const UPDATE: &str = "update --store store --key key --json";
/// The rows of a streamed batch, and of a delete.
const BATCH: usize = 100;
/// A figure is the median of so many commands, one after the other on the same store.
const REPEATS: usize = 3;
const SINGLE_ROWS: u64 = 9;
/// Enough for a client to have seen nearly all inner pages, and enough for a steady median.
const WARM_UP: usize = 5000;
const QUERIES: usize = 1000;

type Row = Vec<u64>;

struct Trial<'a> {
    rig: &'a Rig,
    table: Table,
    random: ChaCha8Rng,
}

pub(crate) fn run(rig: &Rig, rows: usize) -> Result<()> {
    for columns in [2, 3] {
        heading(&format!("Keeping {rows} uniform rows of {columns} columns current"));
        let mut trial =
            Trial { rig, table: rig.generate(rows, columns, "uniform")?, random: ChaCha8Rng::seed_from_u64(2) };
        let build = trial.build("")?;
        trial.inserts(build)?;
        if columns == 2 {
            share("deleting 100 rows, under tiles and views", trial.deletes()?, build, None);
            let build = trial.build("--layout views")?;
            share("deleting 100 rows, under views", trial.deletes()?, build, Some(25.0));
        } else {
            share("deleting 100 rows, under views", trial.deletes()?, build, Some(25.0));
        }
        rig.build(&trial.table, "")?;
        trial.sync(build)?;
        rig.build(&trial.table, "")?;
        trial.stream()?;
    }
    Ok(())
}

fn share(name: &str, seconds: f64, build: f64, target: Option<f64>) {
    let of_build = "  share of a full build";
    let percent = 100.0 * seconds / build;
    figure(name, seconds, "s");
    target.map_or_else(|| figure(of_build, percent, "%"), |target| at_most(of_build, percent, "%", target));
}

impl Trial<'_> {
    fn build(&self, flags: &str) -> Result<f64> {
        let builds = (0..REPEATS).map(|_| Ok(self.rig.build(&self.table, flags)?.seconds));
        let seconds = median(builds.collect::<Result<Vec<_>>>()?);
        figure(format!("a full build {flags}").trim_end(), seconds, "s");
        Ok(seconds)
    }

    fn names(&self) -> impl Iterator<Item = String> + use<> {
        (1..=self.table.columns).map(|column| format!("c{column}"))
    }

    fn old_rows(&self, rows: Range<usize>) -> Vec<Row> {
        let all = self.table.sites.chunks(self.table.columns);
        all.skip(rows.start).take(rows.len()).map(|row| row.iter().copied().map(offset_of).collect()).collect()
    }

    fn new_rows(&mut self, count: usize) -> Vec<Row> {
        (0..count).map(|_| (0..self.table.columns).map(|_| self.random.random_range(0..RANGE)).collect()).collect()
    }

    fn write(&self, file: &str, rows: &[Row]) -> Result<()> {
        let line = |cells: Vec<String>| cells.join(",") + "\n";
        let lines = rows.iter().map(|row| line(row.iter().map(u64::to_string).collect()));
        Ok(fs::write(self.rig.path(file), lines.fold(line(self.names().collect()), |all, line| all + &line))?)
    }

    /// One command, which must have done what it was meant to do.
    fn update(&self, flag: &str, rows: &[Row], [inserted, deleted]: [usize; 2]) -> Result<Finished> {
        self.write("batch.csv", rows)?;
        let run = self.rig.run(&format!("{UPDATE} {flag} batch.csv"))?;
        ensure!(run.json["inserted"] == inserted && run.json["deleted"] == deleted, "{flag} gave {}", run.json);
        Ok(run)
    }

    fn inserts(&mut self, build: f64) -> Result<()> {
        let beyond =
            |step: u64| Ok(self.update("--insert", &[vec![(2 + step) * RANGE; self.table.columns]], [1, 0])?.seconds);
        let seconds = median((0..SINGLE_ROWS).map(beyond).collect::<Result<Vec<_>>>()?);
        share("inserting one row out of range, as one command", seconds, build, Some(2.0));

        // Each of these also merges the rows of those before it.
        let count = self.table.rows() / 100;
        let many = |_| {
            let rows = self.new_rows(count);
            Ok(self.update("--insert", &rows, [count, 0])?.seconds)
        };
        let seconds = median((0..REPEATS).map(many).collect::<Result<Vec<_>>>()?);
        share(&format!("inserting {count} rows"), seconds, build, Some(5.0));
        Ok(())
    }

    fn deletes(&self) -> Result<f64> {
        let delete = |round: usize| {
            Ok(self.update("--delete", &self.old_rows(round * BATCH..(round + 1) * BATCH), [0, BATCH])?.seconds)
        };
        Ok(median((0..REPEATS).map(delete).collect::<Result<Vec<_>>>()?))
    }

    fn sync(&mut self, build: f64) -> Result<()> {
        let mut rows = self.old_rows(0..self.table.rows());
        let count = self.table.rows() / 100;
        share("--sync with nothing changed", self.update("--sync", &rows, [0, 0])?.seconds, build, None);
        rows.extend(self.new_rows(count));
        share(&format!("--sync with {count} new rows"), self.update("--sync", &rows, [count, 0])?.seconds, build, None);
        Ok(())
    }

    /// Streams a tenth as many rows as the table has, and then sets queries beside those on a fresh build of all.
    fn stream(mut self) -> Result<()> {
        let rig = self.rig;
        let batches = self.table.rows() / 10 / BATCH;
        let rows = self.new_rows(batches * BATCH);
        let object = |row: &Row| Value::Object(Map::from_iter(self.names().zip(row.iter().map(|&value| value.into()))));
        let line = |batch: &[Row]| format!("{}\n", json!({ "insert": Vec::from_iter(batch.iter().map(object)) }));
        fs::write(rig.path("batches"), String::from_iter(rows.chunks(BATCH).map(line)))?;
        let input = File::open(rig.path("batches"))?;
        let (output, seconds) = timed(|| rig.command(&format!("{UPDATE} --follow")).stdin(input).output());
        let summaries: Vec<Value> =
            serde_json::Deserializer::from_slice(&output?.stdout).into_iter().collect::<Result<_, _>>()?;
        ensure!(summaries.len() == batches, "--follow published {} of {batches} batches", summaries.len());
        let all = |key: &'static str| summaries.iter().filter_map(move |summary| summary[key].as_f64());
        figure(&format!("--follow, {batches} batches of {BATCH} rows"), rows.len() as f64 / seconds, "rows/s");
        figure("  written for each row", all("bytes_written").sum::<f64>() / rows.len() as f64, "bytes");
        figure("  a batch, median", median(all("seconds")) * 1e3, "ms");
        figure("  a batch, at worst", all("seconds").fold(0.0, f64::max) * 1e3, "ms");
        figure("  runs with the main one, at most", all("runs").fold(0.0, f64::max), "");
        figure("  runs with the main one, in the end", all("runs").next_back().context("no batch")?, "");

        self.table.sites.extend(rows.into_iter().flatten().map(site));
        let streamed = self.queries("a warm query after those batches")?;
        self.table.file = "all.csv".to_owned();
        self.write("all.csv", &self.old_rows(0..self.table.rows()))?;
        rig.build(&self.table, "")?;
        let fresh = self.queries("a warm query after a fresh build")?;
        at_most("after those batches / after a fresh build", streamed / fresh, "", 2.0);
        Ok(())
    }

    /// The median seconds of a warm query through a node.
    fn queries(&self, name: &str) -> Result<f64> {
        let node = self.rig.serve("")?;
        let client = self.rig.connect(&node.url)?;
        Series::ask(&client, &self.table, WARM_UP.min(self.table.rows() / BATCH), 1000)?;
        let warm = Series::ask(&client, &self.table, QUERIES, 1001)?;
        figure(&format!("{name}, median"), warm.seconds(0.5) * 1e3, "ms");
        figure("  round trips", warm.rounds(), "");
        figure("  received", warm.received() / 1e3, "kB");
        Ok(warm.seconds(0.5))
    }
}
