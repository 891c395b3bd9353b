//! Where the table starts among a file's records, and whether it starts with a header.

use std::cmp::Reverse;
use std::collections::HashSet;

use skyveil_values::{Kind, Target, duration, fold, is_infinity, position, truth};

use super::options::{Header, ReadOptions};
use crate::records::Records;

/// How many records are looked at to make sense of a file.
pub(super) const SAMPLE_RECORDS: usize = 200;

/// The first record of the table. Those above it are titles and notes.
pub(super) struct Top {
    pub(super) record: usize,
    pub(super) is_header: bool,
    /// Starting here, the table has all the columns that the caller wants.
    pub(super) has_wanted: bool,
}

/// `None` if there are no records.
pub(super) fn find(grid: &Records, wanted: &[String], options: &ReadOptions) -> Option<Top> {
    let sample = Sample::new(grid, wanted, options)?;
    let header = options.header;
    let first = (0..sample.len).find(|&record| !sample.is_title(record)).unwrap_or(0);
    if header != Some(Header::No)
        && let Some((record, has_wanted)) = sample.header_by_names(first, wanted)
    {
        return Some(Top { record, is_header: true, has_wanted });
    }
    // That an index's first table had a header says nothing of this one, which lacks its names.
    let header = header.or(options.context.choice("header").filter(|&usual| usual == Header::No));
    let is_header = header.map_or_else(|| sample.looks_like_header(first), |header| header == Header::Yes);
    let within = |name: &String| position(name).is_some_and(|position| position <= grid.width(first));
    Some(Top { record: first, is_header, has_wanted: !is_header && sample.by_position && wanted.iter().all(within) })
}

/// Whether a cell is a value that no column is likely to be named.
pub(super) fn is_value(text: &str) -> bool {
    Kind::of(text).is_some()
        || duration::is_evident(text.trim())
        || truth(text.trim()).is_some_and(|(pair, _)| pair == 0)
}

/// Whether the caller wants only columns like `c1`, and so expects no header.
pub(super) fn is_by_position(wanted: &[String]) -> bool {
    !wanted.is_empty() && wanted.iter().all(|name| position(name).is_some())
}

/// The fields that hold those of the wanted columns that are there.
pub(super) fn wanted_fields<'a>(names: impl Iterator<Item = &'a str>, wanted: &[String]) -> Vec<usize> {
    let names: Vec<String> = names.map(|name| fold(name.trim_start_matches('#'))).collect();
    let field = |name: &String| {
        let folded = fold(name.trim_start_matches('#'));
        names.iter().position(|own| *own == folded).or_else(|| position(name)?.checked_sub(1))
    };
    wanted.iter().filter_map(field).collect()
}

struct Sample<'a> {
    grid: &'a Records,
    options: &'a ReadOptions,
    len: usize,
    /// How many fields a record usually fills.
    usual_filled: usize,
    by_position: bool,
}

impl<'a> Sample<'a> {
    fn new(grid: &'a Records, wanted: &[String], options: &'a ReadOptions) -> Option<Self> {
        let len = grid.len().min(SAMPLE_RECORDS);
        // Titles may outnumber the rows of a short table, but they are not at its end.
        let mut counts: Vec<usize> = (len / 2..len).map(|record| filled(grid, record)).collect();
        counts.sort_unstable();
        let usual_filled = *counts.get(counts.len() / 2)?;
        Some(Self { grid, options, len, usual_filled, by_position: is_by_position(wanted) })
    }

    fn is_value(&self, text: &str) -> bool {
        is_value(text) || (self.by_position && Target::is_word(text))
    }

    fn is_label(&self, text: &str) -> bool {
        !self.options.is_missing(text) && !is_infinity(text.trim()) && !self.is_value(text)
    }

    fn has_values(&self, record: usize) -> bool {
        self.grid.fields(record).any(|text| self.is_value(text))
    }

    /// A comment, or one cell of text over a wider table.
    fn is_title(&self, record: usize) -> bool {
        let first = self.grid.cell(record, 0).text.trim();
        let filled = filled(self.grid, record);
        let is_comment = first.starts_with("# ") || first.starts_with("##");
        (is_comment && (filled != self.usual_filled || filled == 1))
            || (filled == 1 && self.usual_filled > 1 && self.is_label(first))
    }

    /// The record that holds most of the wanted names, and whether it holds them all.
    fn header_by_names(&self, first: usize, wanted: &[String]) -> Option<(usize, bool)> {
        let wanted: HashSet<String> = wanted.iter().map(|name| fold(name)).collect();
        let named_by_values = wanted.iter().all(|name| is_value(name));
        let candidates = (0..self.len).filter_map(|record| {
            let found: HashSet<String> =
                self.grid.fields(record).map(fold).filter(|name| wanted.contains(name)).collect();
            let has_all = found.len() == wanted.len();
            // A data row may hold a wanted name by chance, such as `c1` or `2020`. Its values give it away.
            let trusted =
                has_all && !self.by_position && (!named_by_values || record == first || self.is_caption(record));
            (!found.is_empty() && (trusted || !self.has_values(record))).then_some((record, found.len(), has_all))
        });
        // A title or a note may repeat a name too, but is narrower than the table.
        let rank = |&(record, found, _): &(usize, usize, bool)| {
            (found, !self.has_values(record), filled(self.grid, record).min(self.usual_filled), Reverse(record))
        };
        candidates.max_by_key(rank).map(|(record, _, has_all)| (record, has_all))
    }

    /// Whether no record above this one could be a data row.
    fn is_caption(&self, record: usize) -> bool {
        (0..record).all(|above| !self.has_values(above))
    }

    /// A header has text where the rows below have numbers or dates.
    fn looks_like_header(&self, record: usize) -> bool {
        let holds_values = |&field: &usize| {
            let below = (record + 1..self.len).map(|below| self.grid.cell(below, field).text);
            let present = below.filter(|text| !self.options.is_missing(text)).take(10);
            present.clone().filter(|text| self.is_value(text)).count() * 2 > present.count()
        };
        let mut valued = (0..self.grid.width(record)).filter(holds_values).peekable();
        if valued.peek().is_none() {
            return !self.has_values(record);
        }
        valued.any(|field| self.is_label(self.grid.cell(record, field).text))
    }
}

fn filled(grid: &Records, record: usize) -> usize {
    grid.fields(record).filter(|text| !text.is_empty()).count()
}
