//! Seeded tables and questions, with many ties.

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use skyveil_values::{Decimal, Target};
use skyveil_views::{Coded, CodedColumn, Comparison, Condition, Order, Question, Tolerance, Value};

pub(crate) type Row = Vec<Option<Value>>;

/// What a column's values are drawn from. A query is drawn from the same, at half the step.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Style {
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
    /// The same, but a difference of two can be written down.
    Writable,
    Text,
}

pub(crate) const NARROW: [Style; 6] =
    [Style::Constant, Style::Whole(2), Style::Whole(5), Style::Whole(30), Style::Whole(100_000), Style::Fractions];
pub(crate) const ALL: [Style; 6] =
    [Style::Whole(4), Style::Whole(1000), Style::Fractions, Style::Large, Style::Wide, Style::Long];
pub(crate) const WRITABLE: [Style; 6] =
    [Style::Whole(4), Style::Whole(1000), Style::Fractions, Style::Large, Style::Wide, Style::Writable];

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
            Self::Long | Self::Writable => match random.random_range(0..8) {
                0 if matches!(self, Self::Writable) => format!("{small}{half}e400"),
                0 => format!("{small}{half}e{}", ["900000000", "-900000000", "400"].choose(random).unwrap()),
                1..4 => format!("{small}{}{}{half}", "0".repeat(45), random.random_range(0..4)),
                _ => format!("{small}{half}"),
            },
            Self::Text => return Value::Text(["a", "b", "b", "c", "é"].choose(random).unwrap().to_string()),
        };
        Value::Number(text.parse().unwrap())
    }
}

pub(crate) fn number(value: &Value) -> &Decimal {
    value.number().unwrap()
}

pub(crate) struct Case {
    pub(crate) indexed: usize,
    pub(crate) styles: Vec<Style>,
    pub(crate) rows: Vec<Row>,
}

impl Case {
    pub(crate) fn draw(random: &mut ChaCha8Rng, indexed: usize, styles: &[Style], filters: usize, gaps: f64) -> Self {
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

    pub(crate) fn at(&self, random: &mut ChaCha8Rng) -> Vec<Target> {
        let row = self.rows.choose(random).unwrap();
        let target = |column: usize| match (random.random_range(0..10), &row[column]) {
            (0, _) => Target::Min,
            (1, _) => Target::Max,
            (2..5, Some(own)) => Target::Value(number(own).clone()),
            _ => Target::Value(number(&self.styles[column].draw(random, true)).clone()),
        };
        (0..self.indexed).map(target).collect()
    }

    pub(crate) fn question(&self, random: &mut ChaCha8Rng) -> Question {
        use Comparison::*;
        let mut question = Question::plain(self.at(random));
        let kept = random.random_range(0..self.indexed);
        for column in (0..self.indexed).filter(|&column| column != kept && random.random_bool(0.3)).collect::<Vec<_>>()
        {
            question.at[column] = None;
        }
        for _ in 0..*[0, 0, 1, 1, 2, 3].choose(random).unwrap() {
            let column = random.random_range(0..self.styles.len());
            let comparison = *[Equal, NotEqual, Other, Less, AtMost, Greater, AtLeast].choose(random).unwrap();
            let count = if matches!(comparison, Equal | NotEqual | Other) { random.random_range(1..4) } else { 1 };
            let values = (0..count).map(|_| self.styles[column].draw(random, count > 2)).collect();
            question.conditions.push(Condition { column, comparison, values });
        }
        let by = *[0, 0, 0, 1, 1, 2].choose(random).unwrap();
        question.by = (0..by).map(|_| random.random_range(0..self.styles.len())).collect();
        question.fronts = *[1, 1, 2, 3, 50].choose(random).unwrap();
        question.order = if random.random_bool(0.4) { Order::Column(kept) } else { Order::Front };
        question.limit = random.random_bool(0.3).then(|| random.random_range(1..6));
        question
    }

    /// A question with tolerances, and mostly for the nearest rows.
    pub(crate) fn matching(&self, random: &mut ChaCha8Rng) -> Question {
        let mut question = if random.random() { self.question(random) } else { Question::plain(self.at(random)) };
        let mut scales = Vec::new();
        for column in Vec::from_iter(question.axes().map(|(column, _)| column)) {
            let amount = number(&self.styles[column].draw(random, true)).gap(&0.into());
            match random.random_range(0..4 + 2 * self.indexed) {
                0 => question.tolerances.push((column, Tolerance::Within(amount))),
                1 => question.tolerances.push((column, Tolerance::Apart)),
                2 | 3 if !amount.is_zero() => scales.push((column, amount)),
                _ => {}
            }
        }
        if random.random_bool(0.8) {
            question.order = Order::Nearest(scales);
            question.limit = [1, 2, 4, 10, 40, 1000].choose(random).copied();
            question.fronts = *[1, 1, 2, Question::ALL_FRONTS, Question::ALL_FRONTS].choose(random).unwrap();
        }
        question
    }

    pub(crate) fn coded(&self, rows: &[Row]) -> Coded {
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
}
