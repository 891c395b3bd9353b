//! The search, and the reference that `verify` uses, held against the definition on seeded tables and questions.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::sync::Arc;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_index_format::{Malformed, PageKind, Slot};
use skyveil_values::{Decimal, Target};
use skyveil_views::{
    Check, Coded, CodedColumn, Coding, Comparison, Condition, InMemory, PageId, Pages, Question, Reference, Search,
    Take, Value,
};

type Row = Vec<Option<Value>>;

/// What a column's values are drawn from. A query is drawn from the same, at half the step.
#[derive(Clone, Copy, Debug)]
enum Style {
    Constant,
    /// This many neighbouring whole numbers.
    Whole(i64),
    /// A few numbers, each row with decimals of its own, so that runs differ in theirs.
    Fractions,
    /// Within the lattice, but past what 31 bits tell apart.
    Large,
    /// Ordinary numbers beside huge and tiny ones.
    Wide,
    /// More digits than a wide key holds, and exponents that no float does.
    Long,
    Text,
}

const NARROW: [Style; 6] =
    [Style::Constant, Style::Whole(2), Style::Whole(5), Style::Whole(30), Style::Whole(100_000), Style::Fractions];
const ALL: [Style; 6] = [Style::Whole(4), Style::Whole(1000), Style::Fractions, Style::Large, Style::Wide, Style::Long];

impl Style {
    fn draw(self, random: &mut ChaCha8Rng, halves: bool) -> Value {
        let half = if halves && random.random() { ".5" } else { "" };
        let small = random.random_range(-6..7_i64);
        let text = match self {
            Self::Constant => format!("7{half}"),
            Self::Whole(count) => format!("{}{half}", random.random_range(0..count)),
            Self::Fractions => format!("{small}{half}e-{}", [0, 0, 0, 0, 0, 1, 1, 3].choose(random).unwrap()),
            Self::Large => format!("{}{half}", random.random_range(-2..3_i64) * 400_000_000_000_000_000 + small),
            Self::Wide => format!("{small}{half}e{}", [0, 0, 0, 0, -1, 20, -30, 308].choose(random).unwrap()),
            Self::Long => match random.random_range(0..8) {
                0 => format!("{small}{half}e{}", ["900000000", "-900000000", "400"].choose(random).unwrap()),
                1..4 => format!("{small}{}{}{half}", "0".repeat(45), random.random_range(0..4)),
                _ => format!("{small}{half}"),
            },
            Self::Text => return Value::Text(["a", "b", "b", "c", "é"].choose(random).unwrap().to_string()),
        };
        Value::Number(text.parse().unwrap())
    }
}

fn number(value: &Value) -> &Decimal {
    value.number().unwrap()
}

struct Case {
    indexed: usize,
    styles: Vec<Style>,
    rows: Vec<Row>,
}

impl Case {
    fn draw(random: &mut ChaCha8Rng, indexed: usize, styles: &[Style], filters: usize, gaps: f64) -> Self {
        let mut styles: Vec<Style> = (0..indexed).map(|_| *styles.choose(random).unwrap()).collect();
        let of_filters = [Style::Text, Style::Whole(3), Style::Whole(300), Style::Wide];
        styles.extend((0..filters).map(|_| *of_filters.choose(random).unwrap()));
        let mut rows: Vec<Row> = Vec::new();
        for _ in 0..*[1, 2, 9, 60, 200, 200].choose(random).unwrap() {
            let cell = |style: &Style| (!random.random_bool(gaps)).then(|| style.draw(random, false));
            let mut row: Row = styles.iter().map(cell).collect();
            if let Some(twin) = rows.choose(random).filter(|_| random.random_bool(0.15)) {
                row[..indexed].clone_from_slice(&twin[..indexed]);
            }
            rows.push(row);
        }
        Self { indexed, styles, rows }
    }

    fn at(&self, random: &mut ChaCha8Rng) -> Vec<Target> {
        let row = self.rows.choose(random).unwrap();
        let target = |column: usize| match (random.random_range(0..10), &row[column]) {
            (0, _) => Target::Min,
            (1, _) => Target::Max,
            (2..5, Some(own)) => Target::Value(number(own).clone()),
            _ => Target::Value(number(&self.styles[column].draw(random, true)).clone()),
        };
        (0..self.indexed).map(target).collect()
    }

