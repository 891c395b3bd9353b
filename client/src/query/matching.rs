//! The parts of a query that follow its own values: tolerances, scales, `same`, `other` and `carry`.

use skyveil_catalog::{Catalog, CellType};
use skyveil_values::{
    ColumnType, Decimal, Target, composed, find_column, is_missing, is_missing_text, printable, quoted,
};
use skyveil_views::{Comparison, Condition, Tolerance, Value};

use super::columns::{Columns, listed, split};
use super::{Given, Posed, Query};

/// The query's value in a column that no page holds, so that only a row's text can be compared with it.
pub(crate) struct OwnCell {
    /// Its place among the table's columns.
    position: usize,
    cells: CellType,
    text: String,
}

impl OwnCell {
    /// Whether a row has it, by the rule by which updates match ids.
    pub(crate) fn is_in(&self, row: &[&str]) -> bool {
        composed(self.cells.plain(row[self.position])) == self.text
    }
}

/// The columns that a query names besides its point.
pub struct Further {
    /// Those of `same` and `other`, as the table names them.
    pub compared: Vec<String>,
    /// Those of `carry`, as they were given.
    pub carried: Vec<String>,
}

/// What [`Query::at`] gave, sorted out.
pub(super) struct OwnValues<'a> {
    query: &'a Query,
    catalog: &'a Catalog,
    /// The places among the table's columns of those that `same` names, and of those that `other` does.
    same: Vec<usize>,
    other: Vec<usize>,
    carried: Vec<&'a str>,
    /// The values that must be of indexed columns, since nothing else names them.
    pub(super) point: Vec<(&'a String, &'a Given)>,
}

impl<'a> OwnValues<'a> {
    pub(super) fn new(query: &'a Query, catalog: &'a Catalog) -> Result<Self, String> {
        let names = |lists: &'a [String]| lists.iter().flat_map(|list| split(list, &catalog.names));
        let position = |name: &str| {
            let all = || listed(&catalog.names);
            find_column(&catalog.names, name)
                .map_err(|_| format!("the table has no column {}; it has {}", quoted(name), all()))
        };
        let mut own = Self {
            query,
            catalog,
            same: names(&query.same).map(position).collect::<Result<_, _>>()?,
            other: names(&query.other).map(position).collect::<Result<_, _>>()?,
            carried: Vec::new(),
            point: Vec::new(),
        };
        for name in names(&query.carry) {
            own.carried.extend((!own.carried.contains(&name)).then_some(name));
        }
        let further = Vec::from_iter(own.compared().chain(own.carried.iter().copied()).map(str::to_owned));
        let is_further = |name: &str| find_column(&further, name).is_ok() && !own.is_indexed(name);
        own.point = query.at.iter().filter(|(name, _)| !is_further(name)).map(|(name, given)| (name, given)).collect();
        Ok(own)
    }

