//! A million rows of two columns, with default settings.

use anyhow::Result;

use crate::peers;
use crate::queries::{self, Costs, Counts};
use crate::report::{at_least, at_most, figure, heading, median};
use crate::rig::{Rig, Run};

const REPEATS: usize = 3;
const PEER_QUERIES: usize = 11;
const COUNTS: Counts = Counts { new_clients: 101, warm_up: 20_000, timed: 2000 };

fn seconds(runs: &[Run]) -> f64 {
    median(runs.iter().map(|run| run.seconds))
}

pub(crate) fn uniform(rig: &Rig, rows: usize) -> Result<()> {
    heading(&format!("{rows} uniform rows, two columns"));
    let (table, tenth) = (rig.generate(rows, 2, "uniform")?, rig.generate(rows / 10, 2, "uniform")?);
    let few = table.queries(PEER_QUERIES, 0);
    let (moocore, scan, (download, bytes)) =
        (peers::moocore(rig, &table, &few)?, peers::scan(&table, &few), peers::download(&table, &few)?);
    figure("one moocore call", moocore * 1e3, "ms");
    figure("our plain scan", scan * 1e3, "ms");
    figure(&format!("download ({:.1} MB, loopback), decrypt and scan", bytes as f64 / 1e6), download * 1e3, "ms");

    let (mut small, mut one, mut two) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..REPEATS {
        small.push(rig.build(&tenth, "--threads 2")?);
        one.push(rig.build(&table, "--threads 1")?);
        two.push(rig.build(&table, "--threads 2")?);
    }
    let (built, build) = (&two[REPEATS - 1], seconds(&two));
    figure("build on two workers", build, "s");
    for (stage, seconds) in built.json["stage_seconds"].as_object().into_iter().flatten() {
        figure(&format!("  {stage}, summed over the workers"), seconds.as_f64().unwrap_or(f64::NAN), "s");
    }
    at_most("build / moocore call", build / moocore, "", 75.0);
    at_most("build / build of a tenth of the rows", build / seconds(&small), "", 15.0);
    at_least("build on one worker / on two", seconds(&one) / build, "", 1.7);
    at_most("peak memory of the build", two.iter().map(|run| run.peak_bytes).fold(0.0, f64::max) / 1e9, "GB", 4.0);
    at_most("entries per row", built.get("entries") / rows as f64, "", 40.0);
    at_most("bytes per row", built.get("bytes") / rows as f64, "", 700.0);
    at_most("set-up download", built.get("setup_bytes") / 1e3, "kB", 256.0);

    let Costs { first, warm } = queries::report(rig, &rig.serve("")?, &table, COUNTS)?;
    let warm = warm.seconds(0.5);
    at_most("received by a client's first query, median", first.received() / 1e3, "kB", 32.0);
    at_least("moocore call / warm query", moocore / warm, "", 500.0);
    figure("plain scan / warm query", scan / warm, "");
    figure("download / warm query", download / warm, "");
    Ok(())
}

pub(crate) fn distributions(rig: &Rig, rows: usize) -> Result<()> {
    for distribution in ["correlated", "anticorrelated"] {
        heading(&format!("{rows} {distribution} rows, two columns"));
        let table = rig.generate(rows, 2, distribution)?;
        let few = table.queries(PEER_QUERIES, 0);
        let (moocore, planned, built) =
            (peers::moocore(rig, &table, &few)?, rig.job("plan", &table, "")?, rig.build(&table, "")?);
        figure("one moocore call", moocore * 1e3, "ms");
        figure("our plain scan", peers::scan(&table, &few) * 1e3, "ms");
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
