//! The search, and the reference that `verify` uses, held against the definition on seeded tables and questions.

mod case;
mod effort;
mod words;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use case::{ALL, Case, NARROW, Style, WRITABLE};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_index_format::{Malformed, PageKind, Slot};
use skyveil_values::Decimal;
use skyveil_views::{
    Check, Coded, CodedColumn, Coding, Extents, InMemory, PageId, Pages, Question, Reference, Search, Take,
};

/// A client that begins with no page, and keeps some of the inner pages that it reads.
struct Client<'a> {
    runs: &'a [InMemory],
    kept: HashMap<PageId, Arc<[u8]>>,
    rounds: usize,
    /// The leaves that have been read for one question.
    leaves: HashSet<PageId>,
}

impl Pages for Client<'_> {
    type Error = Malformed;

    fn cached(&self, id: PageId) -> Option<Arc<[u8]>> {
        self.kept.get(&id).cloned()
    }

    fn read(&mut self, wanted: &[PageId], take: Take<'_>) -> Result<(), Malformed> {
        self.rounds += 1;
        assert!(self.rounds < 1000, "the search does not end");
        assert!(wanted.is_sorted_by(|a, b| a < b), "a request has each page once, in stored order");
        assert!(wanted.iter().all(|&id| id.kind == PageKind::Inner || self.leaves.insert(id)), "a leaf is read once");
        for &id in wanted.iter().filter(|id| id.kind == PageKind::Inner && id.position % 5 != 0) {
            self.kept.extend(self.runs.cached(id).map(|page| (id, page)));
        }
        self.runs.read(wanted, take)
    }
}

/// Cuts a case into runs, and asks each question of those and of the reference. With `leaves_out`, half of the questions
/// find that some rows take no part only when they read those. Returns the rows in all answers.
fn check(seed: u64, case: &Case, questions: &[Question], leaves_out: bool, random: &mut ChaCha8Rng) -> usize {
    let mut cuts = vec![0, case.rows.len()];
    cuts.extend((0..*[0, 0, 1, 3].choose(random).unwrap()).map(|_| random.random_range(0..case.rows.len())));
    cuts.sort_unstable();
    cuts.dedup();
    let tables: Vec<Arc<Coded>> = cuts.windows(2).map(|cut| case.coded(&case.rows[cut[0]..cut[1]]).into()).collect();
    let leaf_size = *[2, 2, 3, 32].choose(random).unwrap();
    let built: Vec<InMemory> = tables.iter().map(|table| InMemory::build(table.clone(), leaf_size)).collect();
    let runs: Vec<_> = built.iter().map(InMemory::run).collect();
    let column = |column: usize| case.rows.iter().map(|row| row[column].clone()).collect();
    let reference = Reference::new((0..case.styles.len()).map(column), (1..=case.rows.len() as u64).collect());

    let mut client = Client { runs: &built, kept: HashMap::new(), rounds: 0, leaves: HashSet::new() };
    let extents = Extents::read(&runs, case.indexed, &mut client).unwrap();
    let mut total = 0;
    for question in questions {
        let share = if leaves_out { *[0.0, 0.0, 0.1, 0.5].choose(random).unwrap() } else { 0.0 };
        let left_out = Vec::from_iter(case.rows.iter().map(|_| random.random_bool(share)));
        let mut search = Search::new(&runs, question, Some(&extents).filter(|_| question.needs_extents()));
        if share > 0.0 {
            search.expect_rows_left_out();
        }
        if random.random_bool(0.2) {
            search.keep_to_bounds();
        }
        client.rounds = 0;
        client.leaves.clear();
        let rows = loop {
            search.read(&mut client).unwrap();
            let mut found = search.finish();
            let mut rows = Vec::new();
            for (run, slot) in found.slots().collect::<Vec<_>>() {
                for &row in built[run].rows(slot).iter().filter(|&&row| !left_out[cuts[run] + row as usize]) {
                    let standing = found.place(run, slot, |column| tables[run].key(row, column));
                    rows.extend(standing.map(|standing| (standing, (cuts[run] + row as usize + 1) as u64, ())));
                }
            }
            if found.is_final() {
                found.arrange(&mut rows);
                break rows;
            }
            search = found.search_on();
        };
        let got = Vec::from_iter(rows.iter().map(|row| (row.1, row.0.front)));
        let about = format!("seed {seed}: {:?}, runs at {cuts:?}, {share} left out, {question:?}", case.styles);
        total += got.len();
        assert!(share > 0.0 || reference.answer(question) == got, "the reference differs: {about}");
        let has_sums = question.is_nearest() || !question.tolerances.is_empty();
        if has_sums && case.styles.iter().any(|style| matches!(style, Style::Long)) {
            continue;
        }
        let right = case.by_definition(question, &left_out);
        assert_eq!(got, Vec::from_iter(right.iter().map(|&(number, front, _)| (number, front))), "{about}");
        for ((standing, ..), (.., distance)) in rows.iter().zip(right) {
            let [own, right] = [standing.distance, distance].map(|own| own.map_or(-1.0, |own| own.min(f64::MAX)));
            assert!((own - right).abs() <= 1e-13 * right.abs() + 1e-59, "{own} for {right}: {about}");
        }
    }
    total
}

fn seeds(usual: u64) -> impl Iterator<Item = (u64, ChaCha8Rng)> {
    let count = std::env::var("SKYVEIL_SEEDS").map_or(usual, |count| count.parse().unwrap());
    (0..count).map(|seed| (seed, ChaCha8Rng::seed_from_u64(seed)))
}

