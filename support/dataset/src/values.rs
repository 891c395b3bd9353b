//! The values of a table's indexed and filter columns, block by block.

use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use skyveil_catalog::Missing;
use skyveil_job::{Error, Progress, RowFault};
use skyveil_spill::{Kept, Spill};
use skyveil_table::{ColumnReader, Table};
use skyveil_values::{ColumnNotation, printable};
use skyveil_views::{Extremes, Value};

use crate::block::{Block, BlockBuilder, Gathering};
use crate::settle::{FilterReader, Wanted};

/// The lines that a warning about missing values names.
const LINES_NAMED: usize = 5;

/// The indexed and filter columns of those rows of a table that are indexed and that this process has.
pub struct Values {
    pub notations: Vec<ColumnNotation>,
    pub indexed: usize,
    /// Each with its segment of the table, in order. None is empty.
    blocks: Vec<(usize, Kept<Block>)>,
    pub(crate) extremes: Vec<Extremes>,
    count: usize,
    /// Of all blocks.
    pub(crate) bytes: u64,
    spill: Spill,
}

/// A block that has been put away, and what is known of it without a look.
pub(crate) struct KeptBlock {
    segment: usize,
    kept: Kept<Block>,
    extremes: Vec<Extremes>,
    rows: usize,
    bytes: usize,
}

impl KeptBlock {
    pub(crate) fn new(segment: usize, block: BlockBuilder, indexed: usize, spill: &Spill) -> Result<Self, Error> {
        let (block, extremes) = block.finish(indexed);
        let rows = block.coded.rows();
        let bytes = block.bytes();
        Ok(Self { segment, kept: spill.keep(block, bytes)?, extremes, rows, bytes })
    }
}

/// What the user should hear of some segments.
#[derive(Default, Serialize, Deserialize)]
struct Remarks {
    left_out: usize,
    /// The first of those: its row, its line, and the column that it lacks.
    first_left_out: Vec<(usize, u64, usize)>,
    /// For a filter column of text, a cell that is not blank and is read as missing: the filter, the row, and the notice.
    marked: Vec<(usize, usize, String)>,
}

impl Remarks {
    fn join(mut self, other: Self) -> Self {
        self.left_out += other.left_out;
        self.first_left_out.extend(other.first_left_out);
        self.first_left_out.sort_unstable();
        self.first_left_out.truncate(LINES_NAMED);
        self.marked.extend(other.marked);
        self.marked.sort_unstable();
        self.marked.dedup_by_key(|&mut (filter, ..)| filter);
        self
    }

    fn tell(&self, table: &Table, missing: Missing, progress: &Progress) -> Result<(), Error> {
        if let Some(&(row, _, position)) = self.first_left_out.first() {
            let column = &table.names()[position];
            if missing == Missing::Error {
                let fault = RowFault::MissingValue { column: column.clone() };
                return Err(Error::Row { place: table.place(row).to_string(), fault });
            }
            let lines = Vec::from_iter(self.first_left_out.iter().map(|(_, line, _)| line.to_string())).join(", ");
            let count = self.left_out;
            let more = if count > LINES_NAMED { ", ..." } else { "" };
            let (rows, are, on) = if count == 1 { ("row", "is", "line") } else { ("rows", "are", "lines") };
            progress.notice(format!(
                "warning: {count} {rows} of {} with a missing value {are} left out ({on} {lines}{more}; the first in column \"{}\")",
                printable(table.name()),
                printable(column),
            ));
        }
        self.marked.iter().for_each(|(.., notice)| progress.notice(notice));
        Ok(())
    }
}

