//! A dataset of rows whose values are known already: stored ones, and those of a batch.

use skyveil_catalog::{Catalog, Reading};
use skyveil_job::Error;
use skyveil_spill::{Peers, Spill};
use skyveil_table::TableBuilder;
use skyveil_values::{ColumnNotation, ColumnType};
use skyveil_views::Value;

use crate::block::BlockBuilder;
use crate::dataset::Dataset;
use crate::rows::Origin;
use crate::values::{KeptBlock, Values};

/// Takes rows in any order.
pub struct Gathered<'a> {
    catalog: &'a Catalog,
    table: TableBuilder,
    /// Of the indexed columns, and then of the filter columns.
    notations: Vec<ColumnNotation>,
    blocks: Vec<KeptBlock>,
    /// The values of the table's last segment.
    open: BlockBuilder,
    spill: Spill,
}

fn block_from(row: usize, notations: &[ColumnNotation]) -> BlockBuilder {
    BlockBuilder::new(row, notations.iter().map(|own| own.holds == ColumnType::Text))
}

impl<'a> Gathered<'a> {
    /// For rows with the columns of `catalog`, of which up to `room` bytes stay in memory.
    pub fn new(catalog: &'a Catalog, room: u64) -> Self {
        let notations = Vec::from_iter(catalog.notations().map(|own| ColumnType::from(own.holds.kind()).into()));
        Self {
            catalog,
            table: TableBuilder::new("the stored table", catalog.names.clone(), room / 2),
            open: block_from(0, &notations),
            notations,
            blocks: Vec::new(),
            spill: Spill::new(room / 4),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.blocks.is_empty() && self.open.numbers.is_empty()
    }

    /// `values` are those of the indexed and then the filter columns.
    pub fn push(
        &mut self,
        number: u64,
        cells: &[impl AsRef<str>],
        values: impl IntoIterator<Item = Option<Value>>,
    ) -> Result<(), Error> {
        self.table.push(cells)?;
        self.open.numbers.push(number);
        self.open.columns.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
        if self.table.segment() > self.blocks.len() { self.end_block() } else { Ok(()) }
    }

    fn end_block(&mut self) -> Result<(), Error> {
        let next = block_from(self.open.first + self.open.numbers.len(), &self.notations);
        let block = std::mem::replace(&mut self.open, next);
        self.blocks.push(KeptBlock::new(self.blocks.len(), block, self.catalog.columns.len(), &self.spill)?);
        Ok(())
    }

    /// The table after one more update, whose rows used up so many numbers. All `peers` call this, each with its own rows.
    pub fn finish(mut self, numbers_used: u64, reading: Option<Reading>, peers: &Peers) -> Result<Dataset, Error> {
        self.end_block()?;
        let Self { catalog, table, notations, blocks, spill, .. } = self;
        let table = table.finish()?;
        let origin = Origin {
            positions: catalog.positions().collect(),
            id_column: catalog.id_column,
            missing: catalog.missing,
            last_row: catalog.last_row + numbers_used,
            updates: catalog.updates + 1,
            reading,
            table_bytes: peers.gather(table.csv_bytes())?.iter().sum(),
        };
        Dataset::new(table, Values::new(blocks, notations, catalog.columns.len(), spill), origin, peers)
    }
}