    fn question(&self, random: &mut ChaCha8Rng) -> Question {
        use Comparison::*;
        let mut question = Question::plain(self.at(random));
        let kept = random.random_range(0..self.indexed);
        for column in (0..self.indexed).filter(|&column| column != kept && random.random_bool(0.3)).collect::<Vec<_>>()
        {
            question.at[column] = None;
        }
        for _ in 0..*[0, 0, 1, 1, 2, 3].choose(random).unwrap() {
            let column = random.random_range(0..self.styles.len());
            let comparison = *[Equal, NotEqual, NotEqual, Less, AtMost, Greater, AtLeast].choose(random).unwrap();
            let count = if matches!(comparison, Equal | NotEqual) { random.random_range(1..4) } else { 1 };
            let values = (0..count).map(|_| self.styles[column].draw(random, count > 2)).collect();
            question.conditions.push(Condition { column, comparison, values });
        }
        let by = *[0, 0, 0, 1, 1, 2].choose(random).unwrap();
        question.by = (0..by).map(|_| random.random_range(0..self.styles.len())).collect();
        question.fronts = *[1, 1, 2, 3, 50].choose(random).unwrap();
        question.sort = random.random_bool(0.4).then_some(kept);
        question.limit = random.random_bool(0.3).then(|| random.random_range(1..6));
        question
    }

    fn coded(&self, rows: &[Row]) -> Coded {
        let column = |(column, style): (usize, &Style)| {
            let cells = || rows.iter().map(|row| row[column].as_ref());
            let numbers = || Vec::from_iter(cells().map(|cell| cell.map(number).cloned()));
            let text = |value: &Value| value.text().unwrap().to_owned();
            match style {
                _ if column < self.indexed => CodedColumn::indexed(&numbers()),
                Style::Text => CodedColumn::of_texts(&Vec::from_iter(cells().map(|cell| cell.map(text)))),
                _ => CodedColumn::of_numbers(&numbers()),
            }
        };
        Coded::new(self.styles.iter().enumerate().map(column).collect(), self.indexed)
    }

    /// The number and the front of each row of the answer, from the words of the manual.
    fn by_definition(&self, question: &Question) -> Vec<(u64, u32)> {
        let value = |row: usize, column: usize| self.rows[row][column].as_ref();
        let compare = |column: usize, a: usize, b: usize| {
            let [a, b] = [a, b].map(|row| number(value(row, column).unwrap()));
            match question.at[column].as_ref().unwrap() {
                Target::Min => a.cmp(b),
                Target::Max => b.cmp(a),
                Target::Value(at) => at.compare_distances(a, b),
            }
        };
        let passes = |own: &Condition, cell: &Value| match own.comparison {
            Comparison::Equal => own.values.contains(cell),
            Comparison::NotEqual => !own.values.contains(cell),
            Comparison::Less => *cell < own.values[0],
            Comparison::AtMost => *cell <= own.values[0],
            Comparison::Greater => *cell > own.values[0],
            Comparison::AtLeast => *cell >= own.values[0],
        };
        let takes_part = |&row: &usize| {
            question.axes().all(|(column, _)| value(row, column).is_some())
                && question.conditions.iter().all(|own| value(row, own.column).is_some_and(|cell| passes(own, cell)))
        };
        let group =
            |row: usize| question.by.iter().map(move |&column| (value(row, column).is_none(), value(row, column)));
        let dominates = |a: usize, b: usize| {
            group(a).eq(group(b))
                && question.axes().all(|(column, _)| compare(column, a, b).is_le())
                && question.axes().any(|(column, _)| compare(column, a, b).is_lt())
        };
        let mut rest = Vec::from_iter((0..self.rows.len()).filter(takes_part));
        let mut answer = Vec::new();
        for front in 1..=question.fronts {
            let (beaten, own): (Vec<usize>, Vec<usize>) =
                rest.iter().partition(|&&b| rest.iter().any(|&a| dominates(a, b)));
            answer.extend(own.into_iter().map(|row| (row, front)));
            rest = beaten;
        }
        answer.sort_by(|&(a, front_a), &(b, front_b)| {
            let distance = question.sort.map_or(Ordering::Equal, |column| compare(column, a, b));
            group(a).cmp(group(b)).then(front_a.cmp(&front_b)).then(distance).then(a.cmp(&b))
        });
        let groups = answer.chunk_by(|a, b| group(a.0).eq(group(b.0)));
        let rows = groups.flat_map(|own| own.iter().take(question.limit.unwrap_or(usize::MAX)));
        rows.map(|&(row, front)| (row as u64 + 1, front)).collect()
    }
}

/// A client that begins with no page, and keeps some of the inner pages that it reads.
struct Client<'a> {
    runs: &'a [InMemory],
    kept: HashMap<PageId, Arc<[u8]>>,
    rounds: usize,
}

impl Pages for Client<'_> {
    type Error = Malformed;

    fn cached(&self, id: PageId) -> Option<Arc<[u8]>> {
        self.kept.get(&id).cloned()
    }

    fn read(&mut self, wanted: &[PageId], take: Take<'_>) -> Result<(), Malformed> {
        self.rounds += 1;
        assert!(self.rounds < 100, "the search does not end");
        assert!(wanted.is_sorted_by(|a, b| a < b), "a request has each page once, in stored order");
        for &id in wanted.iter().filter(|id| id.kind == PageKind::Inner && id.position % 5 != 0) {
            self.kept.extend(self.runs.cached(id).map(|page| (id, page)));
        }
        self.runs.read(wanted, take)
    }
}

