//! The values of one segment of a table.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use skyveil_values::{Decimal, composed};
use skyveil_views::{Coded, CodedColumn, Extremes, Keys, Value};

/// The indexed and filter values of those rows of a segment that are indexed, in codings that fit just these. A *member*
/// is an index among them.
#[derive(Serialize, Deserialize)]
pub struct Block {
    /// The table's row of the first member, and the rows after it that are no members.
    first: u32,
    left_out: Vec<u32>,
    /// The number of each member, unless that follows from its row.
    numbers: Vec<u64>,
    pub coded: Coded,
}

impl Block {
    /// The table's row of each member, and its number.
    pub fn rows(&self) -> impl Iterator<Item = (usize, u64)> {
        let mut left_out = self.left_out.iter().peekable();
        let rows = (self.first..).filter(move |row| left_out.next_if_eq(&row).is_none()).take(self.coded.rows());
        rows.enumerate()
            .map(|(member, row)| (row as usize, self.numbers.get(member).map_or(u64::from(row) + 1, |&own| own)))
    }

    /// A member's value in each indexed column, and then in each filter column.
    pub fn values(&self, member: usize) -> impl Iterator<Item = Option<Value>> {
        (0..self.coded.columns().len()).map(move |column| self.coded.value(member as u32, column))
    }

    pub(crate) fn bytes(&self) -> usize {
        self.coded.bytes() + size_of_val(&self.left_out[..]) + size_of_val(&self.numbers[..])
    }
}

/// One column of a block that is being made.
pub(crate) enum Gathering {
    Numbers(Vec<Option<Decimal>>),
    Texts(Texts),
}

impl Gathering {
    pub(crate) fn new(is_text: bool) -> Self {
        if is_text { Self::Texts(Texts::default()) } else { Self::Numbers(Vec::new()) }
    }

    pub(crate) fn push(&mut self, value: Option<Value>) {
        match (self, value) {
            (Self::Numbers(numbers), Some(Value::Number(number))) => numbers.push(Some(number)),
            (Self::Numbers(numbers), _) => numbers.push(None),
            (Self::Texts(texts), value) => texts.push(value.as_ref().and_then(Value::text)),
        }
    }
}

/// A block that is being made.
pub(crate) struct BlockBuilder {
    pub(crate) first: usize,
    pub(crate) left_out: Vec<u32>,
    pub(crate) numbers: Vec<u64>,
    pub(crate) columns: Vec<Gathering>,
}

impl BlockBuilder {
    /// For rows from `first` on.
    pub(crate) fn new(first: usize, are_texts: impl Iterator<Item = bool>) -> Self {
        Self { first, left_out: Vec::new(), numbers: Vec::new(), columns: are_texts.map(Gathering::new).collect() }
    }

    /// The first `indexed` columns are the indexed ones.
    pub(crate) fn finish(self, indexed: usize) -> (Block, Vec<Extremes>) {
        let code = |(place, column): (usize, Gathering)| {
            let (coded, numbers) = match column {
                Gathering::Numbers(numbers) if place < indexed => (CodedColumn::indexed(&numbers), numbers),
                Gathering::Numbers(numbers) => (CodedColumn::of_numbers(&numbers), numbers),
                Gathering::Texts(texts) => (texts.finish(), Vec::new()),
            };
            let extremes = Extremes::of(&coded.0, &numbers);
            (coded, extremes)
        };
        let (columns, extremes) = self.columns.into_iter().enumerate().map(code).unzip();
        let coded = Coded::new(columns, indexed);
        (Block { first: self.first as u32, left_out: self.left_out, numbers: self.numbers, coded }, extremes)
    }
}

/// A column of text in the making, which has each distinct text once.
#[derive(Default)]
pub(crate) struct Texts {
    numbers: HashMap<String, u32>,
    distinct: Vec<Option<String>>,
    missing: Option<u32>,
    of_row: Vec<u32>,
}

impl Texts {
    pub(crate) fn push(&mut self, text: Option<&str>) {
        let text = text.map(composed);
        let text = text.as_deref();
        let known = text.map_or(self.missing, |text| self.numbers.get(text).copied());
        self.of_row.push(known.unwrap_or_else(|| {
            let number = self.distinct.len() as u32;
            self.distinct.push(text.map(str::to_owned));
            match text {
                Some(text) => _ = self.numbers.insert(text.to_owned(), number),
                None => self.missing = Some(number),
            }
            number
        }));
    }

    fn finish(self) -> (CodedColumn, Keys) {
        let (column, keys) = CodedColumn::of_texts(&self.distinct);
        (column, keys.pick(&self.of_row))
    }
}
