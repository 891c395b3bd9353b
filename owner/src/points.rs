//! A table of queries.

use skyveil_client::internal::{Further, Internal};
use skyveil_client::{Answer, Client, Query};
use skyveil_dataset::options_for;
use skyveil_job::Error;
use skyveil_table::{ReadOptions, Table};
use skyveil_values::{ColumnNotation, ColumnType, Target, printable};

/// The queries without a row that a notice names.
const MOST_NAMED: usize = 10;

/// For each row of a table, what to be close to in each indexed column, and its values in some further columns.
pub struct Points {
    names: Vec<String>,
    /// Each value, unless it is `any`, missing or text; and its text.
    rows: Vec<Vec<(Option<Target>, String)>>,
}

impl Points {
    /// Those in the table that `open` reads, given the wanted columns and the options.
    pub fn read<E: From<Error>>(
        client: &Client,
        further: Further,
        flags: &ReadOptions,
        open: impl FnOnce(&[String], &ReadOptions) -> Result<Table, E>,
    ) -> Result<Self, E> {
        let (mut names, filters, notations, options) = client.with_catalog(|catalog| {
            let notations = Vec::from_iter(catalog.notations().map(|own| own.into_owned()));
            (catalog.column_names(), catalog.filter_names(), notations, options_for(catalog, flags).for_queries())
        });
        let indexed = names.len();
        let notation_of = |name: &String| {
            let filter = filters.iter().position(|own| own == name).filter(|_| further.compared.contains(name))?;
            Some(&notations[indexed + filter]).filter(|own| own.holds != ColumnType::Text)
        };
        names.extend(further.compared.iter().chain(&further.carried).cloned());
        let table = open(&names, &options.using(names[indexed..].to_vec()))?;
        let read = || {
            let cells = table.to_rows()?;
            let mut rows = vec![Vec::new(); table.len()];
            for (place, name) in names.iter().enumerate() {
                // Without a header, a table has either just the indexed columns, or all of the first table's.
                let is_bare = !table.has_header() && table.names().len() == indexed && place < indexed;
                let position = if is_bare { place } else { table.find(name)? };
                let values = if place < indexed {
                    table.targets(position, &notations[place])?
                } else {
                    own_values(&table, position, notation_of(name))?
                };
                for ((row, cells), value) in rows.iter_mut().zip(&cells).zip(values) {
                    row.push((value, cells[position].clone()));
                }
            }
            match rows.iter().position(|row| row[..indexed].iter().all(|(target, _)| target.is_none())) {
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

/// The values of a further column, which has none unless it is compared with a filter column of that `notation`.
fn own_values(table: &Table, position: usize, notation: Option<&ColumnNotation>) -> Result<Vec<Option<Target>>, Error> {
    let Some(notation) = notation else { return Ok(vec![None; table.len()]) };
    Ok(table.values(position, Some(notation))?.1.into_iter().map(|value| value.map(Target::Value)).collect())
}

/// Counts the queries whose answers are empty, since one table of all answers has no line for those.
#[derive(Default)]
pub struct Unanswered {
    asked: usize,
    count: usize,
    first: Vec<String>,
}

impl Unanswered {
    /// Takes the next answer.
    pub fn note(&mut self, answer: &Answer) {
        self.asked += 1;
        if !answer.rows().is_empty() {
            return;
        }
        self.count += 1;
        if self.first.len() < MOST_NAMED {
            let carried = answer.carried().first().map(|(name, text)| format!(" ({name} {text})"));
            self.first.push(format!("{}{}", self.asked, printable(&carried.unwrap_or_default())));
        }
    }

    /// What to tell the user, if there are any.
    pub fn notice(&self) -> Option<String> {
        let Self { asked, count, first } = self;
        let more = if *count > first.len() { format!(" and {} more", count - first.len()) } else { String::new() };
        let (verb, noun) = if *count == 1 { ("has", "query") } else { ("have", "queries") };
        (*count > 0).then(|| format!("{count} of {asked} queries {verb} no row: {noun} {}{more}", first.join(", ")))
    }
}
