//! What the questions beyond the plain one read, on uniform rows.

use std::fmt::Write;

use anyhow::{Result, ensure};
use skyveil_client::{Client, Query};

use crate::report::{at_most, figure, heading, median};
use crate::rig::{Rig, Table, numbers};

const QUERIES: usize = 101;
const CHECKED: usize = 3;
/// The values of the filter column, which the rows take in turn.
const SITES: usize = 10;

/// A question at any point, and its answer by plain scans.
struct Form<'a> {
    name: &'a str,
    /// The columns that take part are the first ones.
    columns: usize,
    finish: fn(Query) -> Query,
    /// The sites of each group.
    groups: &'a [&'a [usize]],
    fronts: usize,
}

const ALL: &[usize] = &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9];
const PLAIN: Form<'_> =
    Form { name: "the plain question", columns: 3, finish: |query| query, groups: &[ALL], fronts: 1 };

pub(crate) fn run(rig: &Rig, rows: usize) -> Result<()> {
    heading(&format!("Questions on {rows} uniform rows, three columns and a filter"));
    let table = rig.generate(rows, 3, "uniform")?;
    let mut text = String::new();
    for (line, row) in std::fs::read_to_string(rig.path(&table.file))?.lines().zip(0_usize..) {
        writeln!(text, "{line},{}", row.checked_sub(1).map_or("site".to_owned(), |row| format!("s{}", row % SITES)))?;
    }
    std::fs::write(rig.path(&table.file), text)?;
    figure("bytes per row", rig.build(&table, "--filters site")?.get("bytes") / rows as f64, "");
    let node = rig.serve("")?;
    let client = rig.connect(&node.url)?;
    let each_site = Vec::from_iter(ALL.chunks(1));
    let read = |form: Form<'_>| form.report(&client, &table);
    let plain = read(PLAIN)?;
    let tenth =
        Form { name: "--where, passing a tenth", finish: |query| query.filter("site=s3"), groups: &[&[3]], ..PLAIN };
    at_most("  / the plain question", read(tenth)? / plain, "", 10.0);
    let fronts = Form { name: "--fronts 3", finish: |query| query.fronts(3), fronts: 3, ..PLAIN };
    at_most("  / the plain question", read(fronts)? / plain, "", 5.0);
    let groups = Form { name: "--by, in ten groups", finish: |query| query.by("site"), groups: &each_site, ..PLAIN };
    figure("  / the plain question", read(groups)? / plain, "");

    heading(&format!("Questions on {rows} uniform rows, five columns"));
    let table = rig.generate(rows, 5, "uniform")?;
    rig.build(&table, "")?;
    let node = rig.serve("")?;
    let two = Form { name: "two of the columns", columns: 2, ..PLAIN }.report(&rig.connect(&node.url)?, &table)?;
    at_most("  points decrypted", two, "", 3000.0);
    Ok(())
}

impl Form<'_> {
    /// Prints the medians, and returns that of the points decrypted.
    fn report(&self, client: &Client, table: &Table) -> Result<f64> {
        let mut costs = Vec::new();
        for at in table.queries(QUERIES, 5) {
            let value = |column: usize| if column < self.columns { at[column].to_string() } else { "any".to_owned() };
            let query = (0..table.columns)
                .fold(Query::new(), |query, column| query.at(format!("c{}", column + 1), value(column)));
            let answer = client.ask(&(self.finish)(query))?;
            ensure!(
                costs.len() >= CHECKED || numbers(&answer) == self.scan(table, &at),
                "{}: a wrong answer at {at:?}",
                self.name
            );
            let stats = answer.stats();
            costs.push([
                stats.candidates as f64,
                stats.round_trips as f64,
                stats.micros as f64,
                answer.rows().len() as f64,
            ]);
        }
        let [points, rounds, micros, rows] = [0, 1, 2, 3].map(|of| median(costs.iter().map(|cost| cost[of])));
        figure(self.name, points, &format!("points for {rows} rows, in {rounds} rounds and {:.2} ms", micros / 1e3));
        Ok(points)
    }

    fn scan(&self, table: &Table, at: &[u64]) -> Vec<u64> {
        let mut answer = Vec::new();
        for sites in self.groups {
            let mut left: Vec<usize> = (0..table.rows()).filter(|row| sites.contains(&(row % SITES))).collect();
            for _ in 0..self.fronts {
                let sites =
                    left.iter().flat_map(|row| &table.sites[row * table.columns..][..self.columns]).copied().collect();
                let front = Table { file: String::new(), columns: self.columns, sites }.scan(&at[..self.columns]);
                let front: Vec<usize> = front.into_iter().map(|number| left[number as usize - 1]).collect();
                left.retain(|row| front.binary_search(row).is_err());
                answer.extend(front.into_iter().map(|row| row as u64 + 1));
            }
        }
        answer
    }
}
