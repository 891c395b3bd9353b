//! The paper's layout at the paper's sizes, and how close the planner comes.

use anyhow::Result;

use crate::report::{at_most, figure, heading};
use crate::rig::Rig;

pub(crate) fn run(rig: &Rig) -> Result<()> {
    for (rows, k, entries) in [(10_000, 60, 950.0), (50_000, 100, 450.0)] {
        let flags = format!("--layout groups --aggregation greedy -l 10000 -k {k} --scheme mope");
        heading(&format!("{rows} uniform rows, {flags}"));
        let built = rig.build(&rig.generate(rows, 2, "uniform")?, &flags)?;
        at_most("entries per point", built.get("entries") / built.get("points"), "", entries);
        at_most("set-up download, with all mappings", built.get("setup_bytes") / 1e6, "MB", 2.0 * rows as f64 / 1e4);
        figure("size", built.get("bytes") / 1e6, "MB");
        figure("build", built.seconds, "s");
    }
    heading("Planned size against built size: the larger divided by the smaller");
    for distribution in ["uniform", "correlated", "anticorrelated"] {
        for (rows, columns, flags) in
            [(100_000, 2, "--layout shapes"), (20_000, 2, "--layout groups"), (3000, 4, "--layout corners")]
        {
            let table = rig.generate(rows, columns, distribution)?;
            let ratio = rig.job("plan", &table, flags)?.get("bytes") / rig.build(&table, flags)?.get("bytes");
            at_most(&format!("{rows} {distribution} rows, {columns} columns {flags}"), ratio.max(1.0 / ratio), "", 2.0);
        }
    }
    Ok(())
}
