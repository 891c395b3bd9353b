//! A header of two or three rows, in which a name stands over several columns, as in merged cells.

use std::collections::{HashMap, HashSet};

use skyveil_values::{fold, unique_names};

use super::form::Area;
use super::options::{Header, ReadOptions};
use super::top::{self, Top};
use crate::grid::Grid;
use crate::records::Records;

/// The records among which such a header may start, besides those about the likeliest plain one.
const FIRST_RECORDS: usize = 12;
const MAX_DEPTH: usize = 3;

pub(super) struct Stacked {
    pub(super) first: usize,
    /// The record after it.
    pub(super) end: usize,
    /// For each field.
    pub(super) names: Vec<String>,
}

/// The header that has all the wanted names, and more of those that are used than the one row at `top` has.
pub(super) fn by_names(head: &Records, top: &Top, wanted: &[String], options: &ReadOptions) -> Option<Stacked> {
    let used = options.used(wanted);
    let found = |names: &[String]| {
        names.iter().map(|name| fold(name)).filter(|name| used.contains(name)).collect::<HashSet<_>>()
    };
    let plain = found(&unique_names(head.fields(top.record).map(str::to_owned).collect()).0).len();
    if plain == used.len() || options.header == Some(Header::No) || top::is_by_position(wanted) {
        return None;
    }
    let firsts = (0..FIRST_RECORDS).chain(top.record.saturating_sub(MAX_DEPTH - 1).max(FIRST_RECORDS)..=top.record);
    let blocks = (2..=MAX_DEPTH).flat_map(|depth| firsts.clone().map(move |first| (first, first + depth)));
    let mut best = None;
    let mut most = plain;
    for (first, end) in blocks.filter(|&(_, end)| end <= head.len()) {
        let stacked = stack(head, first, end, &used);
        let found = found(&stacked.names);
        if found.len() > most && wanted.iter().all(|name| found.contains(&fold(name))) {
            (best, most) = (Some(stacked), found.len());
        }
    }
    best
}

/// The header that a sheet's merged cells make of the row at `top` and its neighbour.
pub(super) fn by_merges(
    grid: &Grid,
    top: &Top,
    wanted: &[String],
    options: &ReadOptions,
    merges: &mut dyn FnMut() -> Vec<Area>,
) -> Option<Stacked> {
    let head = grid.head();
    let own = top.record;
    let is_blank = |record: usize, field: usize| head.cell(record, field).text.trim().is_empty();
    let fills_a_gap =
        |other: usize| (0..head.width(other)).any(|field| is_blank(own, field) && !is_blank(other, field));
    let fields = top::wanted_fields(head.fields(own), wanted);
    let goes_on = own + 1 < head.len()
        && fills_a_gap(own + 1)
        && !fields.is_empty()
        && fields.iter().all(|&field| is_blank(own + 1, field));
    let repeats = || !unique_names(head.fields(own).map(str::to_owned).collect()).1.is_empty();
    let first = if goes_on { own } else { own.checked_sub(1).filter(|&above| fills_a_gap(above) || repeats())? };
    // The sheet is read again for its merges. An index has its names already.
    if !top.has_wanted || !top.is_header || options.context.is_indexed {
        return None;
    }
    let left = head.fields(own).position(|text| !text.is_empty())?;
    let is_title = |merge: &Area| {
        *merge.fields.start() <= left
            && merge.fields.end() + 1 >= head.extent(own)
            && merge.lines.start() == merge.lines.end()
    };
    merges().iter().find(|merge| *merge.lines.start() == grid.line(first) && !is_title(merge))?;
    Some(stack(head, first, first + 2, &options.used(wanted)))
}

/// A column is named by its lowest cell, or like `Price.min` if that is used or several columns have that cell.
fn stack(head: &Records, first: usize, mut end: usize, used: &HashSet<String>) -> Stacked {
    let cell = |record: usize, field: usize| head.cell(record, field).text.trim();
    let width = (first..end).map(|record| head.extent(record)).max().unwrap_or(0);
    let mut paths: Vec<Vec<&str>> = Vec::with_capacity(width);
    for field in 0..width {
        let mut path: Vec<&str> = (first..end).map(|record| cell(record, field)).collect();
        let has_below = |path: &[&str], level: usize| path[level + 1..].iter().any(|text| !text.is_empty());
        for level in 0..path.len() {
            let left = paths.last().filter(|left| left[..level] == path[..level] && has_below(left, level));
            if let Some(left) = left.filter(|_| path[level].is_empty() && has_below(&path, level)) {
                path[level] = left[level];
            }
        }
        paths.push(path);
    }
    paths.iter_mut().for_each(|path| path.retain(|text| !text.is_empty()));
    let mut counts = HashMap::new();
    paths.iter().for_each(|path| *counts.entry(path.last()).or_insert(0) += 1);
    let name = |path: &Vec<&str>| {
        let lowest = path.last().copied().unwrap_or("").to_owned();
        let dotted = path.join(".");
        let lowest = Some(lowest).filter(|_| counts[&path.last()] == 1);
        let spellings = [lowest.clone(), Some(dotted.clone()), Some(path.join(" ")), Some(path.join("_"))];
        let chosen = spellings.into_iter().flatten().find(|name| used.contains(&fold(name)));
        chosen.or(lowest.filter(|name| !top::is_value(name))).unwrap_or(dotted)
    };
    let mut names: Vec<String> = paths.iter().map(name).collect();

    // pandas gives the names of its index a row of their own.
    let named = names.iter().position(|name| !name.is_empty()).unwrap_or(0);
    if end < head.len() && head.extent(end) <= named && !head.fields(end).any(top::is_value) {
        names.iter_mut().zip(head.fields(end)).take(named).for_each(|(name, own)| own.clone_into(name));
        end += 1;
    }
    Stacked { first, end, names }
}
