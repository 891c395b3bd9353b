//! Putting values on the lattice.

use rayon::prelude::*;
use skyveil_catalog::{Column, Snapshot};
use skyveil_stages::{Coord, Points, site};
use skyveil_table::{Decimal, Scale, printable};

use crate::Progress;
use crate::dataset::values::Values;

/// A table on a lattice that was made for it.
pub(crate) struct Fitted {
    pub(crate) columns: Vec<Column>,
    pub(crate) points: Points,
    /// For each of [`Values::rows`].
    pub(crate) point_of: Vec<u32>,
}

/// `positions` has the place of each indexed column among `names`. `None` if there are no values.
pub(crate) fn fit(values: &Values, positions: &[usize], names: &[String], progress: &Progress) -> Option<Fitted> {
    let fitted: Option<Vec<_>> =
        values.columns.par_iter().map(|column| Scale::fit(column.kind, column.values.iter())).collect();
    let (scales, offsets): (Vec<Scale>, Vec<Vec<u64>>) = fitted?.into_iter().unzip();
    for (scale, &position) in scales.iter().zip(positions).filter(|(scale, _)| scale.rounded) {
        progress.notice(format!(
            "column \"{}\" has more digits than fit, so it is compared at {} decimals; rows keep their original text",
            printable(&names[position]),
            scale.decimals,
        ));
    }
    let (points, point_of) = Points::merge(&offsets, &scales.iter().map(|scale| scale.span).collect::<Vec<_>>());
    let columns = positions.iter().zip(scales).map(|(&at, scale)| Column { position: at as u32, scale }).collect();
    Some(Fitted { columns, points, point_of })
}

/// Where a row with these indexed values lies on a snapshot's lattice, or why it has no place there.
pub(crate) fn site_of(snapshot: &Snapshot, values: &[Decimal]) -> Result<Vec<Coord>, String> {
    let catalog = &snapshot.catalog;
    let mut sites = vec![site(0); snapshot.lattice.ends.len()];
    for ((at, value), Column { position, scale }) in sites.iter_mut().zip(values).zip(&catalog.columns) {
        *at = site(scale.offset(value).ok_or_else(|| {
            let inside = (scale.value(0)..=scale.value(scale.span)).contains(value);
            let fault = if inside { "has more decimals than the column had" } else { "is outside the column's range" };
            format!("the value of \"{}\" {fault}", printable(&catalog.names[*position as usize]))
        })?);
    }
    Ok(sites)
}