    fn compared(&self) -> impl Iterator<Item = &'a str> {
        let mut positions = [&self.same[..], &self.other].concat();
        positions.sort_unstable();
        positions.dedup();
        positions.into_iter().map(|position| &*self.catalog.names[position])
    }

    fn is_indexed(&self, name: &str) -> bool {
        let is_at = |position| self.catalog.columns.iter().any(|own| own.position as usize == position);
        find_column(&self.catalog.names, name).is_ok_and(is_at)
    }

    fn given(&self, name: &str, needed_by: &str) -> Result<&'a Given, String> {
        let at = &self.query.at;
        let names = Vec::from_iter(at.iter().map(|(name, _)| name.clone()));
        let found = find_column(&names, name).map_err(|_| {
            format!("{needed_by} needs the query's own value in column {}, and it has none", quoted(name))
        })?;
        match names.iter().filter(|&own| *own == names[found]).count() {
            1 => Ok(&at[found].1),
            _ => Err(format!("the query gives column {} twice", quoted(name))),
        }
    }

    pub(super) fn apply(&self, columns: &Columns<'_>, posed: &mut Posed) -> Result<(), String> {
        for &position in &self.same {
            let column = columns.testable(&self.catalog.names[position])?;
            if posed.question.at.get(column).is_some_and(Option::is_some) {
                posed.question.tolerances.push((column, Tolerance::Within(0.into())));
            } else {
                let values = self.values(columns, column, "same")?;
                posed.question.conditions.push(Condition { column, comparison: Comparison::Equal, values });
            }
        }
        for &position in &self.other {
            match self.catalog.positions().position(|own| own == position) {
                Some(column) if posed.question.at.get(column).is_some_and(Option::is_some) => {
                    posed.question.tolerances.push((column, Tolerance::Apart));
                }
                Some(column) => {
                    let values = self.values(columns, column, "other")?;
                    posed.question.conditions.push(Condition { column, comparison: Comparison::Other, values });
                }
                None => self.leave_out(position, posed)?,
            }
        }
        for &name in &self.carried {
            posed.carried.push((name.to_owned(), self.given(name, "carry")?.text().to_owned()));
        }
        Ok(())
    }

    /// The spellings of the query's value in a column that takes no part in its distance. There are none if it is missing.
    fn values(&self, columns: &Columns<'_>, column: usize, needed_by: &str) -> Result<Vec<Value>, String> {
        if column < columns.indexed {
            return Ok(Vec::new());
        }
        let name = &columns.names[column];
        let notation = &columns.notations[column];
        let given = self.given(name, needed_by)?;
        let text = given.text();
        let target = match given {
            _ if notation.holds == ColumnType::Text => {
                let spellings = notation.text(text).into_iter().flat_map(|text| columns.spellings(column, text));
                return Ok(spellings.map(Value::Text).collect());
            }
            Given::Read(target, _) => target.clone(),
            Given::Text(_) => match notation.target(text, &self.query.notation.unwrap_or_default()) {
                _ if notation.is_mark(text) => None,
                Err(_) if is_missing(text) => None,
                read => Some(read.map_err(|why| format!("column {}: {why}", quoted(name)))?),
            },
        };
        match target {
            None => Ok(Vec::new()),
            Some(Target::Value(value)) => Ok(vec![Value::Number(value)]),
            Some(_) => Err(format!("column {}: min and max are for indexed columns", quoted(name))),
        }
    }

    fn leave_out(&self, position: usize, posed: &mut Posed) -> Result<(), String> {
        let name = &self.catalog.names[position];
        let text = self.given(name, "other")?.text();
        if is_missing_text(text) {
            return Ok(());
        }
        let cells = CellType::noted(self.catalog).nth(position).unwrap_or_default();
        if (CellType::Integer..=CellType::Boolean).contains(&cells) && cells.with(text) >= CellType::Text {
            posed.notices.push(format!(
                "column {} is compared by its text, and a query's value there is not written as the table's are; build \
                 with it in --filters to compare values",
                quoted(name)
            ));
        }
        posed.left_out.push(OwnCell { position, cells, text: composed(cells.plain(text)).into_owned() });
        Ok(())
    }
}

impl Query {
    /// The columns besides the indexed ones in which it needs values.
    pub(crate) fn further_columns(&self, catalog: &Catalog) -> Result<Further, String> {
        let own = OwnValues::new(self, catalog)?;
        let further = |name: &str| (!own.is_indexed(name)).then(|| name.to_owned());
        let compared = Vec::from_iter(own.compared().filter_map(further));
        let carried = own.carried.iter().copied().filter(|name| find_column(&compared, name).is_err());
        Ok(Further { carried: carried.filter_map(further).collect(), compared })
    }

    pub(super) fn tolerances(
        &self,
        columns: &Columns<'_>,
        at: &[Option<Target>],
    ) -> Result<Vec<(usize, Tolerance)>, String> {
        let tolerance = |(column, amount): (usize, Decimal)| match at[column] {
            Some(_) => Ok((column, Tolerance::Within(amount))),
            None => Err(format!("within: column {} has any, so nothing is near it", quoted(&columns.names[column]))),
        };
        self.amounts(&self.within, "within", columns)?.into_iter().map(tolerance).collect()
    }

    pub(super) fn given_scales(&self, columns: &Columns<'_>) -> Result<Vec<(usize, Decimal)>, String> {
        let scales = self.amounts(&self.scales, "scale", columns)?;
        match scales.iter().find(|(_, scale)| scale.is_zero()) {
            Some(&(column, _)) => {
                let name = printable(&columns.names[column]);
                Err(format!("the scale of column \"{name}\" must be above 0; to keep only equal values, use same"))
            }
            None => Ok(scales),
        }
    }

    fn amounts(
        &self,
        given: &[(String, String)],
        what: &str,
        columns: &Columns<'_>,
    ) -> Result<Vec<(usize, Decimal)>, String> {
        let mut amounts: Vec<(usize, Decimal)> = Vec::new();
        for (name, text) in given {
            let column = columns.indexed(name).map_err(|why| format!("{what}: {why}"))?;
            if amounts.iter().any(|(own, _)| *own == column) {
                return Err(format!("{what} names column {} twice", quoted(name)));
            }
            let amount = columns.notations[column].amount(text, &self.notation.unwrap_or_default());
            amounts.push((column, amount.map_err(|why| format!("{what}, column {}: {why}", quoted(name)))?));
        }
        Ok(amounts)
    }
}
