//! Holding a client's answers against the definition, on the exact values of the plain table.

use super::plain::PlainRows;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_catalog::Catalog;
use skyveil_client::Client;
use skyveil_client::internal::{Internal, Trace};
use skyveil_dataset::Dataset;
use skyveil_job::Error;
use skyveil_values::{Decimal, Target};
use skyveil_views::{Comparison, Condition, Order, Question, Reference, Value};

/// Questions group only by a column with at most this many values, since each value adds a whole answer.
const MOST_GROUPS: usize = 20;

/// Holds a client's answers against the plain table.
pub struct Checker {
    /// Of the indexed columns, and then of the filter columns.
    names: Vec<String>,
    indexed: usize,
    reference: Reference,
    /// A column that the index is known to round.
    rounded: Option<usize>,
}

impl Checker {
    /// For an index that was built from `dataset`. It holds all values in memory.
    pub fn new(dataset: &Dataset) -> Result<Self, Error> {
        let names = (0..dataset.rows.columns.len()).map(|column| dataset.name_of(column).to_owned()).collect();
        let reference = PlainRows::all(&dataset.rows.values)?.into_reference();
        Ok(Self { names, indexed: dataset.columns.len(), reference, rounded: None })
    }

    /// For the index of that catalog.
    pub(super) fn of_rows(catalog: &Catalog, rows: PlainRows) -> Self {
        Self {
            names: [catalog.column_names(), catalog.filter_names()].concat(),
            indexed: catalog.columns.len(),
            reference: rows.into_reference(),
            rounded: catalog.columns.iter().position(|column| column.rounded),
        }
    }

    fn rows(&self) -> usize {
        self.reference.rows()
    }

    /// Seeded questions where mistakes would show: on rows, on midpoints, between them, and beyond the table. If
    /// `varied`, every second one asks for more than the plain answer.
    pub fn questions(&self, count: usize, seed: u64, varied: bool) -> Vec<Question> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let question = |number: usize| {
            let plain = Question::plain(self.targets(&mut random));
            if varied && number % 2 == 1 { self.vary(plain, &mut random) } else { plain }
        };
        (0..count).map(question).collect()
    }

    fn any_value(&self, column: usize, random: &mut ChaCha8Rng) -> Option<Value> {
        (self.rows() > 0).then(|| self.reference.value(random.random_range(0..self.rows()), column)).flatten()
    }

    fn targets(&self, random: &mut ChaCha8Rng) -> Vec<Target> {
        let rows = [(); 2].map(|()| random.random_range(0..self.rows().max(1)));
        let style = random.random_range(0..4);
        let target = |column: usize| {
            let number = |row: usize| {
                (row < self.rows()).then(|| self.reference.value(row, column)?.number().cloned()).flatten()
            };
            let halfway = |a: &Decimal, b: &Decimal| a.midpoint(b).unwrap_or_else(|| a.clone());
            let (Some(a), Some(b)) = &(number(rows[0]), number(rows[1])) else { return Target::Min };
            match if style == 3 { random.random_range(0..6) } else { style } {
                0 => Target::Value(a.clone()),
                1 => Target::Value(halfway(a, b)),
                2 => Target::Value((0..random.random_range(2..12)).fold(b.clone(), |near, _| halfway(a, &near))),
                3 => Target::Min,
                4 => Target::Max,
                _ => {
                    Target::Value(self.any_value(column, random).as_ref().and_then(Value::number).unwrap_or(a).clone())
                }
            }
        };
        (0..self.indexed).map(target).collect()
    }

    fn vary(&self, mut question: Question, random: &mut ChaCha8Rng) -> Question {
        use Comparison::{AtLeast, AtMost, Equal, Greater, Less, NotEqual};
        let kept = random.random_range(0..self.indexed);
        let columns = 0..self.names.len();
        for column in (0..self.indexed).filter(|&column| column != kept) {
            question.at[column].take_if(|_| random.random_bool(0.2));
        }
        for _ in 0..random.random_range(0..3) {
            let column = random.random_range(columns.clone());
            let comparison = [Equal, NotEqual, Less, AtMost, Greater, AtLeast][random.random_range(0..6)];
            let count = if matches!(comparison, Equal | NotEqual) { 2 } else { 1 };
            let values: Vec<Value> = (0..count).filter_map(|_| self.any_value(column, random)).collect();
            question.conditions.extend((!values.is_empty()).then_some(Condition { column, comparison, values }));
        }
        let few: Vec<usize> = columns.filter(|&column| self.reference.distinct(column) <= MOST_GROUPS).collect();
        question.by.extend(few.choose(random).copied().filter(|_| random.random_bool(0.4)));
        question.fronts = [1, 1, 2, 3][random.random_range(0..4)];
        question.order =
            [Order::Front, Order::Column(kept), Order::Nearest(Vec::new())][random.random_range(0..3)].clone();
        question.limit = random.random_bool(0.3).then(|| random.random_range(1..20));
        question
    }

    /// Asks a question.
    pub fn ask(&self, client: &Client, question: &Question) -> Result<Trace, Error> {
        Ok(client.trace(|_| Ok(question.clone()), false)?)
    }

    /// Fails unless the answer in `trace` is the one that the definition gives.
    pub fn compare(&self, question: &Question, trace: &Trace) -> Result<(), Error> {
        let right = self.reference.answer(question);
        let got: Vec<_> = trace.answer.rows().iter().map(|row| (row.number(), row.front())).collect();
        if got == right {
            return Ok(());
        }
        let [got, right] = [got, right].map(|rows| rows.into_iter().map(|(number, _)| number).collect());
        let rounded = self.rounded.map(|column| self.names[column].clone());
        Err(Error::WrongAnswer { question: question.in_words(&self.names), got, right, rounded })
    }
}
