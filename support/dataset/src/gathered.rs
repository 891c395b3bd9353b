//! A dataset of rows whose values are known already: stored ones, and those of a batch.

use skyveil_catalog::{Catalog, Reading};
use skyveil_job::Error;
use skyveil_spill::{Kept, Spill};
use skyveil_table::TableBuilder;
use skyveil_values::{ColumnType, Decimal, Kind};
use skyveil_views::{CodedColumn, Value};

use crate::dataset::Dataset;
use crate::rows::Origin;
use crate::values::{ReadColumn, Texts, Values, each_column};

/// The numbers that are put aside at a time.
const BLOCK: usize = 1 << 15;

/// Takes rows in any order.
pub struct Gathered<'a> {
    catalog: &'a Catalog,
    table: TableBuilder,
    numbers: Vec<u64>,
    /// The indexed columns, and then the filter columns.
    columns: Vec<Gathering>,
    spill: Spill,
}

enum Gathering {
    Numbers { kind: Kind, blocks: Vec<Kept<Vec<Option<Decimal>>>>, open: Vec<Option<Decimal>> },
    Texts(Texts),
}

impl<'a> Gathered<'a> {
    /// For rows with the columns of `catalog`, of which up to `room` bytes stay in memory.
    pub fn new(catalog: &'a Catalog, room: u64) -> Self {
        let kinds = catalog.notations().map(|own| own.holds.kind());
        let column = |kind| match kind {
            Some(kind) => Gathering::Numbers { kind, blocks: Vec::new(), open: Vec::new() },
            None => Gathering::Texts(Texts::default()),
        };
        Self {
            catalog,
            table: TableBuilder::new("the stored table", catalog.names.clone(), room / 2),
            numbers: Vec::new(),
            columns: kinds.map(column).collect(),
            spill: Spill::new(room / 2),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.numbers.is_empty()
    }

    /// `values` are those of the indexed and then the filter columns.
    pub fn push(
        &mut self,
        number: u64,
        cells: &[impl AsRef<str>],
        values: impl IntoIterator<Item = Option<Value>>,
    ) -> Result<(), Error> {
        self.table.push(cells)?;
        self.numbers.push(number);
        for (column, value) in self.columns.iter_mut().zip(values) {
            match column {
                Gathering::Texts(texts) => texts.push(value.as_ref().and_then(Value::text)),
                Gathering::Numbers { blocks, open, .. } => {
                    open.push(value.as_ref().and_then(Value::number).cloned());
                    if open.len() == BLOCK {
                        let block = std::mem::replace(open, Vec::with_capacity(BLOCK));
                        blocks.push(self.spill.keep(block, BLOCK * size_of::<Option<Decimal>>())?);
                    }
                }
            }
        }
        Ok(())
    }

    /// The table after one more update, whose rows used up so many numbers.
    pub fn finish(self, numbers_used: u64, reading: Option<Reading>) -> Result<Dataset, Error> {
        let Self { catalog, table, numbers, mut columns, .. } = self;
        let indexed = catalog.columns.len();
        let rows = numbers.len();
        let places: Vec<usize> =
            (0..columns.len()).filter(|&at| matches!(columns[at], Gathering::Numbers { .. })).collect();
        let read = each_column(&places, |&place| {
            let Gathering::Numbers { kind, blocks, open } = &columns[place] else { unreachable!("it was just chosen") };
            let mut values = Vec::with_capacity(rows);
            blocks.iter().try_for_each(|block| block.get().map(|block| values.extend_from_slice(&block)))?;
            values.extend_from_slice(open);
            let coded = if place < indexed { CodedColumn::indexed(&values) } else { CodedColumn::of_numbers(&values) };
            Ok(ReadColumn { notation: (*kind).into(), coded })
        })?;
        let mut read = read.into_iter();
        let column = |own| match own {
            Gathering::Numbers { .. } => read.next(),
            Gathering::Texts(texts) => Some(texts.finish(ColumnType::Text.into())),
        };
        let values = Values::new((0..rows as u32).collect(), columns.drain(..).filter_map(column).collect(), indexed);

        let origin = Origin {
            positions: catalog.positions().collect(),
            id_column: catalog.id_column,
            missing: catalog.missing,
            numbers: Some(numbers),
            last_row: catalog.last_row + numbers_used,
            updates: catalog.updates + 1,
            reading,
        };
        Dataset::new(table.finish()?, values, origin)
    }
}
