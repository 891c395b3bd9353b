//! Tables that no process holds: four processes that divide one, and 30 and 100 times the usual rows under a limit.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use wait4::Wait4;

use crate::memory::within;
use crate::queries::Series;
use crate::report::{at_least, at_most, figure, heading, median, timed};
use crate::rig::{Finished, Rig, ask, near, numbers};
use crate::scan::Columns;

const COLUMNS: usize = 3;
const ON_STORE: &str = "--store store --key key";
const WARM_UP: usize = 1000;
const TIMED: usize = 30;

/// The same table as one CSV file, and as a folder of Parquet parts.
fn inputs(rig: &Rig, rows: usize) -> Result<[String; 2]> {
    let file = rig.generate_file(rows, COLUMNS, "uniform")?;
    let folder = format!("parts-{rows}");
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("parquet_parts.py");
    let written = Command::new(&rig.python).arg(script).arg(rig.path(&file)).arg(rig.path(&folder)).status()?;
    ensure!(written.success(), "the Parquet parts were not written");
    Ok([file, folder])
}

fn job(command: &str, input: &str) -> String {
    format!("{command} --input {input} --columns c1,c2,c3 {ON_STORE} --json")
}

/// These stores are too large to be only moved aside.
fn remove_store(rig: &Rig) -> Result<()> {
    if rig.path("store").exists() {
        std::fs::remove_dir_all(rig.path("store"))?;
    }
    Ok(())
}

fn build(rig: &Rig, input: &str, flags: &str) -> Result<Finished> {
    remove_store(rig)?;
    rig.run(&format!("{} {flags}", job("build", input)))
}

/// The usual table beside another release, and ten times its rows in four processes.
pub(crate) fn divided(rig: &Rig, release: Option<&Path>, rows: usize) -> Result<()> {
    heading(&format!("{rows} uniform rows, {COLUMNS} columns"));
    let other = release.map(|binary| Rig::with_binary(std::path::absolute(binary)?, &rig.python)).transpose()?;
    let rigs = Vec::from_iter([Some(rig), other.as_ref()].into_iter().flatten());
    let tables: Vec<_> = rigs.iter().map(|rig| rig.generate(rows, COLUMNS, "uniform")).collect::<Result<_>>()?;
    let mut builds = Vec::from_iter(rigs.iter().map(|_| Vec::new()));
    for turn in 0..5 * rigs.len() {
        let own = turn % rigs.len();
        builds[own].push(rigs[own].build(&tables[own], "")?);
    }
    let costs = |own: usize| {
        let node = rigs[own].serve("")?;
        let asked = Series::ask(&rigs[own].connect(&node.url)?, &tables[own], 300, 0)?;
        anyhow::Ok((median(builds[own].iter().map(|run| run.seconds)), asked.median(|stats| stats.candidates as f64)))
    };
    let (seconds, points) = costs(0)?;
    at_most("bytes per row", builds[0][0].get("bytes") / rows as f64, "", 130.0);
    figure("build", seconds, "s");
    figure("points that a query reads", points, "");
    if other.is_some() {
        let (their_seconds, their_points) = costs(1)?;
        at_most("build / the other release's", seconds / their_seconds, "", 1.15);
        at_most("points / the other release's", points / their_points, "", 1.15);
    }

    heading(&format!("{} such rows in four processes of one worker, against one", 10 * rows));
    for input in inputs(rig, 10 * rows)? {
        let [alone] = cluster(rig, &input)?;
        let four: [Effort; 4] = cluster(rig, &input)?;
        let most = |of: fn(&Effort) -> f64| four.iter().map(of).fold(0.0, f64::max) / of(&alone);
        figure(&format!("{input}: the processor time of one"), alone.seconds, "s");
        at_most("  the busiest of four, against that", most(|own| own.seconds), "", 0.35);
        at_most("  the most that one of them reads, against that", most(|own| own.read_bytes), "", 0.3);
        figure("  the most memory of one of them, against that", most(|own| own.peak_bytes), "");
    }
    Ok(())
}

/// What one process has spent.
struct Effort {
    seconds: f64,
    /// From files.
    read_bytes: f64,
    peak_bytes: f64,
}

fn cluster<const PROCESSES: usize>(rig: &Rig, input: &str) -> Result<[Effort; PROCESSES]> {
    remove_store(rig)?;
    let ports: Vec<_> = (0..PROCESSES).map(|_| TcpListener::bind("127.0.0.1:0")).collect::<Result<_, _>>()?;
    let hosts: String = ports.into_iter().map(|port| Ok(format!("{}\n", port.local_addr()?))).collect::<Result<_>>()?;
    std::fs::write(rig.path("hosts"), hosts)?;
    let run = |process: usize| {
        let words = format!("{} --threads 1 --hosts hosts --process {process}", job("build", input));
        let mut child = rig.command(&words).stdout(Stdio::null()).spawn()?;
        let mut read_bytes = 0.0;
        let about = |file: &str| std::fs::read_to_string(format!("/proc/{}/{file}", child.id()));
        // A process has read its input long before it ends.
        while !about("status")?.contains("(zombie)") {
            let counts = about("io").unwrap_or_default();
            read_bytes =
                counts.lines().find_map(|line| line.strip_prefix("rchar: ")?.parse().ok()).unwrap_or(read_bytes);
            std::thread::sleep(Duration::from_millis(100));
        }
        let ended = child.wait4()?;
        ensure!(ended.status.success(), "`skyveil {words}` failed");
        let seconds = (ended.rusage.utime + ended.rusage.stime).as_secs_f64();
        Ok(Effort { seconds, read_bytes, peak_bytes: ended.rusage.maxrss as f64 })
    };
    let efforts: Result<Vec<Effort>> = std::thread::scope(|scope| {
        let threads = Vec::from_iter((0..PROCESSES).map(|process| scope.spawn(move || run(process))));
        threads.into_iter().map(|thread| thread.join().ok().context("a thread panicked")?).collect()
    });
    efforts?.try_into().ok().context("a process is missing")
}