/// Cuts a case into runs, and asks each question of those and of the reference. Returns the rows in all answers.
fn check(seed: u64, case: &Case, questions: &[Question], random: &mut ChaCha8Rng) -> usize {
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

    let mut client = Client { runs: &built, kept: HashMap::new(), rounds: 0 };
    let mut total = 0;
    for question in questions {
        let mut search = Search::new(&runs, question);
        client.rounds = 0;
        search.read(&mut client).unwrap();
        let mut found = search.finish();
        let mut rows = Vec::new();
        for (run, slot) in found.slots().collect::<Vec<_>>() {
            for &row in built[run].rows(slot) {
                let place = found.place(run, slot, |column| tables[run].key(row, column));
                rows.extend(place.map(|place| (place, (cuts[run] + row as usize + 1) as u64, ())));
            }
        }
        found.arrange(&mut rows);
        let got = Vec::from_iter(rows.iter().map(|row| (row.1, row.0.front)));
        let right = case.by_definition(question);
        assert_eq!(got, right, "seed {seed}: {:?}, runs at {cuts:?}, {question:?}", case.styles);
        assert_eq!(reference.answer(question), right, "seed {seed}: the reference, {question:?}");
        total += right.len();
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
        assert!(check(seed, &case, &questions, &mut random) >= questions.len());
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
        rows += check(seed, &case, &questions, &mut random);
    }
    assert!(rows > 3000, "most answers are not empty, but they have only {rows} rows");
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
fn a_search_reads_a_small_part_of_a_large_table_whatever_is_asked() {
    const ROWS: usize = 30_000;
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut column = |count: i64| Vec::from_iter((0..ROWS).map(|_| Some(random.random_range(0..count).into())));
    let mut columns: Vec<_> = (0..3).map(|_| CodedColumn::indexed(&column(1_000_000))).collect();
    columns.push(CodedColumn::of_numbers(&column(4)));
    let built = [InMemory::build(Coded::new(columns, 3).into(), 32)];

    let plain = Question::plain([300_000, 500_000, 800_000].map(|at| Target::Value(at.into())));
    let equal = Condition { column: 3, comparison: Comparison::Equal, values: vec![Value::Number(2.into())] };
    for (question, share) in [
        (Question { at: vec![plain.at[0].clone(), None, plain.at[2].clone()], ..plain.clone() }, 30),
        (Question { conditions: vec![equal], ..plain.clone() }, 6),
        (Question { by: vec![3], ..plain.clone() }, 4),
        (Question { fronts: 3, ..plain.clone() }, 6),
        (plain, 12),
    ] {
        let runs = [built[0].run()];
        let mut search = Search::new(&runs, &question);
        search.read(&mut &built[..]).unwrap();
        assert!(search.entries_read() < (ROWS / share) as u64, "{} for {question:?}", search.entries_read());
    }
}

#[test]
fn a_search_does_not_read_on_for_groups_that_are_empty_fronts_past_a_limit_or_ties_in_a_wide_column() {
    const ROWS: usize = 20_000;
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let mut column = |value: &dyn Fn(usize, i64) -> String| {
        Vec::from_iter((0..ROWS).map(|row| value(row, random.random_range(1..1_000_000)).parse::<Decimal>().ok()))
    };
    let columns = vec![
        CodedColumn::indexed(&column(&|_, any| any.to_string())),
        CodedColumn::indexed(&column(&|row, any| {
            if row % 2 == 0 { "0".into() } else { format!("{any}e{}", row % 30) }
        })),
        // The first of four sites has only one of the two sexes.
        CodedColumn::of_numbers(&column(&|row, _| (row / 2 % 4).to_string())),
        CodedColumn::of_numbers(&column(&|row, any| (any % 2 * i64::from(row / 2 % 4 > 0)).to_string())),
    ];
    let built = [InMemory::build(Coded::new(columns, 2).into(), 32)];
    let plain = Question::plain([Target::Value(400_000.into()), Target::Min]);
    let is = |column, value: i64| Condition {
        column,
        comparison: Comparison::Equal,
        values: vec![Value::Number(value.into())],
    };
    for question in [
        Question { by: vec![2], conditions: vec![is(3, 1)], ..plain.clone() },
        Question { by: vec![3, 2], ..plain.clone() },
        Question { conditions: vec![is(2, 0), is(3, 1)], ..plain.clone() },
        Question { fronts: 1000, limit: Some(5), ..plain.clone() },
        plain,
    ] {
        let runs = [built[0].run()];
        let mut search = Search::new(&runs, &question);
        search.read(&mut &built[..]).unwrap();
        assert!(search.entries_read() < ROWS as u64 / 10, "{} for {question:?}", search.entries_read());
    }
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
