//! The plain rows that answers are held against. Of a large table, only those are kept that some question needs.

use skyveil_dataset::Values;
use skyveil_job::{Error, Progress};
use skyveil_views::{Coded, Question, Reference, Value};

/// Rows with their exact values, by rising number.
pub(super) struct PlainRows {
    columns: Vec<Vec<Option<Value>>>,
    pub(super) numbers: Vec<u64>,
}

impl PlainRows {
    fn none(columns: usize) -> Self {
        Self { columns: vec![Vec::new(); columns], numbers: Vec::new() }
    }

    fn add(&mut self, coded: &Coded, numbers: impl Iterator<Item = u64>) {
        for (column, values) in self.columns.iter_mut().enumerate() {
            values.extend((0..coded.rows() as u32).map(|row| coded.value(row, column)));
        }
        self.numbers.extend(numbers);
    }

    /// About so many of a table's rows, or all. Their numbers mean nothing.
    pub(super) fn sample(values: &Values, rows: usize) -> Result<Self, Error> {
        let coded = values.sample(rows)?;
        let mut sample = Self::none(values.notations.len());
        sample.add(&coded, 0..coded.rows() as u64);
        Ok(sample)
    }

    /// All of them.
    pub(super) fn all(values: &Values) -> Result<Self, Error> {
        Self::needed_for(values, &[], usize::MAX, &Progress::new(|_| {}))
    }

    /// Rows that give the table's answers to `questions`. No more than about `most` are held at a time.
    pub(super) fn needed_for(
        values: &Values,
        questions: &[Question],
        most: usize,
        progress: &Progress,
    ) -> Result<Self, Error> {
        let mut rows = Self::none(values.notations.len());
        for block in 0..values.blocks() {
            if rows.numbers.len() > most {
                progress.go_on()?;
                rows = rows.pruned(questions);
                if rows.numbers.len() > most / 2 {
                    let why =
                        "the answers to so many queries do not fit in memory; lower --queries, or raise --max-memory";
                    return Err(Error::TooLarge(why.to_owned()));
                }
            }
            let block = values.block(block)?;
            rows.add(&block.coded, block.rows().map(|(_, number)| number));
        }
        Ok(rows)
    }

    /// A row that is in no front among some rows is in none among more.
    fn pruned(self, questions: &[Question]) -> Self {
        let mut kept = Self::none(self.columns.len());
        let reference = self.into_reference();
        for number in reference.needed_for(questions) {
            let row = reference.row_numbers().partition_point(|&own| own < number);
            kept.columns.iter_mut().enumerate().for_each(|(column, values)| values.push(reference.value(row, column)));
            kept.numbers.push(number);
        }
        kept
    }

    pub(super) fn into_reference(self) -> Reference {
        Reference::new(self.columns.into_iter(), self.numbers)
    }
}
