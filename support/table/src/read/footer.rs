//! Totals and notes below the data. A row of sums would be the best or worst in every column, and so turn up in answers.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use skyveil_values::{Kind, number, quoted};

use super::form::Area;
use super::options::ReadOptions;
use super::top;
use crate::error::Error;
use crate::grid::Grid;
use crate::records::Records;

/// How many of the last rows are looked at.
const TAIL: usize = 100;

/// As the first cell of a row in a text file or a sheet, these are enough.
const TOTALS: [&str; 5] = ["total", "totals", "grand total", "sum", "average"];
/// With these or those, the row's numbers must also be such as sums or averages could be.
#[rustfmt::skip]
const MARGINS: [&str; 32] = [
    "all", "(all)", "overall", "subtotal", "sub-total", "mean", "avg", "median", "gesamt", "summe", "insgesamt",
    "gesamtergebnis", "gesamtsumme", "mittelwert", "total général", "somme", "moyenne", "totale", "totaal",
    "totalt", "total general", "total geral", "suma", "razem", "итого", "всего", "合计", "总计", "合計", "総計", "總計", "합계",
];
/// These may follow a row of totals.
const STATISTICS: [&str; 10] = ["min", "max", "minimum", "maximum", "count", "n", "std", "sd", "stdev", "variance"];

/// The last rows of a table, and what is known of them.
pub(super) struct Footer<'a> {
    pub(super) grid: &'a Grid,
    /// All below the header.
    pub(super) records: Range<usize>,
    /// Those of the wanted columns.
    pub(super) fields: Vec<usize>,
    /// People add rows to text files and sheets. In other formats, a label alone is no reason to stop.
    pub(super) by_hand: bool,
    /// The tables of a sheet that end in totals.
    pub(super) totals: Vec<Area>,
}

/// How far a row's numbers are what the rows above it come to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    None,
    /// Each lies where an average could, as do those of most rows.
    InRange,
    /// Each is nearly a sum or a mean, or one is a sum and the others could be averages.
    Near,
    /// Each is a sum or a mean.
    Exact,
    Sums,
}

/// A row that may sum up those above it.
struct Suspect {
    /// It and those after it.
    rows: usize,
    label: String,
    /// Enough to stop for, and not only to warn.
    is_likely: bool,
}

