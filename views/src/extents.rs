//! The least and the greatest value that the table has now in each indexed column.
//!
//! A coding says what a run had when it was built. The boxes in the top pages shrink with each delete, so they are read.

use skyveil_index_format::{Malformed, PageKind};
use skyveil_values::{Decimal, Target};

use crate::{Codec, PageId, Pages, SearchedRun, Trees};

/// For each indexed column, its least and its greatest value, unless no row has one.
#[derive(Clone, Debug)]
pub struct Extents(pub(crate) Vec<Option<[Decimal; 2]>>);

impl Extents {
    /// Those of a table with so many indexed columns. It takes one round, unless the top pages are at hand.
    pub fn read<P: Pages>(runs: &[SearchedRun<'_>], indexed: usize, pages: &mut P) -> Result<Self, P::Error> {
        let mut extents = Self(vec![None; indexed]);
        let mut wanted = Vec::new();
        for (run, own) in runs.iter().enumerate() {
            // Any one view would do. A search begins with the tops of all, and so finds them at hand.
            for &position in own.trees.iter().flat_map(|trees| trees.tops.iter().flatten()) {
                let id = PageId { run, kind: PageKind::Inner, position };
                if pages.cached(id).is_none_or(|bytes| extents.widen(own, &bytes).is_err()) {
                    wanted.push(id);
                }
            }
        }
        wanted.sort_unstable();
        if !wanted.is_empty() {
            pages.read(&wanted, &mut |id, bytes| extents.widen(&runs[id.run], bytes))?;
        }
        Ok(extents)
    }

    fn widen(&mut self, run: &SearchedRun<'_>, top: &[u8]) -> Result<(), Malformed> {
        let trees: &Trees = run.trees.expect("only views have pages");
        let ranges = Codec::new(&trees.shape, run.columns).inner(top)?.ranges();
        for ((extent, column), range) in self.0.iter_mut().zip(run.columns).zip(ranges) {
            let Some((least, greatest)) = column.number(range.least).zip(column.number(range.greatest)) else {
                continue;
            };
            *extent = Some(match extent.take() {
                Some([low, high]) => [low.min(least), high.max(greatest)],
                None => [least, greatest],
            });
        }
        Ok(())
    }

    /// The least and the greatest value of a column.
    pub fn of(&self, column: usize) -> Option<&[Decimal; 2]> {
        self.0[column].as_ref()
    }

    /// The value that a target stands for in a column. `min` and `max` are the column's ends.
    pub(crate) fn value<'a>(extents: Option<&'a Self>, column: usize, target: &'a Target) -> Option<&'a Decimal> {
        let ends = || extents.expect("the question needs the extents").of(column);
        match target {
            Target::Value(value) => Some(value),
            Target::Min => ends().map(|[least, _]| least),
            Target::Max => ends().map(|[_, greatest]| greatest),
        }
    }
}
