//! The paper's hardest case: 10,000 rows of five columns.

use anyhow::Result;
use skyveil_stages::{BorderIndex, Points, offset_of};

use crate::million::{measure, micros};
use crate::peers;
use crate::report::{at_least, at_most, figure, heading, timed};
use crate::rig::{RANGE, Rig};

const ROWS: usize = 10_000;
const COLUMNS: usize = 5;

pub(crate) fn run(rig: &Rig) -> Result<()> {
    heading("10000 uniform rows, five columns");
    let table = rig.generate(ROWS, COLUMNS, "uniform")?;
    let few = table.queries(101, 0);
    let moocore = peers::moocore(rig, &table, &few)?;
    figure("one moocore call", moocore * 1e3, "ms");
    figure("our plain scan", peers::scan(&table, &few) * 1e3, "ms");

    let column = |axis: usize| table.sites.iter().skip(axis).step_by(COLUMNS).copied().map(offset_of).collect();
    let (points, _) = Points::merge(&(0..COLUMNS).map(column).collect::<Vec<_>>(), &[RANGE; COLUMNS]);
    let (found, borders) = timed(|| {
        let (index, all) = (BorderIndex::new(&points), (0..points.len() as u32).collect::<Vec<_>>());
        all.chunks(16).map(|batch| index.border_points(&points, batch.iter().copied()).total()).sum::<usize>()
    });
    figure("corners per point", found as f64 / points.len() as f64, "");
    figure("all border points, on one thread", borders, "s");
    at_most("  / 10,000 moocore calls", borders / (ROWS as f64 * moocore), "", 0.33);

    let built = rig.build(&table, "")?;
    figure("build", built.seconds, "s");
    at_most("peak memory of the build", built.peak_bytes / 1e9, "GB", 4.0);
    at_most("size", built.get("bytes") / 1e6, "MB", 1000.0);

    let node = rig.serve("")?;
    let client = rig.connect(&node.url)?;
    measure(&client, &table, 200, 1)?;
    let warm = micros(&measure(&client, &table, 200, 2)?, 0.5) / 1e6;
    figure("a warm query through a node, median", warm * 1e3, "ms");
    at_least("moocore call / warm query", moocore / warm, "", 1.0);
    Ok(())
}
