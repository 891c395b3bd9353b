//! Finding the slots of some points, by a walk down the kd view.

use std::collections::BTreeMap;
use std::ops::Range;

use skyveil_index_format::{Malformed, PageKind, Slot};

use crate::{Codec, CodedColumn, Key, MISSING, Trees, Value};

/// The slots of a run that have any of these values in the indexed columns. `page` gives the plain bytes of a page. It
/// is asked for each page once, tier by tier, and in a tier by rising position.
pub fn slots_at<E>(
    trees: &Trees,
    columns: &[CodedColumn],
    points: &[&[Option<Value>]],
    page: &mut dyn FnMut(PageKind, u32) -> Result<Vec<u8>, E>,
    damaged: &dyn Fn(Malformed) -> E,
) -> Result<Vec<Slot>, E> {
    // A list can have a value several times, where it stands in for others that are gone.
    let keys_of = |(column, value): (&CodedColumn, &Option<Value>)| match value {
        Some(value) => column.first_key_not(|own| own < value)..column.first_key_not(|own| own <= value),
        None => MISSING..MISSING + 1,
    };
    let points: Vec<Vec<Range<Key>>> =
        points.iter().map(|&point| columns.iter().zip(point).map(keys_of).collect()).collect();
    let possible = Vec::from_iter(points.iter().filter(|point| !point.iter().any(Range::is_empty)));
    let codec = Codec::new(&trees.shape, columns);

    // The points that may lie under each page.
    let tops = &trees.tops[trees.shape.views() - 1];
    let mut sought = BTreeMap::from_iter(tops.iter().map(|&top| (top, possible.clone())));
    for _ in 0..trees.shape.tiers {
        for (position, points) in std::mem::take(&mut sought) {
            let bytes = page(PageKind::Inner, position)?;
            let inner = codec.inner(&bytes).map_err(damaged)?;
            for child in 0..inner.count() {
                let may_hold = |(column, keys): (usize, &Range<Key>)| {
                    let range = inner.range(child, column);
                    keys.start == MISSING || (range.least < keys.end && keys.start <= range.greatest)
                };
                for &point in points.iter().filter(|point| point.iter().enumerate().all(may_hold)) {
                    sought.entry(inner.position(child)).or_default().push(point);
                }
            }
        }
    }
    let mut slots = Vec::new();
    for (position, points) in sought {
        let bytes = page(PageKind::Leaf, position)?;
        let leaf = codec.leaf(&bytes).map_err(damaged)?;
        let is_sought = |&entry: &usize| {
            points
                .iter()
                .any(|point| (0..).zip(*point).all(|(column, keys)| keys.contains(&leaf.keys(column).get(entry))))
        };
        slots.extend((0..leaf.count()).filter(is_sought).map(|entry| leaf.slot(entry)));
    }
    Ok(slots)
}
