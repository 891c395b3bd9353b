//! Private answers beside the definition.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_client::{Connection, ErrorKind, Query};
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
    nearest: Option<usize>,
    /// The tolerance in the last column.
    within: Option<u64>,
    same_kind: Option<u64>,
    other_note: Option<String>,
}

impl Question {
    fn new(random: &mut ChaCha8Rng, table: &BTreeMap<u64, Row>, range: u64, number: usize) -> Self {
        let like = table.values().nth(random.random_range(0..table.len())).unwrap();
        let is_on_row = random.random();
        let value = |&own: &u64| Some(if is_on_row { own } else { random.random_range(0..range) });
        let mut at: Vec<_> = like.values.iter().map(value).collect();
        let mut maybe = || number % 4 > 1 && random.random();
        if at.len() > 1 && maybe() {
            at[0] = None;
        }
        Self {
            at,
            not_kind: maybe().then_some(1),
            by_kind: maybe(),
            fronts: if maybe() { 3 } else { 1 },
            nearest: (number % 2 == 1).then_some(1 + number % 7),
            within: maybe().then_some(range / 4),
            same_kind: (maybe() && maybe()).then_some(like.kind),
            other_note: maybe().then(|| like.note.clone()),
        }
    }

    fn query(&self) -> Query {
        let value = |at: &Option<u64>| at.map_or("any".to_owned(), |at| at.to_string());
        let mut query =
            (1..).zip(&self.at).fold(Query::new(), |query, (column, at)| query.at(format!("c{column}"), value(at)));
        if let Some(kind) = self.not_kind {
            query = query.filter(format!("kind!={kind}"));
        }
        if let Some(amount) = self.within {
            query = query.within(format!("c{}", self.at.len()), amount.to_string());
        }
        if let Some(kind) = self.same_kind {
            query = query.at("kind", kind.to_string()).same("kind");
        }
        if let Some(note) = &self.other_note {
            query = query.at("note", note).other("note");
        }
        if let Some(rows) = self.nearest {
            query = query.nearest(rows);
        }
        if self.by_kind { query.by("kind") } else { query }.fronts(self.fronts)
    }

    /// Each row's number, note and front, in order.
    fn answer(&self, table: &BTreeMap<u64, Row>) -> Vec<(u64, String, u32)> {
        let axes = || self.at.iter().enumerate().filter_map(|(column, at)| Some((column, (*at)?)));
        let away = |row: &Row| Vec::from_iter(axes().map(|(column, at)| row.values[column].abs_diff(at)));
        let takes_part = |row: &Row| {
            Some(row.kind) != self.not_kind
                && self.same_kind.is_none_or(|kind| kind == row.kind)
                && self.other_note.as_ref() != Some(&row.note)
                && self.within.is_none_or(|amount| away(row).pop() <= Some(amount))
        };
        let range = |(column, _): (usize, u64)| {
            let values = || table.values().map(|row| u128::from(row.values[column]));
            values().max().unwrap() - values().min().unwrap()
        };
        let ranges = Vec::from_iter(axes().map(range));
        let product: u128 = ranges.iter().filter(|&&range| range > 0).product();
        let distance = |away: &[u64]| -> u128 {
            away.iter()
                .zip(&ranges)
                .map(|(&away, &range)| u128::from(away) * product.checked_div(range).unwrap_or(0))
                .sum()
        };

        let passing = table.iter().filter(|(_, row)| takes_part(row));
        let mut left: Vec<(u64, u64, Vec<u64>)> =
            passing.map(|(&number, row)| (number, row.kind * u64::from(self.by_kind), away(row))).collect();
        let mut answer = Vec::new();
        for front in 1..=self.fronts {
            let all = left.clone();
            let is_unbeaten = |(_, group, own): &mut (u64, u64, Vec<u64>)| {
                let beats = |other: &Vec<u64>| other.iter().zip(&*own).all(|(a, b)| a <= b) && other != own;
                !all.iter().any(|(_, its_group, other)| its_group == group && beats(other))
            };
            for (number, group, own) in left.extract_if(.., is_unbeaten) {
                answer.push((group, self.nearest.map_or(front.into(), |_| distance(&own)), number, front));
            }
        }
        answer.sort_unstable();
        let groups = answer.chunk_by(|a, b| a.0 == b.0);
        let kept = groups.flat_map(|own| own.iter().take(self.nearest.unwrap_or(usize::MAX)));
        kept.map(|&(.., number, front)| (number, table[&number].note.clone(), front)).collect()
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
                // Without its greatest value, a column has another range.
                let greatest = *table.iter().max_by_key(|(_, row)| row.values[0]).unwrap().0;
                sandbox.write("old.csv", csv(columns, &table.remove(&greatest)));
                sandbox.ok(&format!("update {FIRST} --insert new.csv --delete old.csv"));
                sandbox.ok("mirror --from store --to copy");
                table.extend(new);
                last += inserts;
            }
            most_runs = most_runs.max(block_on(store(&sandbox, "copy").latest()).unwrap().manifest.runs.len());
            let client = open(&sandbox, &paired(&nodes).cache(0)).unwrap();
            let count = if is_thorough() { 16 } else { 4 };
            let questions = Vec::from_iter((0..count).map(|number| Question::new(&mut random, &table, range, number)));
            let queries = Vec::from_iter(questions.iter().map(Question::query));
            let private = queries.iter().map(|query| client.ask(query).unwrap());
            // So many that later ones share their requests.
            let many = Vec::from_iter(queries.iter().cycle().take(40).cloned());
            let plain = open(&sandbox, &Connection::servers([nodes[0].url()])).unwrap().ask_all(&many).unwrap();
            let rights = Vec::from_iter(questions.iter().map(|question| question.answer(&table)));
            for (number, (answer, right)) in private.chain(plain).zip(rights.iter().cycle()).enumerate() {
                let found =
                    answer.rows().iter().map(|row| (row.number(), row.values()[columns + 1].clone(), row.front()));
                assert!(found.eq(right.iter().cloned()), "seed {seed}, answer {number}: {:?}", queries[number % count]);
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
