//! What `--max-memory` holds a job to: ten times the rows, long rows, and two processes.

use std::fs::File;
use std::io::{BufWriter, Write};

use anyhow::Result;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_stages::offset_of;

use crate::million::{self, COUNTS};
use crate::report::{at_least, at_most, figure, heading, median};
use crate::rig::{Finished, Rig, Table};
use crate::{peers, queries};

const LIMIT: &str = "--max-memory 4GB";
const LIMIT_GB: f64 = 4.0;
const TEXT_BYTES: usize = 1000;

pub(crate) fn within(what: &str, run: &Finished, limit_gb: f64) {
    figure(what, run.seconds, "s");
    at_most("  its peak memory", run.peak_bytes / 1e9, "GB", limit_gb);
}

pub(crate) fn tenfold(rig: &Rig, rows: usize) -> Result<()> {
    for columns in [2, 3] {
        heading(&format!("{} uniform rows, {columns} columns, {LIMIT}", 10 * rows));
        let small = rig.generate(rows, columns, "uniform")?;
        let large = rig.generate(10 * rows, columns, "uniform")?;
        // Before and after, since the machine's speed drifts.
        let before = [rig.build(&small, LIMIT)?, rig.build(&small, LIMIT)?];
        let plan = rig.job("plan", &large, LIMIT)?;
        let built = rig.build(&large, LIMIT)?;
        within("build", &built, LIMIT_GB);
        million::stages(&built);
        figure("bytes per row", built.get("bytes") / large.rows() as f64, "");
        figure("set-up download", built.get("setup_bytes") / 1e3, "kB");
        figure("planned scratch files", plan.get("scratch_bytes") / 1e9, "GB");
        figure("planned least memory", plan.get("least_memory_bytes") / 1e9, "GB");
        million::planned(&plan, &built);

        let scan = peers::scan(&large, &large.queries(11, 0))?;
        figure("our plain scan", scan * 1e3, "ms");
        let counts = queries::Counts { warm_up: if columns == 2 { 10 * COUNTS.warm_up } else { 2000 }, ..COUNTS };
        let warm = queries::report(rig, &rig.serve("")?, &large, counts)?.warm.seconds(0.5);
        if columns == 2 {
            at_least("plain scan / warm query", scan / warm, "", 25.0)
        } else {
            figure("plain scan / warm query", scan / warm, "")
        }
        other_jobs(rig, &large, LIMIT_GB)?;

        let tenth = median(before.iter().chain([&rig.build(&small, LIMIT)?]).map(|run| run.seconds));
        figure("build of a tenth of the rows", tenth, "s");
        at_most("build / that", built.seconds / tenth, "", 13.0);
    }
    Ok(())
}

/// On the store of a table.
fn other_jobs(rig: &Rig, table: &Table, limit_gb: f64) -> Result<()> {
    let flags = format!("--store store --key key --max-memory {limit_gb}GB");
    let file = &table.file;
    within(
        "verify, with the input and 4 queries",
        &rig.run(&format!("verify {flags} --input {file} --queries 4"))?,
        limit_gb,
    );
    within("update --sync, with nothing changed", &rig.run(&format!("update {flags} --sync {file}"))?, limit_gb);
    let first = std::io::BufRead::lines(std::io::BufReader::new(File::open(rig.path(file))?)).take(2);
    std::fs::write(rig.path("gone.csv"), first.collect::<Result<Vec<_>, _>>()?.join("\n"))?;
    within("update --delete, of one row", &rig.run(&format!("update {flags} --delete gone.csv"))?, limit_gb);
    Ok(())
}

pub(crate) fn long_rows(rig: &Rig, rows: usize) -> Result<()> {
    heading(&format!("{rows} uniform rows of two columns, with {TEXT_BYTES} bytes of text each"));
    let short = rig.generate(rows, 2, "uniform")?;
    let mut file = BufWriter::new(File::create(rig.path("long.csv"))?);
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let letters: String = (0..1 << 20).map(|_| random.random_range('a'..='z')).collect();
    writeln!(file, "c1,c2,note")?;
    for row in short.sites.chunks(2) {
        let note = &letters[random.random_range(0..letters.len() - TEXT_BYTES)..][..TEXT_BYTES];
        writeln!(file, "{},{},{note}", offset_of(row[0]), offset_of(row[1]))?;
    }
    file.flush()?;
    let long = Table { file: "long.csv".to_owned(), columns: 2, sites: Vec::new() };
    within("build, with --max-memory 1GB", &rig.build(&long, "--max-memory 1GB")?, 1.0);
    other_jobs(rig, &long, 1.0)?;
    within("update --rebuild", &rig.run("update --store store --key key --max-memory 1GB --rebuild")?, 1.0);
    within("export", &rig.run("export --store store --key key --max-memory 1GB --out out.csv")?, 1.0);

    heading("Two processes of one worker, against one of two, with no limit");
    for (name, table) in
        [("two columns", &short), ("with the text", &long), ("three columns", &rig.generate(rows, 3, "uniform")?)]
    {
        // The system gives the peak of whichever process took the most.
        let one = rig.build(table, "--threads 2")?;
        let two = rig.build(table, "--processes 2 --threads 1")?;
        figure(&format!("{name}: one process"), one.peak_bytes / 1e9, "GB");
        at_most("  the larger of two, against that", two.peak_bytes / one.peak_bytes, "", 0.65);
    }
    Ok(())
}
