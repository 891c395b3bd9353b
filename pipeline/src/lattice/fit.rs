//! Putting a new row on the lattice of a snapshot.

use skyveil_catalog::Snapshot;
use skyveil_stages::{Coord, site};
use skyveil_values::printable;
use skyveil_views::Value;

/// Where a row with these values lies on a snapshot's lattice, or why it has no place there.
pub(crate) fn site_of(snapshot: &Snapshot, values: &[Option<Value>]) -> Result<Vec<Coord>, String> {
    let catalog = &snapshot.catalog;
    let lattice = snapshot.lattice();
    let mut sites = vec![site(0); lattice.ends.len()];
    for (axis, (value, scale)) in values.iter().zip(&lattice.scales).enumerate() {
        let value = value.as_ref().and_then(Value::number);
        sites[axis] = site(value.and_then(|value| scale.offset(value)).ok_or_else(|| {
            let inside = value.is_some_and(|value| (scale.value(0)..=scale.value(scale.span)).contains(value));
            let fault = if inside { "has more decimals than the column had" } else { "is outside the column's range" };
            format!("the value of \"{}\" {fault}", printable(&catalog.column_names()[axis]))
        })?);
    }
    Ok(sites)
}