/// Every job of the owner's, on a table that is three times as large as the limit once it is indexed.
pub(crate) fn thirtyfold(rig: &Rig, rows: usize) -> Result<()> {
    const LIMIT: &str = "--max-memory 1GB";
    heading(&format!("{} uniform rows, {COLUMNS} columns, {LIMIT}", 30 * rows));
    let [file, folder] = inputs(rig, 30 * rows)?;
    let run = |what: &str, words: &str| {
        let run = rig.run(&format!("{words} {LIMIT}"))?;
        within(what, &run, 1.0);
        anyhow::Ok(run.seconds)
    };
    run("plan", &job("plan", &file))?;
    run("build, from Parquet parts", &job("build", &folder))?;
    remove_store(rig)?;
    let built = run("build, from CSV", &job("build", &file))?;
    run("verify, with the input and 4 queries", &format!("verify {ON_STORE} --input {file} --queries 4"))?;
    let first = BufReader::new(std::fs::File::open(rig.path(&file))?).lines().take(2);
    std::fs::write(rig.path("gone.csv"), first.collect::<Result<Vec<_>, _>>()?.join("\n"))?;
    let deleted = run("update --delete, of one row by its values", &format!("update {ON_STORE} --delete gone.csv"))?;
    at_most("  against the build", 100.0 * deleted / built, "%", 2.0);
    run("update --sync, which brings it back", &format!("update {ON_STORE} --sync {file}"))?;
    run("export", &format!("export {ON_STORE} --out out.csv"))?;
    rig.run("keygen --out new-key")?;
    run("rekey", &format!("rekey {ON_STORE} --new-key new-key")).map(drop)
}

pub(crate) fn hundredfold(rig: &Rig, rows: usize) -> Result<()> {
    const LIMIT: &str = "--max-memory 4GB";
    heading(&format!("{} uniform rows, {COLUMNS} columns, {LIMIT}", 100 * rows));
    let large = inputs(rig, 100 * rows)?;
    for (tenth, input) in inputs(rig, 10 * rows)?.iter().zip(&large) {
        let tenth = build(rig, tenth, LIMIT)?;
        let built = build(rig, input, LIMIT)?;
        within(&format!("build from {input}"), &built, 4.0);
        figure("  a tenth of the rows", tenth.seconds, "s");
        at_most("  against that", built.seconds / tenth.seconds, "", 14.0);
        figure("  bytes per row", built.get("bytes") / (100 * rows) as f64, "");
        figure("  the manifest", built.get("setup_bytes") / 1e3, "kB");
    }

    let table = rig.load(large[0].clone(), COLUMNS)?;
    let columns = Columns::of(&table);
    let node = rig.serve("")?;
    let queries = table.queries(1, 0);
    let at = Vec::from_iter((1..).zip(&queries[0]).map(|(column, value)| format!("c{column}={value}"))).join(",");
    let cold = rig.run(&format!("query --server {} --key key --at {at} --format json", node.url))?;
    figure("a cold command", cold.seconds * 1e3, "ms");
    let client = rig.connect(&node.url)?;
    figure("  received, beside the manifest", ask(&client, &queries[0])?.stats().bytes_received as f64 / 1e3, "kB");
    for query in table.queries(WARM_UP, 1) {
        ask(&client, &query)?;
    }
    for nearest in [None, Some(10)] {
        let mut asked = Vec::new();
        let mut scans = Vec::new();
        for query in table.queries(TIMED, 2 + u64::from(nearest.is_some())) {
            let answer = client.ask(&nearest.into_iter().fold(near(&query), |query, count| query.nearest(count)))?;
            let (rows, seconds) =
                timed(|| nearest.map_or_else(|| columns.scan(&query), |count| columns.nearest(&query, count, false)));
            ensure!(rows == numbers(&answer), "a wrong answer at {query:?}");
            asked.push(*answer.stats());
            scans.push(seconds);
        }
        let seconds = median(asked.iter().map(|stats| stats.micros as f64 / 1e6));
        figure(if nearest.is_some() { "a warm query with --nearest 10" } else { "a warm query" }, seconds * 1e3, "ms");
        figure("  received", median(asked.iter().map(|stats| stats.bytes_received as f64)) / 1e3, "kB");
        at_least("  our plain scan, against that", median(scans) / seconds, "", 10.0);
    }
    Ok(())
}
