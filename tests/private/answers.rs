//! Private answers beside the definition.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_client::{ErrorKind, Query};
use skyveil_store::block_on;

use super::rig::{FIRST, near, numbers, open, paired, store, two_nodes};
use crate::common::{Sandbox, is_thorough};

#[derive(Clone)]
struct Row {
    values: Vec<u64>,
    kind: u64,
    note: String,
}

impl Row {
    /// The note begins with the row's number, and some are far longer than a chunk.
    fn new(random: &mut ChaCha8Rng, number: u64, columns: usize, range: u64) -> Self {
        let length = if random.random_range(0..20) == 0 { random.random_range(0..3000) } else { 3 };
        let values = (0..columns).map(|_| random.random_range(0..range)).collect();
        Self { values, kind: random.random_range(0..3), note: format!("{number}{}", "x".repeat(length)) }
    }
}

fn csv<'a>(columns: usize, rows: impl IntoIterator<Item = &'a Row>) -> String {
    let line = |row: &Row| {
        format!("{}{},{}\n", String::from_iter(row.values.iter().map(|at| format!("{at},"))), row.kind, row.note)
    };
    let names = String::from_iter((1..=columns).map(|column| format!("c{column},")));
    format!("{names}kind,note\n{}", String::from_iter(rows.into_iter().map(line)))
}

struct Question {
    at: Vec<Option<u64>>,
    not_kind: Option<u64>,
    by_kind: bool,
    fronts: u32,
}

impl Question {
    fn new(random: &mut ChaCha8Rng, columns: usize, range: u64, is_plain: bool) -> Self {
        let mut at: Vec<_> = (0..columns).map(|_| Some(random.random_range(0..range))).collect();
        let mut maybe = || !is_plain && random.random();
        if columns > 1 && maybe() {
            at[0] = None;
        }
        Self { at, not_kind: maybe().then_some(1), by_kind: maybe(), fronts: if maybe() { 3 } else { 1 } }
    }

    fn query(&self) -> Query {
        let value = |at: &Option<u64>| at.map_or("any".to_owned(), |at| at.to_string());
        let query =
            (1..).zip(&self.at).fold(Query::new(), |query, (column, at)| query.at(format!("c{column}"), value(at)));
        let query = self.not_kind.iter().fold(query, |query, kind| query.filter(format!("kind!={kind}")));
        if self.by_kind { query.by("kind") } else { query }.fronts(self.fronts)
    }

    /// Each row's note and front.
    fn answer(&self, table: &BTreeMap<u64, Row>) -> BTreeMap<u64, (String, u32)> {
        let away =
            |row: &Row| row.values.iter().zip(&self.at).filter_map(|(own, at)| Some(own.abs_diff((*at)?))).collect();
        let passing = table.iter().filter(|(_, row)| Some(row.kind) != self.not_kind);
        let mut left: Vec<(u64, u64, Vec<u64>)> =
            passing.map(|(&number, row)| (number, row.kind * u64::from(self.by_kind), away(row))).collect();
        let mut answer = BTreeMap::new();
        for front in 1..=self.fronts {
            for (number, group, own) in &left {
                let beats = |other: &Vec<u64>| other.iter().zip(own).all(|(a, b)| a <= b) && other != own;
                if !left.iter().any(|(_, its_group, other)| its_group == group && beats(other)) {
                    answer.insert(*number, (table[number].note.clone(), front));
                }
            }
            left.retain(|(number, ..)| !answer.contains_key(number));
        }
        answer
    }
}

#[test]
fn every_question_has_its_defined_answer_with_ties_duplicates_long_rows_runs_and_deletes() {
    let mut most_runs = 0;
    for (seed, (columns, rows, range, flags)) in (0..).zip([
        (1, 300, 100, ""),
        (2, 1, 5, ""),
        (2, 400, 6, ""),
        (2, 900, 1000, "-k 2"),
        (2, 500, 60_000, "--layout views --leaf-size 2"),
        (3, 700, 12, "--leaf-size 4"),
        (4, 500, 200, ""),
    ]) {
        let sandbox = Sandbox::new();
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut table: BTreeMap<_, _> =
            (1..=rows).map(|row| (row, Row::new(&mut random, row, columns, range))).collect();
        sandbox.write("table.csv", csv(columns, table.values()));
        let names = Vec::from_iter((1..=columns).map(|column| format!("c{column}"))).join(",");
        sandbox.build(&format!("--columns {names} --filters kind {flags}"));
        let nodes = two_nodes(&sandbox);
        let mut last = rows;
        // Wider values give a run pages of another length.
        for (inserts, wider) in [(0, 1), (40, 1), (3, 100_000)] {
            if inserts > 0 {
                let new: Vec<_> = (last + 1..=last + inserts)
                    .map(|row| (row, Row::new(&mut random, row, columns, range * wider)))
                    .collect();
                sandbox.write("new.csv", csv(columns, new.iter().map(|(_, row)| row)));
                sandbox.write("old.csv", csv(columns, &table.pop_first().map(|(_, row)| row)));
                sandbox.ok(&format!("update {FIRST} --insert new.csv --delete old.csv"));
                sandbox.ok("mirror --from store --to copy");
                table.extend(new);
                last += inserts;
            }
            most_runs = most_runs.max(block_on(store(&sandbox, "copy").latest()).unwrap().manifest.runs.len());
            let client = open(&sandbox, &paired(&nodes).cache(0)).unwrap();
            for asked in 0..if is_thorough() { 12 } else { 4 } {
                let question = Question::new(&mut random, columns, range, asked % 3 == 0);
                let answer = client.ask(&question.query()).unwrap();
                let found =
                    answer.rows().iter().map(|row| (row.number(), (row.values()[columns + 1].clone(), row.front())));
                assert!(found.collect::<BTreeMap<_, _>>() == question.answer(&table), "seed {seed}, question {asked}");
            }
        }
    }
    assert!(most_runs >= 3);
}

#[test]
fn an_index_that_a_node_must_search_is_read_through_its_views_or_refused() {
    for (flags, refusal) in [
        ("--format-version 1", Some("format 1")),
        ("--layout shapes --scheme mope", Some("the layout shapes alone, under mope")),
        ("--layout corners", Some("the layout corners alone")),
        ("--layout groups --scheme sealed", None),
    ] {
        let sandbox = Sandbox::with_table(200, 2);
        sandbox.build(&format!("--columns c1,c2 {flags}"));
        let nodes = two_nodes(&sandbox);
        let rows = sandbox.rows_at("c1=5,c2=50000000");
        let ask = || open(&sandbox, &paired(&nodes)).unwrap().ask(&near(&[5, 50_000_000]));
        if let Some(words) = refusal {
            let error = ask().unwrap_err();
            assert!(error.kind() == ErrorKind::Unsupported && error.to_string().contains(words), "{error}");
            sandbox.ok(&format!("update {FIRST} --upgrade"));
            sandbox.ok("mirror --from store --to copy");
        }
        assert_eq!(numbers(&ask().unwrap()), rows, "{flags}");
    }
}
