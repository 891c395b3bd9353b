//! A table of queries.

use skyveil_client::internal::Internal;
use skyveil_client::{Client, Query};
use skyveil_dataset::options_for;
use skyveil_job::Error;
use skyveil_table::{ReadOptions, Table};
use skyveil_values::Target;

/// What to be close to in each indexed column, for each row of a table.
pub struct Points {
    names: Vec<String>,
    /// Each target, with its text.
    rows: Vec<Vec<(Option<Target>, String)>>,
}

impl Points {
    /// Those in the table that `open` reads, given the wanted columns and the options.
    pub fn read<E: From<Error>>(
        client: &Client,
        flags: &ReadOptions,
        open: impl FnOnce(&[String], &ReadOptions) -> Result<Table, E>,
    ) -> Result<Self, E> {
        let (names, notations, options) = client.with_catalog(|catalog| {
            let notations = Vec::from_iter(catalog.notations().map(|own| own.into_owned()));
            (catalog.column_names(), notations, options_for(catalog, flags).for_queries())
        });
        let table = open(&names, &options)?;
        let read = || {
            let mut cells = table.to_rows()?;
            let mut rows = vec![Vec::new(); table.len()];
            for (axis, (name, notation)) in names.iter().zip(notations).enumerate() {
                // Without a header, a table has either just the indexed columns, or all of the first table's.
                let position =
                    if !table.has_header() && table.names().len() == names.len() { axis } else { table.find(name)? };
                for ((row, cells), target) in rows.iter_mut().zip(&mut cells).zip(table.targets(position, &notation)?) {
                    row.push((target, std::mem::take(&mut cells[position])));
                }
            }
            match rows.iter().position(|row| row.iter().all(|(target, _)| target.is_none())) {
                Some(row) => Err(Error::Input(format!(
                    "{}: the query has any in every column; at least one needs a value, min or max",
                    table.place(row)
                ))),
                None => Ok(rows),
            }
        };
        Ok(Self { rows: read()?, names })
    }

    /// A question whose text is read as the flags say.
    pub fn question(question: Query, flags: &ReadOptions) -> Query {
        flags
            .asked()
            .fold(question.notation(flags.notation()), |query, own| query.column_type(&own.column, own.holds.clone()))
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.rows.len()
    }

    /// The question at one of them, from 0.
    pub fn query(&self, number: usize, question: Query) -> Query {
        let cells = self.names.iter().zip(&self.rows[number]);
        cells.fold(question, |query, (name, (target, text))| query.at_cell(name, target.clone(), text))
    }
}