/// How each column is read, once that is settled.
struct Readers<'a> {
    table: &'a Table,
    columns: Vec<(&'a Wanted, ColumnReader)>,
    filters: Vec<(&'a Wanted, FilterReader)>,
    keeps_missing: bool,
}

impl Readers<'_> {
    fn read(&self, segment: usize) -> Result<(BlockBuilder, Remarks), Error> {
        let segment = self.table.segment(segment)?;
        let filters = self.filters.iter().map(|(_, reader)| matches!(reader, FilterReader::Texts(_)));
        let mut block = BlockBuilder::new(segment.rows().start, self.columns.iter().map(|_| false).chain(filters));
        let mut remarks = Remarks::default();
        let mut point = Vec::new();
        for row in segment.rows().map(|row| segment.row(row)) {
            point.clear();
            point.extend(self.columns.iter().map(|(_, reader)| reader.value(row)));
            if let Some(lacking) = point.iter().position(Option::is_none).filter(|_| !self.keeps_missing) {
                block.left_out.push(row.index as u32);
                if block.left_out.len() <= LINES_NAMED {
                    remarks.first_left_out.push((row.index, row.line(), self.columns[lacking].0.position));
                }
                continue;
            }
            let (of_point, of_filters) = block.columns.split_at_mut(point.len());
            of_point.iter_mut().zip(point.drain(..)).for_each(|(column, value)| column.push(value.map(Value::Number)));
            for (filter, (column, (wanted, reader))) in of_filters.iter_mut().zip(&self.filters).enumerate() {
                match (column, reader) {
                    (Gathering::Texts(texts), FilterReader::Texts(notation)) => {
                        let cell = row.cell(wanted.position);
                        let text = notation.text(cell);
                        if text.is_none() && !cell.trim().is_empty() && remarks.marked.iter().all(|own| own.0 != filter)
                        {
                            let (name, text, place) = wanted.about(self.table, row);
                            let notice = format!(
                                "\"{text}\" in the filter column \"{name}\" is read as a missing value, first at {place}"
                            );
                            remarks.marked.push((filter, row.index, notice));
                        }
                        texts.push(text);
                    }
                    (column, FilterReader::Values(reader)) => column.push(reader.value(row).map(Value::Number)),
                    (Gathering::Numbers(_), FilterReader::Texts(_)) => {
                        unreachable!("the column was made for its reader")
                    }
                }
            }
        }
        remarks.left_out = block.left_out.len();
        Ok((block, remarks))
    }

    fn into_notations(self) -> Vec<ColumnNotation> {
        let of_filter = |(_, reader): (_, FilterReader)| match reader {
            FilterReader::Values(reader) => reader.notation,
            FilterReader::Texts(notation) => notation,
        };
        self.columns
            .into_iter()
            .map(|(_, reader)| reader.notation)
            .chain(self.filters.into_iter().map(of_filter))
            .collect()
    }
}

impl Values {
    /// All processes that share the table call this. The blocks go to `spill`.
    pub fn read(
        whole: &Table,
        columns: &[Wanted],
        filters: &[Wanted],
        missing: Missing,
        spill: Spill,
        progress: &Progress,
    ) -> Result<Self, Error> {
        let narrowed = whole.narrowed(&Vec::from_iter(columns.iter().chain(filters).map(|own| own.position)))?;
        let table = narrowed.as_ref().unwrap_or(whole);
        let columns = columns.iter().map(|wanted| Ok((wanted, wanted.indexed(table, progress)?)));
        let columns: Vec<_> = columns.collect::<Result<_, Error>>()?;
        let filters = filters.iter().map(|wanted| Ok((wanted, wanted.filter(table, progress)?)));
        let filters = filters.collect::<Result<_, Error>>()?;
        let indexed = columns.len();
        let readers = Readers { table, columns, filters, keeps_missing: missing == Missing::Keep };

        let read = |segment: usize| {
            let (block, remarks) = readers.read(segment)?;
            Ok((KeptBlock::new(segment, block, indexed, &spill)?, remarks))
        };
        let (blocks, remarks): (Vec<_>, Vec<_>) =
            table.segments().into_par_iter().map(read).collect::<Result<_, Error>>()?;
        let remarks = table.peers().gather(remarks.into_iter().fold(Remarks::default(), Remarks::join))?;
        remarks.into_iter().fold(Remarks::default(), Remarks::join).tell(table, missing, progress)?;
        Ok(Self::new(blocks, readers.into_notations(), indexed, spill))
    }

    pub(crate) fn new(blocks: Vec<KeptBlock>, notations: Vec<ColumnNotation>, indexed: usize, spill: Spill) -> Self {
        let extremes = vec![Extremes::default(); notations.len()];
        let mut values = Self { notations, indexed, blocks: Vec::new(), extremes, count: 0, bytes: 0, spill };
        for KeptBlock { segment, kept, extremes, rows, bytes } in blocks.into_iter().filter(|block| block.rows > 0) {
            values.blocks.push((segment, kept));
            values.extremes.iter_mut().zip(&extremes).for_each(|(all, own)| all.join(own));
            values.count += rows;
            values.bytes += bytes as u64;
        }
        values
    }

    /// The rows in all blocks.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The number of blocks.
    pub fn blocks(&self) -> usize {
        self.blocks.len()
    }

    /// One of them, from the scratch file if it is there.
    pub fn block(&self, block: usize) -> Result<Arc<Block>, Error> {
        Ok(self.blocks[block].1.get()?)
    }

    /// The table's segment that has its rows.
    pub fn segment_of(&self, block: usize) -> usize {
        self.blocks[block].0
    }

    pub(crate) fn held_bytes(&self) -> u64 {
        self.spill.held()
    }

    /// Moves blocks to the scratch file until they fill no more than `room`.
    pub(crate) fn shrink_to(&self, room: u64) -> Result<(), Error> {
        Ok(self.blocks.iter().take_while(|_| self.held_bytes() > room).try_for_each(|(_, kept)| kept.evict())?)
    }
}
