//! The paper's insert, in place, beside a full build.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use anyhow::{Context, Result, ensure};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::report::{at_most, figure, heading, median, timed};
use crate::rig::{RANGE, Rig};

const FORMAT_1: &str = "--format-version 1";
/// The rows of a batch, and how often such a batch is timed.
const BATCHES: [(usize, usize); 3] = [(1, 9), (100, 3), (10_000, 1)];

pub(crate) fn run(rig: &Rig, rows: usize) -> Result<()> {
    heading(&format!("Inserting in place into {rows} uniform rows, in format 1"));
    let table = rig.generate(rows, 2, "uniform")?;
    let build = median(
        [rig.build(&table, FORMAT_1)?, rig.build(&table, FORMAT_1)?, rig.build(&table, FORMAT_1)?]
            .map(|run| run.seconds),
    );
    figure("a full build", build, "s");

    let mut random = ChaCha8Rng::seed_from_u64(2);
    let mut all = std::fs::read_to_string(rig.path(&table.file))?;
    let lines = |batch: &[[u64; 2]]| batch.iter().map(|[x, y]| format!("{x},{y}\n")).collect::<String>();
    let mut new_rows = |count: usize| {
        // Inside the table's range, since a value outside it means a full build.
        let batch: Vec<_> =
            (0..count).map(|_| [(); 2].map(|()| random.random_range(RANGE / 1000..RANGE - RANGE / 1000))).collect();
        all += &lines(&batch);
        batch
    };
    let report = |count: usize, mode: &str, target: f64, runs: Vec<(Value, f64)>| {
        let seconds = median(runs.iter().map(|run| run.1));
        let share = |json: &Value| Some(100.0 * json["bytes_written"].as_f64()? / json["bytes"].as_f64()?);
        let written = runs.iter().filter_map(|run| share(&run.0)).fold(0.0, f64::max);
        figure(&format!("a batch of {count}, {mode}"), seconds, "s");
        if count == 1 {
            at_most("  / a full build", seconds / build, "", target);
            at_most("  share of the snapshot written, at worst", written, "%", 5.0);
        } else {
            figure("  / a full build", seconds / build, "");
            figure("  share of the snapshot written, at worst", written, "%");
        }
    };

    for (count, repeats) in BATCHES {
        let update = |_| {
            std::fs::write(rig.path("new.csv"), format!("c1,c2\n{}", lines(&new_rows(count))))?;
            rig.run("update --store store --key key --insert new.csv --json").map(|run| (run.json, run.seconds))
        };
        report(count, "as one command", 0.33, (0..repeats).map(update).collect::<Result<_>>()?);
    }

    let mut follow = rig
        .command("update --store store --key key --follow --json")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let mut input = follow.stdin.take().context("no input")?;
    let mut output = BufReader::new(follow.stdout.take().context("no output")?).lines();
    let mut send = |count: usize| -> Result<(Value, f64)> {
        let batch: Vec<_> = new_rows(count).into_iter().map(|[x, y]| json!({"c1": x, "c2": y})).collect();
        let line = format!("{}\n", json!({ "insert": batch }));
        let (reply, seconds) = timed(|| input.write_all(line.as_bytes()).map(|()| output.next()));
        Ok((serde_json::from_str(&reply?.context("the update ended")??)?, seconds))
    };
    // The first batch waits for the table to be loaded.
    send(1)?;
    for (count, repeats) in BATCHES {
        report(count, "under --follow", 0.05, (0..repeats).map(|_| send(count)).collect::<Result<_>>()?);
    }
    drop(input);
    ensure!(follow.wait()?.success(), "the update failed");

    std::fs::write(rig.path("all.csv"), all)?;
    rig.run("verify --store store --key key --input all.csv --queries 1000").map(drop)
}
