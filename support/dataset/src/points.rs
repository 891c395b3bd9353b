//! All distinct points of a table, and a sample of its rows.

use rayon::prelude::*;
use skyveil_job::Error;
use skyveil_spill::Peers;
use skyveil_stages::{Coord, Points, axes_for, axis_end, site};
use skyveil_values::ColumnType;
use skyveil_views::Coded;

use crate::block::BlockBuilder;
use crate::rows::Rows;
use crate::survey::scattered;
use crate::values::Values;

/// Equal points are dropped once this many coordinates wait, and four times as many as were left the last time.
const LEAST_WAITING: usize = 1 << 23;

/// Those of all processes, for a table that lies on the lattice. They are numbered in the order of their keys.
pub(crate) fn all_points(Rows { values, columns, layout, .. }: &Rows, peers: &Peers) -> Result<Points, Error> {
    let indexed = layout.indexed();
    let axes = axes_for(indexed);
    let mut sites = Vec::new();
    let mut left = 0;
    for block in 0..values.blocks() {
        for keys in values.block(block)?.coded.row_keys(columns, layout).chunks_exact(layout.row_len()) {
            sites
                .extend((0..axes).map(|axis| site(if axis < indexed { layout.get(keys, axis) as u64 - 1 } else { 0 })));
        }
        if sites.len() > LEAST_WAITING.max(4 * left) {
            sites = distinct(sites, axes);
            left = sites.len();
        }
    }
    sites = distinct(sites, axes);
    if peers.count() > 1 {
        sites = distinct(peers.gather(sites)?.concat(), axes);
    }
    let ends = (0..axes).map(|axis| axis_end(columns[..indexed].get(axis).map_or(0, |own| own.highest as u64 - 1)));
    Ok(Points::from_sorted(ends.collect(), sites))
}

fn distinct(sites: Vec<Coord>, axes: usize) -> Vec<Coord> {
    let point = |number: u32| &sites[number as usize * axes..][..axes];
    let mut order: Vec<(Coord, u32)> = sites.iter().copied().step_by(axes).zip(0..).collect();
    order.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| point(a.1).cmp(point(b.1))));
    order.dedup_by(|a, b| a.0 == b.0 && point(a.1) == point(b.1));
    let mut sorted = Vec::with_capacity(order.len() * axes);
    order.iter().for_each(|&(_, number)| sorted.extend_from_slice(point(number)));
    sorted
}

impl Values {
    /// About so many of this process's rows, or all.
    pub fn sample(&self, rows: usize) -> Result<Coded, Error> {
        let bound = (rows as f64 / self.count().max(1) as f64 * u64::MAX as f64) as u64;
        let mut sample = BlockBuilder::new(0, self.notations.iter().map(|own| own.holds == ColumnType::Text));
        for block in 0..self.blocks() {
            let block = self.block(block)?;
            for (member, _) in block.rows().enumerate().filter(|&(_, (_, number))| scattered(number) <= bound) {
                sample.columns.iter_mut().zip(block.values(member)).for_each(|(column, value)| column.push(value));
            }
        }
        Ok(sample.finish(self.indexed).0.coded)
    }
}