impl Footer<'_> {
    /// How many rows are no data. Fails if some may not be, and no flag says.
    pub(super) fn rows(
        &self,
        options: &ReadOptions,
        notices: &mut Vec<String>,
        notes: &mut BTreeMap<String, String>,
    ) -> Result<usize, Error> {
        let all = self.records.clone();
        let place = |rows: usize| self.grid.origin().place(self.grid.line(self.records.end - rows));
        let warning = |rows: usize, label: &str| {
            let place = place(rows);
            let row = describe(label);
            format!("warning: {place}: {row} is kept, but may sum up the rows above it; --footer {rows} leaves it out")
        };
        if let Some(given) = options.footer.map(|given| given.min(all.len())) {
            notes.insert("footer".to_owned(), given.to_string());
            if given > 0 {
                let first = self.tail(all.end - given..all.end - given + 1)?.remove(0);
                notes.insert("footer-label".to_owned(), first_word(&first));
            }
            let above = all.start..all.end - given;
            match self.suspect(above.clone(), &self.tail(above)?, options)? {
                Some(Suspect { label, .. }) if given == 0 => _ = notes.insert("footer-kept".to_owned(), label),
                Some(Suspect { rows, label, .. }) => notices.push(warning(given + rows, &label)),
                None => {}
            }
            return Ok(given);
        }
        let tail = self.tail(all.clone())?;
        if let Some(rows) = self.declared(&tail)? {
            notices.push(format!(
                "{}: the workbook says that the table's totals are here, so they are left out",
                place(rows)
            ));
            return Ok(rows);
        }
        // psql counts the rows, which is no row.
        let count = tail.last().map(|last| last.join(" "));
        if count.is_some_and(|count| {
            count.trim() == format!("({} row{})", all.len() - 1, if all.len() == 2 { "" } else { "s" })
        }) {
            return Ok(1);
        }
        let suspect = self.suspect(all.clone(), &tail, options)?;
        let usual = options.context.note::<usize>("footer").filter(|&rows| rows > 0);
        if let Some(rows) = usual.filter(|&rows| rows <= tail.len() && rows < all.len()) {
            let first = &tail[tail.len() - rows];
            let others = &tail[tail.len() - rows + 1..];
            let sums_up = suspect.is_none()
                && others.iter().all(|row| self.may_follow(row))
                && all.len() > rows + 1
                && self.evidence(all.start..all.end - rows, first, &[])? == Evidence::Sums;
            let is_remark = others.iter().all(|row| self.may_follow(row))
                && self.is_note(first)
                && first.iter().filter(|text| !text.is_empty()).count() <= 2
                && self.is_remark(first, options);
            // A real row can be the sum of those before it, so the numbers alone never leave one out.
            let label = first_word(first);
            let known_label = options.context.note::<String>("footer-label");
            let is_same_label = known_label.as_ref() == Some(&label);
            let lacks_cells = self.fields.iter().any(|&field| field >= first.len());
            let is_footer = match &suspect {
                Some(own) => {
                    own.rows == rows
                        && (is_same_label || (own.is_likely && TOTALS.contains(&&*self::label(&own.label))))
                }
                None if is_remark => is_same_label || known_label.is_none() || lacks_cells,
                None => sums_up && is_same_label && !label.is_empty(),
            };
            if is_footer {
                notices.push(format!(
                    "{}: the rows from here on are left out, as by the build's --footer {rows}",
                    place(rows)
                ));
                return Ok(rows);
            } else if sums_up && known_label.is_none_or(|known| known == label) {
                let problem = format!(
                    "this row is the sum of those above it, and the build had --footer {rows}; pass --footer {rows} to \
                     leave it out, or --footer 0 to keep it"
                );
                return Err(self.grid.origin().error_at(self.grid.line(all.end - rows), problem));
            } else if suspect.is_none() && self.by_hand {
                notices.push(
                    self.grid.origin().notice(&format!(
                        "its last rows look like data, so the build's --footer {rows} is not applied"
                    )),
                );
            }
        }
        let Some(Suspect { rows, label, is_likely }) =
            suspect.filter(|own| options.context.note::<String>("footer-kept").as_ref() != Some(&own.label))
        else {
            return Ok(0);
        };
        if !is_likely {
            notices.push(warning(rows, &label));
            return Ok(0);
        }
        let them = if rows == 1 { "it" } else { "it and what follows" };
        let problem = format!(
            "{} may sum up the rows above it; pass --footer {rows} to leave {them} out, or --footer 0 to keep it",
            describe(&label)
        );
        Err(self.grid.origin().error_at(self.grid.line(all.end - rows), problem))
    }

    /// The cells of the last of some records.
    fn tail(&self, records: Range<usize>) -> Result<Vec<Vec<String>>, Error> {
        let mut tail = Vec::new();
        let last = records.end.saturating_sub(TAIL).max(records.start)..records.end;
        self.grid.each(last, |own, record| tail.push(own.fields(record).map(str::to_owned).collect()))?;
        Ok(tail)
    }

    /// The rows from the totals that the workbook declares.
    fn declared(&self, tail: &[Vec<String>]) -> Result<Option<usize>, Error> {
        let is_ours = |table: &&Area| {
            self.records.clone().next().is_some_and(|first| table.lines.contains(&self.grid.line(first)))
                && self.fields.iter().all(|field| table.fields.contains(field))
        };
        let Some(line) = self.totals.iter().find(is_ours).map(|table| *table.lines.end()) else { return Ok(None) };
        let rows = self.records.clone().rev().take_while(|&record| self.grid.line(record) >= line).count();
        // A row of formulas that were never worked out has no cells.
        let is_there = rows > 0 && self.grid.line(self.records.end - rows) == line;
        match tail.len().checked_sub(rows).map(|first| &tail[first..]) {
            _ if !is_there => Ok(None),
            Some([_, after @ ..]) if after.iter().all(|row| self.may_follow(row)) => Ok(Some(rows)),
            _ => {
                let problem = format!(
                    "the workbook says that the table's totals are here, but more rows follow; pass --footer {rows} to \
                     leave them all out, or --footer 0 to keep them"
                );
                Err(self.grid.origin().error_at(line, problem))
            }
        }
    }

    /// The first of the last of some records that is likely to sum up the others, or else the first that may.
    fn suspect(
        &self,
        records: Range<usize>,
        tail: &[Vec<String>],
        options: &ReadOptions,
    ) -> Result<Option<Suspect>, Error> {
        let closing = tail.iter().rev().take_while(|row| self.may_follow(row)).count();
        let mut doubtful = None;
        for rows in (1..=tail.len().min(records.len().saturating_sub(2))).rev() {
            let row = &tail[tail.len() - rows];
            let above = records.start..records.end - rows;
            let is_word = |text: &&String| !options.is_missing(text) && !top::is_value(text);
            let first = row.iter().position(|text| !text.is_empty());
            // What follows it looks like data, but a note may hold a number too.
            let is_inner = rows > closing + 1;
            let Some(field) = row.iter().position(|text| names_totals(text) && is_word(&text)) else {
                // With no label at all, where every other row has one.
                let lacks_label = |own: &Records, record| own.cell(record, 0).text.trim().is_empty().then_some(());
                let is_bare = self.by_hand
                    && !is_inner
                    && first > Some(0)
                    && !row.iter().any(|text| is_word(&text))
                    && !self.fields.contains(&0);
                if is_bare
                    && self.grid.find(above.clone(), lacks_label)?.is_none()
                    && self.evidence(above, row, &self.fields)? == Evidence::Sums
                {
                    return Ok(Some(Suspect { rows, label: String::new(), is_likely: true }));
                }
                continue;
            };
            let recurs = || tail[tail.len() - rows + 1..].iter().any(|later| later.get(field) == row.get(field));
            if is_inner && (!TOTALS.contains(&&*label(&row[field])) || recurs()) {
                continue;
            }
            // Where other rows have the same label, it is a category.
            let is_same = |own: &Records, record| (own.cell(record, field).text.trim() == row[field]).then_some(());
            if self.grid.find(above.clone(), is_same)?.is_some() {
                continue;
            }
            let label = label(&row[field]);
            let is_alone = row.iter().filter(is_word).all(|text| names_totals(text));
            let is_margin = is_alone && MARGINS.contains(&&*label);
            let needed = match TOTALS.contains(&&*label) {
                _ if is_inner => Evidence::Sums,
                true if self.by_hand && first == Some(field) => Evidence::None,
                true if is_alone => Evidence::InRange,
                _ if is_margin && row[field] == "All" && self.are_groups(above.clone(), field)? => Evidence::InRange,
                _ if is_margin => Evidence::Near,
                _ if is_alone => Evidence::Exact,
                _ => Evidence::Sums,
            };
            let found = if needed == Evidence::None { needed } else { self.evidence(above, row, &self.fields)? };
            let suspect = Suspect { rows, label: row[field].clone(), is_likely: found >= needed };
            if suspect.is_likely {
                return Ok(Some(suspect));
            } else if is_margin && found == Evidence::InRange {
                doubtful.get_or_insert(suspect);
            }
        }
        Ok(doubtful)
    }

    /// Whether the labels are values or sorted, as are those above the margin of a pivot table from pandas.
    fn are_groups(&self, above: Range<usize>, field: usize) -> Result<bool, Error> {
        let follows = |last: &str, label: &str| last <= label || top::is_value(label);
        // For each segment: whether that holds within it, and its first and last label.
        let parts = self.grid.summaries(above, &|own, records| {
            let labels = Vec::from_iter(records.map(|record| own.records.cell(record, field).text.trim()));
            let ends = [labels.first(), labels.last()].map(|label| label.copied().unwrap_or("").to_owned());
            (labels.windows(2).all(|pair| follows(pair[0], pair[1])), ends)
        })?;
        Ok(parts.iter().all(|&(holds, _)| holds) && parts.windows(2).all(|pair| follows(&pair[0].1[1], &pair[1].1[0])))
    }

    fn may_follow(&self, row: &[String]) -> bool {
        let first = row.iter().find(|text| !text.is_empty()).map_or("", String::as_str);
        self.is_note(row) || names_totals(first) || first.ends_with(':') || STATISTICS.contains(&&*label(first))
    }

    /// Whether a row has no value like those of the first rows.
    fn is_note(&self, row: &[String]) -> bool {
        let head = self.grid.head();
        let sort = |text: &str| top::is_value(text).then(|| Kind::of(text));
        let first_rows = self.records.start..head.len().min(self.records.start + TAIL);
        let usual = |field: usize| first_rows.clone().find_map(|record| sort(head.cell(record, field).text));
        let fits =
            |field: usize| row.get(field).and_then(|text| sort(text)).is_some_and(|own| Some(own) == usual(field));
        if self.fields.is_empty() { !(0..row.len()).any(fits) } else { !self.fields.iter().copied().any(fits) }
    }

    /// Whether a note is not just a row whose values are missing.
    fn is_remark(&self, row: &[String], options: &ReadOptions) -> bool {
        let first = row.iter().find(|text| !text.is_empty()).map_or("", String::as_str);
        let is_odd = |&field: &usize| row.get(field).is_none_or(|text| !options.is_missing(text) && text.contains(' '));
        first.contains(':') || first.split(' ').count() > 2 || self.fields.iter().any(is_odd)
    }

    /// In some fields, or else in all.
    fn evidence(&self, above: Range<usize>, row: &[String], fields: &[usize]) -> Result<Evidence, Error> {
        let own = |field: usize| Some((field, amount(row.get(field)?)?, Summary::default()));
        let mut columns: Vec<_> = match fields.is_empty() {
            true => (0..row.len()).filter_map(own).collect(),
            false => fields.iter().copied().filter_map(own).collect(),
        };
        let fields = Vec::from_iter(columns.iter().map(|&(field, ..)| field));
        let parts = self.grid.summaries(above, &|own, records| {
            let summary = |&field: &usize| {
                let amounts = records.clone().filter_map(|record| amount(own.records.cell(record, field).text.trim()));
                amounts.map(|(value, _)| Summary::of(value)).fold(Summary::default(), Summary::join)
            };
            Vec::from_iter(fields.iter().map(summary))
        })?;
        for part in parts {
            columns.iter_mut().zip(part).for_each(|((.., all), own)| *all = all.join(own));
        }
        let all = columns.iter().map(|(_, amount, summary)| summary.judge(*amount));
        Ok(match all.clone().min().unwrap_or(Evidence::None) {
            Evidence::InRange if all.max() == Some(Evidence::Sums) => Evidence::Near,
            weakest => weakest,
        })
    }
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Summary {
    count: f64,
    sum: f64,
    range: Option<(f64, f64)>,
}

