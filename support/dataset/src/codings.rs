//! The coding of each column over all blocks of all processes.

use std::collections::BTreeSet;

use skyveil_job::Error;
use skyveil_spill::Peers;
use skyveil_values::{ColumnType, printable};
use skyveil_views::{CodedColumn, Extremes, FEW_NUMBERS, MAX_LISTED, Value};

use crate::values::Values;

/// No catalog could hold more values of an indexed column that needs a list, since each has over 33 digits.
const MOST_LONG_NUMBERS: usize = 2 * MAX_LISTED;

/// Why a catalog would be too large.
pub const TOO_MANY_LISTED: &str = "the distinct values of the filter columns, and of indexed columns with over 33 digits, \
    take more than the 64 MiB that a catalog holds; leave out a column that is nearly unique, such as an id";

pub(crate) fn extremes(values: &Values, peers: &Peers) -> Result<Vec<Extremes>, Error> {
    let mut all = vec![Extremes::default(); values.extremes.len()];
    for own in peers.gather(values.extremes.clone())? {
        all.iter_mut().zip(&own).for_each(|(all, own)| all.join(own));
    }
    Ok(all)
}

/// The first coding that holds all of a column exactly. A filter with few numbers is listed, though a lattice would do.
pub(crate) fn coding(
    values: &Values,
    (column, name): (usize, &str),
    extremes: &Extremes,
    peers: &Peers,
) -> Result<CodedColumn, Error> {
    let lattice = extremes.lattice().and_then(|(lattice, rounded)| (!rounded).then_some(lattice));
    let listing = |most| Ok::<_, Error>(distinct(values, column, most, peers)?.map(|list| extremes.listing(list)));
    if column < values.indexed {
        if let Some(lattice) = lattice {
            return Ok(lattice);
        } else if let Some(wide) = extremes.wide()
            && fits_wide(values, column, peers)?
        {
            return Ok(wide);
        }
        return listing(MOST_LONG_NUMBERS)?.ok_or_else(|| Error::TooLarge(TOO_MANY_LISTED.to_owned()));
    }
    if let Some(lattice) = lattice.filter(|_| values.notations[column].holds != ColumnType::Text) {
        return Ok(listing(FEW_NUMBERS)?.unwrap_or(lattice));
    }
    listing(MAX_LISTED)?.ok_or_else(|| {
        Error::Input(format!(
            "column \"{}\" cannot be a filter: it has more than {MAX_LISTED} distinct values, which is the limit for text \
             and for numbers of over 18 digits",
            printable(name)
        ))
    })
}

fn fits_wide(values: &Values, column: usize, peers: &Peers) -> Result<bool, Error> {
    let mut fits = true;
    for block in 0..values.blocks() {
        let block = values.block(block)?;
        let (part, keys) = block.coded.column(column);
        fits = fits && part.fits_wide(keys);
    }
    Ok(peers.gather(fits)?.into_iter().all(|fits| fits))
}

/// A column's distinct values, rising, unless there are more than `most`.
fn distinct(values: &Values, column: usize, most: usize, peers: &Peers) -> Result<Option<Vec<Value>>, Error> {
    let mut seen = BTreeSet::new();
    for block in 0..values.blocks() {
        let block = values.block(block)?;
        let (part, keys) = block.coded.column(column);
        seen.extend(part.values_of(keys));
        if seen.len() > most {
            break;
        }
    }
    let lists = peers.gather((seen.len() <= most).then(|| Vec::from_iter(seen)))?;
    let Some(mut all) = lists.into_iter().collect::<Option<Vec<_>>>().map(|lists| lists.concat()) else {
        return Ok(None);
    };
    all.sort();
    all.dedup();
    Ok((all.len() <= most).then_some(all))
}
