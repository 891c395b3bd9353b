//! An earlier release drops a catalog's notes of how the table was read. New rows must not then be read otherwise
//! without a word: `-999` as a number, say, or a local time as UTC.

use skyveil_catalog::Snapshot;
use skyveil_job::{Error, Owner};
use skyveil_store::block_on;
use skyveil_values::{ColumnNotation, ColumnType, DecimalMark};

/// For a batch with new rows. The snapshot that was built tells what has been lost, until `gc` removes it.
pub(super) fn check(Owner { store, key, progress, .. }: &Owner, base: &Snapshot) -> Result<(), Error> {
    let number = base.manifest().number;
    let updates = base.catalog.updates;
    if base.catalog.reading.is_some() || updates == 0 {
        return Ok(());
    }
    let built = number.saturating_sub(updates);
    let oldest = block_on(store.snapshots())?.into_iter().find(|own| (built..number).contains(own));
    let oldest = oldest.and_then(|own| Snapshot::open(key, block_on(store.manifest(own)).ok()?).ok());
    match oldest.map(|own| (own.catalog.reading, own.catalog.updates)) {
        Some((Some(reading), _)) if reading.columns.values().any(matters) => Err(Error::Input(
            "an earlier release has updated this index, and so has dropped how its columns are read; \
             build it again from the whole table"
                .to_owned(),
        )),
        Some((Some(_), _) | (None, 0)) => Ok(()),
        Some((None, _)) | None => {
            progress.notice(
                "an earlier release wrote this index, so it remembers no flags for reading; repeat any that it needs",
            );
            Ok(())
        }
    }
}

/// Whether some text would be read otherwise without it. That of the other types is then refused.
fn matters(column: &ColumnNotation) -> bool {
    !column.marks.is_empty()
        || column.given.decimal == Some(DecimalMark::Comma)
        || matches!(
            column.holds,
            ColumnType::Percent | ColumnType::Fraction | ColumnType::ZonedTime(_) | ColumnType::Duration(_)
        )
}
