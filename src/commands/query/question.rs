//! The flags that say what a query asks, but for its point.

use std::num::NonZeroUsize;

use skyveil_client::Query;
use skyveil_owner::Error;

use super::OwnColumns;

const QUESTIONS: &str = "Further questions (they apply in this order)";

#[derive(clap::Args)]
pub(super) struct QuestionFlags {
    /// Only rows that pass take part, such as age>=50 or sex=F|M
    ///
    /// A condition is COLUMN OP VALUE, with =, !=, <, <=, > or >=.
    #[arg(long = "where", value_name = "CONDITION", help_heading = QUESTIONS)]
    conditions: Vec<String>,
    /// Only rows at most so far from the query, such as age=3 or seen=30d
    #[arg(long, value_name = "COLUMN=AMOUNT", help_heading = QUESTIONS)]
    within: Vec<String>,
    /// Only rows with the query's own value in this column
    ///
    /// The column is an indexed or a filter column. The value comes from --points, or from --at.
    #[arg(long, value_name = "COLUMN", help_heading = QUESTIONS)]
    same: Vec<String>,
    /// No rows with the query's own value in this column, such as an id
    #[arg(long, value_name = "COLUMN", help_heading = QUESTIONS)]
    other: Vec<String>,
    /// A separate answer for each value of this column, or each combination of several
    #[arg(long, value_name = "COLUMN", help_heading = QUESTIONS)]
    by: Vec<String>,
    /// The first N Pareto fronts; with --nearest, all lets every row compete
    ///
    /// Front 1 is the answer, and front 2 the answer of the rows that are left.
    #[arg(long, value_name = "N|all", value_parser = fronts, requires_if("all", "nearest"), help_heading = QUESTIONS)]
    fronts: Option<Fronts>,
    /// The N rows with the least overall distance, in that order
    ///
    /// The overall distance is the sum of |value - query| / scale over the columns that take part.
    #[arg(long, value_name = "N", conflicts_with_all = ["sort", "limit"], help_heading = QUESTIONS)]
    nearest: Option<NonZeroUsize>,
    /// So much in this column counts as 1 of overall distance [default: the column's range]
    #[arg(long, value_name = "COLUMN=AMOUNT", requires = "nearest", help_heading = QUESTIONS)]
    scale: Vec<String>,
    /// Order each front by distance from the query in this indexed column
    #[arg(long, value_name = "COLUMN", help_heading = QUESTIONS)]
    sort: Option<String>,
    /// The first N rows of each group
    #[arg(long, value_name = "N", help_heading = QUESTIONS)]
    limit: Option<NonZeroUsize>,
    /// Copy this column of --points into the output
    #[arg(long, value_name = "COLUMN", help_heading = QUESTIONS)]
    carry: Vec<String>,
}

#[derive(Clone, Copy)]
enum Fronts {
    Count(u32),
    All,
}

fn fronts(text: &str) -> Result<Fronts, String> {
    match text.parse() {
        _ if text == "all" => Ok(Fronts::All),
        Ok(count @ 1..=Query::MAX_FRONTS) => Ok(Fronts::Count(count)),
        _ => Err(format!("it must be all, or in 1..={}", Query::MAX_FRONTS)),
    }
}

impl QuestionFlags {
    pub(super) fn query(&self) -> Result<Query, Error> {
        let mut query = self.conditions.iter().fold(Query::new(), Query::filter);
        for (column, amount) in pairs("--within", "age=3", &self.within)? {
            query = query.within(column, amount);
        }
        for (column, amount) in pairs("--scale", "age=10", &self.scale)? {
            query = query.scale(column, amount);
        }
        query = self.same.iter().fold(query, Query::same);
        query = self.other.iter().fold(query, Query::other);
        query = self.by.iter().fold(query, Query::by);
        query = self.carry.iter().fold(query, Query::carry);
        query = match self.fronts {
            Some(Fronts::Count(count)) => query.fronts(count),
            Some(Fronts::All) => query.all_fronts(),
            None => query,
        };
        if let Some(rows) = self.nearest {
            query = query.nearest(rows.get());
        }
        if let Some(column) = &self.sort {
            query = query.sort(column);
        }
        if let Some(rows) = self.limit {
            query = query.limit(rows.get());
        }
        Ok(query)
    }

    pub(super) fn own_columns(&self) -> OwnColumns {
        OwnColumns { query: false, front: self.fronts.is_some(), distance: self.nearest.is_some() }
    }
}

/// The pairs in all the values of a flag.
pub(super) fn pairs(flag: &str, example: &str, texts: &[String]) -> Result<Vec<(String, String)>, Error> {
    let wrong = |rest| Error::Usage(format!("{flag} takes column=value pairs, such as {example}, not \"{rest}\""));
    Ok(texts.iter().map(|text| split_pairs(text).map_err(wrong)).collect::<Result<Vec<_>, _>>()?.concat())
}

/// Splits `a=1,5,b=2` into pairs, or gives the rest that is none. A piece without `=` belongs to the value before it, or
/// else to the first name.
fn split_pairs(text: &str) -> Result<Vec<(String, String)>, &str> {
    let mut pairs: Vec<(String, String)> = Vec::new();
    let mut rest = text;
    while !rest.is_empty() {
        let (name, after) = match rest.trim_start().strip_prefix('"').and_then(|quoted| quoted.split_once("\"=")) {
            Some(pair) => pair,
            None => rest.split_once('=').ok_or(rest)?,
        };
        let before_next = after.find('=').map(|next| &after[..next]);
        let end = before_next.and_then(|text| text.find(",\"").or_else(|| text.rfind(','))).unwrap_or(after.len());
        pairs.push((name.to_owned(), after[..end].to_owned()));
        rest = after.get(end + 1..).unwrap_or("");
    }
    Ok(pairs)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_comma_inside_a_value_or_a_quoted_name_does_not_split_a_pair() {
        let pairs = super::split_pairs("a=1,5,\"b, net\"=Mar 4, 2021,c=min").unwrap();
        let pairs: Vec<_> = pairs.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
        assert_eq!(pairs, [("a", "1,5"), ("b, net", "Mar 4, 2021"), ("c", "min")]);
        assert!(super::split_pairs("1,2").is_err());
    }
}