fn plain_questions(styles: &[Style], seeds: impl Iterator<Item = (u64, ChaCha8Rng)>) {
    for (seed, mut random) in seeds {
        let case = Case::draw(&mut random, seed as usize % 8 + 1, styles, 0, 0.0);
        let questions: Vec<Question> = (0..4).map(|_| Question::plain(case.at(&mut random))).collect();
        assert!(check(seed, &case, &questions, false, &mut random) >= questions.len());
    }
}

#[test]
fn the_plain_answer_is_the_definitions_in_one_to_eight_columns() {
    plain_questions(&NARROW, seeds(96));
}

#[test]
fn columns_that_the_lattice_cannot_hold_are_exact() {
    plain_questions(&ALL, seeds(64));
}

#[test]
fn every_combination_of_questions_is_the_definitions() {
    let mut rows = 0;
    for (seed, mut random) in seeds(120) {
        let styles = [&NARROW, &NARROW, &ALL][seed as usize % 3];
        let gaps = *[0.0, 0.1, 0.6].choose(&mut random).unwrap();
        let indexed = *[1, 2, 2, 3, 3, 4, 5, 8].choose(&mut random).unwrap();
        let filters = random.random_range(0..4);
        let case = Case::draw(&mut random, indexed, styles, filters, gaps);
        let questions: Vec<Question> = (0..6).map(|_| case.question(&mut random)).collect();
        rows += check(seed, &case, &questions, false, &mut random);
    }
    assert!(rows > 3000, "most answers are not empty, but they have only {rows} rows");
}

fn matching_questions(styles: &[Style], leaves_out: bool, seeds: impl Iterator<Item = (u64, ChaCha8Rng)>) -> usize {
    let of_seed = |(seed, mut random): (u64, ChaCha8Rng)| {
        let gaps = *[0.0, 0.0, 0.1].choose(&mut random).unwrap();
        let filters = random.random_range(0..3);
        let case = Case::draw(&mut random, seed as usize % 8 + 1, styles, filters, gaps);
        let questions: Vec<Question> = (0..6).map(|_| case.matching(&mut random)).collect();
        check(seed, &case, &questions, leaves_out, &mut random)
    };
    seeds.map(of_seed).sum()
}

#[test]
fn the_nearest_rows_and_tolerances_are_the_definitions_in_one_to_eight_columns() {
    assert!(matching_questions(&NARROW, true, seeds(96)) > 2000);
}

#[test]
fn distances_that_floats_cannot_tell_apart_are_in_their_exact_order() {
    assert!(matching_questions(&WRITABLE, true, seeds(40)) > 500);
    // No whole number holds these distances, so only the reference judges.
    assert!(matching_questions(&ALL, false, seeds(24)) > 200);
}

#[test]
fn a_column_gets_the_first_coding_that_holds_it_exactly() {
    let long = format!("1.{}1", "0".repeat(40));
    for (texts, coding) in [(["1.5", "-2"], "Lattice"), (["1.5", "1e20"], "Wide"), (["1.5", &long], "Listed")] {
        let values = texts.map(|text| text.parse::<Decimal>().ok());
        let (column, keys) = CodedColumn::indexed(&values);
        assert!(format!("{:?}", column.coding).starts_with(coding) && column.is_sound());
        assert_eq!([0, 1].map(|row| column.number(keys.get(row))), values);
    }
    let many: Vec<Option<Decimal>> = (0..2000).map(|value| Some((value * 3).into())).collect();
    assert!(matches!(CodedColumn::of_numbers(&many).0.coding, Coding::Lattice { .. }));
    assert!(matches!(CodedColumn::of_numbers(&many[..9]).0.coding, Coding::Listed(_)));
}

#[test]
fn a_check_of_the_trees_finds_a_box_or_an_entry_that_was_changed() {
    let values = |step: i64| Vec::from_iter((0..40).map(|row| Some((row * step % 41).into())));
    let table = Arc::new(Coded::new(vec![CodedColumn::indexed(&values(1)), CodedColumn::indexed(&values(7))], 2));
    let built = InMemory::build(table.clone(), 2);
    let run = built.run();
    let entries = || (0..40).map(|row| (Slot(row), vec![table.key(row, 0), table.key(row, 1)]));
    let with = |changed: Option<(PageKind, usize)>| {
        let mut page = changed.map_or(Vec::new(), |(kind, _)| built.page(kind, 7).unwrap().to_vec());
        changed.into_iter().for_each(|(_, byte)| page[byte] += 1);
        let pages = |kind, position| match changed {
            Some((own, _)) if own == kind && position == 7 => Some(&page[..]),
            _ => built.page(kind, position).map(|page| &page[..]),
        };
        let check = || {
            let check = Check::new(run.trees.unwrap(), run.columns, |position| pages(PageKind::Inner, position))?;
            check.rows_call_for(entries());
            (0..).map_while(|at| Some(check.leaf(at, pages(PageKind::Leaf, at)?))).collect::<Result<(), _>>()?;
            check.finish()
        };
        check().map_err(|misfit| misfit.0)
    };
    assert_eq!(with(None), Ok(()));
    assert!(with(Some((PageKind::Leaf, 1))).unwrap_err().contains("the same points"));
    assert!(with(Some((PageKind::Inner, 1 + 4 * 4))).unwrap_err().contains("does not hold what is under it"));
}
