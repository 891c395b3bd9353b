//! Tables of two columns on which tiles blow up, so that a default build takes views alone.

use anyhow::Result;
use skyveil_stages::site;

use crate::queries::Series;
use crate::report::{figure, heading};
use crate::rig::{RANGE, Rig, Table};

pub(crate) fn run(rig: &Rig, rows: usize) -> Result<()> {
    for (name, rows, diagonals) in [("two diagonals", rows / 5, 2), ("a line", rows, 1)] {
        heading(&format!("{rows} points on {name}"));
        let xs = rig.generate(rows, 1, "uniform")?.sites.into_iter().map(skyveil_stages::offset_of);
        let points: Vec<[u64; 2]> =
            xs.zip(0..).map(|(x, row)| [x, if row % diagonals == 0 { x } else { RANGE - x }]).collect();
        let table = Table {
            file: "hard.csv".into(),
            columns: 2,
            sites: points.as_flattened().iter().copied().map(site).collect(),
        };
        let lines = points.iter().map(|[x, y]| format!("{x},{y}\n"));
        std::fs::write(rig.path(&table.file), ["c1,c2\n".to_owned()].into_iter().chain(lines).collect::<String>())?;
        let built = rig.build(&table, "")?;
        figure(&format!("build, with the layout {}", built.json["layout"]), built.seconds, "s");
        figure("peak memory of the build", built.peak_bytes / 1e9, "GB");
        figure("bytes per row", built.get("bytes") / rows as f64, "");
        let node = rig.serve("")?;
        let queries = Series::ask(&rig.connect(&node.url)?, &table, 21, 0)?;
        figure("a query, median", queries.seconds(0.5) * 1e3, "ms");
        figure("  rows in the answer", queries.rows(), "");
    }
    Ok(())
}
