//! A batch of changes as the user gives it.

use serde::Deserialize;
use serde_json::value::RawValue;
use skyveil_catalog::Catalog;
use skyveil_job::{Error, Limits};
use skyveil_table::{ReadOptions, Table};
use skyveil_values::printable;

/// Rows to delete and rows to insert after that, or else the whole table as it should be.
#[derive(Default)]
pub struct Batch {
    /// Whole rows, or if the index has an id column, their ids.
    pub delete: Vec<Table>,
    /// Rows with the columns of the index's table.
    pub insert: Vec<Table>,
    /// All rows. Whatever differs from these is deleted and inserted, and the other two are not looked at.
    pub sync: Option<Table>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Line<'a> {
    #[serde(borrow)]
    delete: Option<&'a RawValue>,
    #[serde(borrow)]
    insert: Option<&'a RawValue>,
}

impl Batch {
    /// Reads the tables to delete, to insert and to sync with, in turn. `open` is given the columns that will be looked
    /// for, and the memory for the text.
    pub fn read<T, E>(
        catalog: &Catalog,
        limits: &Limits,
        (delete, insert, sync): (Vec<T>, Vec<T>, Option<T>),
        open: impl Fn(T, &[String], u64) -> Result<Table, E>,
    ) -> Result<Self, E> {
        let room = limits.text_room() / (delete.len() + insert.len()).max(2) as u64;
        let indexed = catalog.column_names();
        let id = catalog.id_column.map(|id| vec![catalog.names[id as usize].clone()]);
        let open_all = |tables: Vec<T>, wanted| {
            tables.into_iter().map(|table| open(table, wanted, room)).collect::<Result<_, E>>()
        };
        Ok(Self {
            delete: open_all(delete, id.as_ref().unwrap_or(&indexed))?,
            insert: open_all(insert, &indexed)?,
            sync: sync.map(|table| open(table, &indexed, room)).transpose()?,
        })
    }

    /// Reads `{"insert": [{"a": 1, ...}], "delete": [...]}`. `name` says where the line came from.
    pub fn from_json(line: &str, name: &str, options: &ReadOptions) -> Result<Self, Error> {
        let wrong = |why: serde_json::Error| {
            let why = printable(&why.to_string()).replace(" at line 1 column ", " at character ");
            Error::Input(format!(
                r#"{name}: {why}; a batch looks like {{"insert": [{{"a": 1, "b": 2}}], "delete": []}}"#
            ))
        };
        let Line { delete, insert } = serde_json::from_str(line.trim_start_matches('\u{feff}')).map_err(wrong)?;
        let table = |rows: Option<&RawValue>, key: &str| {
            let rows: Vec<&RawValue> = match rows {
                Some(rows) if rows.get().starts_with('[') => serde_json::from_str(rows.get()).map_err(wrong)?,
                one_or_none => one_or_none.into_iter().collect(),
            };
            Ok::<_, Error>(
                (!rows.is_empty())
                    .then(|| Table::from_json_objects(&format!("{name}, \"{key}\""), &rows, options))
                    .transpose()?,
            )
        };
        Ok(Self {
            delete: Vec::from_iter(table(delete, "delete")?),
            insert: Vec::from_iter(table(insert, "insert")?),
            sync: None,
        })
    }
}
