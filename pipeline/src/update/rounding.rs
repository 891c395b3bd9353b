//! Tiles or corners without views round a column that has too many digits. Once the rows that made it so are deleted,
//! it must be as exact as it was without them.

use skyveil_dataset::{Changes, Stored};
use skyveil_index_format::RunId;
use skyveil_job::{Collective, Error};
use skyveil_values::{Decimal, Scale};
use skyveil_views::Value;

use crate::dataflow::workers::AllWorkers;
use crate::edits::Edited;

/// The values that decide a column's scale: the least, the greatest, and one with the most decimals.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
struct Witnesses(Option<[Decimal; 3]>);

impl Witnesses {
    fn add(&mut self, value: &Decimal) {
        let decimals = |value: &Decimal| match value.to_units() {
            Some((0, _)) => i32::MIN,
            Some((_, decimals)) => decimals,
            None => i32::MAX,
        };
        let [least, greatest, finest] = self.0.get_or_insert_with(|| [(); 3].map(|()| value.clone()));
        let finer = decimals(value) > decimals(finest);
        for (wins, witness) in [(value < least, least), (value > greatest, greatest), (finer, finest)] {
            if wins {
                witness.clone_from(value);
            }
        }
    }
}

fn add_row(columns: &mut [Witnesses], values: impl Iterator<Item = Option<Value>>) {
    for (column, value) in columns.iter_mut().zip(values) {
        value.as_ref().and_then(Value::number).inspect(|number| column.add(number));
    }
}

/// A column that a full build after the batch would round less than the index does. All workers call this.
pub(super) fn needlessly_rounded(
    workers: &mut AllWorkers<'_>,
    stored: Stored<'_>,
    edited: &Edited,
    changes: &Changes,
) -> Result<Option<String>, Error> {
    let catalog = &stored.snapshot.catalog;
    if !catalog.is_rounded() || edited.deleted.is_empty() {
        return Ok(None);
    }
    let mut columns = vec![Witnesses::default(); catalog.columns.len()];
    changes.inserts.iter().for_each(|row| add_row(&mut columns, row.values.iter().cloned()));
    let read = stored.each_record_of(workers.id(), stored.runs(), |address, record| {
        record.each_row(|row| {
            if !edited.deleted.contains(&row.number) {
                add_row(&mut columns, stored.values(address.run, &record, row));
            }
        })
    });
    let all = workers.gather(read.map(|()| columns))?;

    let gains = |&axis: &usize| {
        let own = &catalog.columns[axis];
        let now = catalog.run(RunId::MAIN).columns[axis].scale(own.kind, true).filter(|_| own.rounded);
        let then = Scale::fit(own.kind, all.iter().filter_map(|columns| columns[axis].0.as_ref()).flatten());
        now.zip(then).is_some_and(|(now, (then, _))| !then.rounded || then.decimals > now.decimals)
    };
    Ok((0..catalog.columns.len()).find(gains).map(|axis| catalog.column_names().swap_remove(axis)))
}
