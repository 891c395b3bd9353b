//! How much a search reads. These are counts, which a seed fixes.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_values::{Decimal, Target};
use skyveil_views::{Coded, CodedColumn, Comparison, Condition, Extents, InMemory, Order, Question, Search, Value};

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
    let nearest = Question { order: Order::Nearest(Vec::new()), ..plain.clone() };
    for (question, share) in [
        (Question { at: vec![plain.at[0].clone(), None, plain.at[2].clone()], ..plain.clone() }, 30),
        (Question { conditions: vec![equal], ..plain.clone() }, 6),
        (Question { by: vec![3], ..plain.clone() }, 4),
        (Question { fronts: 3, ..plain.clone() }, 6),
        (Question { limit: Some(10), ..nearest.clone() }, 25),
        (Question { limit: Some(10), fronts: Question::ALL_FRONTS, ..nearest.clone() }, 40),
        (Question { limit: Some(3), by: vec![3], ..nearest.clone() }, 15),
        (Question { limit: Some(1000), ..nearest }, 12),
        (plain, 12),
    ] {
        let runs = [built[0].run()];
        let extents = Extents::read(&runs, 3, &mut &built[..]).unwrap();
        let mut search = Search::new(&runs, &question, Some(&extents));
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
        let mut search = Search::new(&runs, &question, None);
        search.read(&mut &built[..]).unwrap();
        assert!(search.entries_read() < ROWS as u64 / 10, "{} for {question:?}", search.entries_read());
    }
}