impl Summary {
    fn of(value: f64) -> Self {
        Self { count: 1.0, sum: value, range: Some((value, value)) }
    }

    fn join(self, other: Self) -> Self {
        let both = self.range.zip(other.range).map(|(a, b)| (a.0.min(b.0), a.1.max(b.1)));
        Self { count: self.count + other.count, sum: self.sum + other.sum, range: both.or(self.range).or(other.range) }
    }

    fn judge(&self, (value, step): (f64, f64)) -> Evidence {
        let is_near = |exact: f64| (value - exact).abs() <= step / 2.0 + exact.abs() * 1e-9;
        match self.range {
            Some(_) if is_near(self.sum) => Evidence::Sums,
            // Many a whole number is a rounded mean.
            Some(_) if is_near(self.sum / self.count) && (step < 1.0 || value * self.count == self.sum) => {
                Evidence::Exact
            }
            // The sum of rounded numbers is not quite that of the true ones.
            Some(_) if (value - self.sum).abs() <= self.sum.abs() / 100.0 => Evidence::Near,
            Some((low, high)) if (low..=high).contains(&value) => Evidence::InRange,
            _ => Evidence::None,
        }
    }
}

/// A number, roughly, and the step of its last decimal.
fn amount(text: &str) -> Option<(f64, f64)> {
    let (value, _) = number::parse_either(text)?;
    let (units, decimals) = value.to_units()?;
    Some((units as f64 / 10_f64.powi(decimals), 10_f64.powi(-decimals.max(0))))
}

fn label(text: &str) -> String {
    text.trim_matches([':', '*', ' ']).to_lowercase()
}

/// The first word of a row's text, by which the footers of an index's later files are known. Values do not count.
fn first_word(row: &[String]) -> String {
    let text = row.iter().find(|text| !text.is_empty() && !top::is_value(text)).map_or("", String::as_str);
    label(text.split_whitespace().next().unwrap_or(""))
}

/// Whether a cell is a label of totals, or has one among its words, like `North total`.
fn names_totals(text: &str) -> bool {
    const LONGEST: usize = 60;
    let label = if text.len() <= LONGEST { label(text) } else { String::new() };
    TOTALS.contains(&&*label)
        || MARGINS.contains(&&*label)
        || label.starts_with("all ")
        || label
            .split(|c: char| !c.is_alphabetic())
            .any(|word| TOTALS.contains(&word) || ["summe", "mean"].contains(&word))
}

fn describe(label: &str) -> String {
    if label.is_empty() { "this row, which has no label,".to_owned() } else { format!("the row {}", quoted(label)) }
}
