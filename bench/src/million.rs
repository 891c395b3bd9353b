//! A million rows of two columns, with default settings.

use anyhow::{Result, ensure};

use crate::queries::{self, Costs, Counts};
use crate::relay::DELAY;
use crate::report::{at_least, at_most, figure, heading, median};
use crate::rig::{Finished, Node, Rig, Table};
use crate::{peers, relay};

const REPEATS: usize = 3;
const PEER_QUERIES: usize = 11;
const LISTED_QUERIES: usize = 200;
pub(crate) const COUNTS: Counts = Counts { new_clients: 101, warm_up: 20_000, timed: 2000 };

fn seconds(runs: &[Finished]) -> f64 {
    median(runs.iter().map(|run| run.seconds))
}

pub(crate) fn uniform(rig: &Rig, rows: usize) -> Result<()> {
    heading(&format!("{rows} uniform rows, two columns"));
    let table = rig.generate(rows, 2, "uniform")?;
    let tenth = rig.generate(rows / 10, 2, "uniform")?;
    let few = table.queries(PEER_QUERIES, 0);
    let moocore = peers::moocore(rig, &table, &few)?;
    let scan = peers::scan(&table, &few)?;
    let (download, bytes) = peers::download(&table, &few)?;
    figure("one moocore call", moocore * 1e3, "ms");
    figure("our plain scan", scan * 1e3, "ms");
    figure(&format!("download ({:.1} MB, loopback), decrypt and scan", bytes as f64 / 1e6), download * 1e3, "ms");

    let mut small = Vec::new();
    let mut one = Vec::new();
    let mut two = Vec::new();
    for _ in 0..REPEATS {
        small.push(rig.build(&tenth, "--threads 2")?);
        one.push(rig.build(&table, "--threads 1")?);
        two.push(rig.build(&table, "--threads 2")?);
    }
    let built = &two[REPEATS - 1];
    let build = seconds(&two);
    figure("build on two workers", build, "s");
    stages(built);
    at_most("build / moocore call", build / moocore, "", 30.0);
    at_most("build / build of a tenth of the rows", build / seconds(&small), "", 15.0);
    at_least("build on one worker / on two", seconds(&one) / build, "", 1.7);
    at_most("peak memory of the build", two.iter().map(|run| run.peak_bytes).fold(0.0, f64::max) / 1e9, "GB", 4.0);
    at_most("entries per row", built.get("entries") / rows as f64, "", 40.0);
    at_most("bytes per row", built.get("bytes") / rows as f64, "", 700.0);
    at_most("set-up download", built.get("setup_bytes") / 1e3, "kB", 256.0);

    planned(&rig.job("plan", &table, "--threads 2")?, built);

    let node = rig.serve("")?;
    let Costs { first, warm } = queries::report(rig, &node, &table, COUNTS)?;
    let warm = warm.seconds(0.5);
    at_most("received by a client's first query, median", first.received() / 1e3, "kB", 32.0);
    at_least("moocore call / warm query", moocore / warm, "", 1000.0);
    at_least("plain scan / warm query", scan / warm, "", 6.0);
    figure("download / warm query", download / warm, "");
    in_flight(rig, &node, &table)
}

pub(crate) fn stages(built: &Finished) {
    for (stage, seconds) in built.json["stage_seconds"].as_object().into_iter().flatten() {
        figure(&format!("  {stage}, summed over the workers"), seconds.as_f64().unwrap_or(f64::NAN), "s");
    }
}

/// Sets a plan's time and memory beside those of its build.
pub(crate) fn planned(plan: &Finished, built: &Finished) {
    let factor = |planned: f64, real: f64| (planned / real).max(real / planned);
    figure("planned time", plan.get("build_seconds"), "s");
    at_most("  off by a factor of", factor(plan.get("build_seconds"), built.seconds), "", 3.0);
    figure("planned memory", plan.get("memory_bytes") / 1e9, "GB");
    at_most("  off by a factor of", factor(plan.get("memory_bytes"), built.peak_bytes), "", 1.5);
}

fn in_flight(rig: &Rig, node: &Node, table: &Table) -> Result<()> {
    let url = relay::start(node.address)?;
    rig.write_queries("points.csv", &table.queries(LISTED_QUERIES, 5))?;
    let run =
        |flags: &str| rig.run(&format!("query --server {url} --key key --points points.csv --format csv {flags}"));
    let one = run("--in-flight 1")?;
    let several = run("")?;
    ensure!(one.printed == several.printed, "queries in flight together have other answers");
    figure(&format!("--points, {LISTED_QUERIES} queries with {DELAY:?} a round: one at a time"), one.seconds, "s");
    figure("  by default", several.seconds, "s");
    figure("  the gain", one.seconds / several.seconds, "");
    Ok(())
}

pub(crate) fn distributions(rig: &Rig, rows: usize) -> Result<()> {
    for distribution in ["correlated", "anticorrelated"] {
        heading(&format!("{rows} {distribution} rows, two columns"));
        let table = rig.generate(rows, 2, distribution)?;
        let few = table.queries(PEER_QUERIES, 0);
        let moocore = peers::moocore(rig, &table, &few)?;
        let planned = rig.job("plan", &table, "")?;
        let built = rig.build(&table, "")?;
        figure("one moocore call", moocore * 1e3, "ms");
        figure("our plain scan", peers::scan(&table, &few)? * 1e3, "ms");
        figure("build", built.seconds, "s");
        figure("peak memory of the build", built.peak_bytes / 1e9, "GB");
        figure("entries per row", built.get("entries") / rows as f64, "");
        figure("bytes per row", built.get("bytes") / rows as f64, "");
        figure("planned size / size", planned.get("bytes") / built.get("bytes"), "");
        let warm = queries::report(rig, &rig.serve("")?, &table, COUNTS)?.warm;
        figure("moocore call / warm query", moocore / warm.seconds(0.5), "");
    }
    Ok(())
}
