//! One question of a batch: while its views are searched, and while its rows are placed.

use skyveil_catalog::{Catalog, Entries, Record, RecordHead};
use skyveil_index_format::{Malformed, RunId, Slot};
use skyveil_stages::{Coord, skyline};
use skyveil_values::Decimal;
use skyveil_views::{Extents, Found, Search, SearchedRun, Standing, Watched};

use super::{Seen, Way};
use crate::Row;
use crate::query::Posed;

/// The digits of a distance that are shown. Those after them are the noise of floating point.
const DISTANCE_DIGITS: usize = 12;

/// What a search gives.
pub(crate) struct Outcome {
    pub(crate) rows: Vec<Row>,
    pub(crate) way: Way,
    /// The indexed columns that add to the overall distance, each with its scale.
    pub(crate) scales: Vec<(usize, Decimal)>,
}

pub(super) struct Pending<'a> {
    /// Its place in the batch.
    number: usize,
    pub(super) posed: &'a Posed,
    pub(super) search: Search<'a>,
    watches: bool,
    precomputed: Option<(Vec<Coord>, Entries)>,
}

impl<'a> Pending<'a> {
    pub(super) fn new(
        number: usize,
        posed: &'a Posed,
        runs: &'a [SearchedRun<'a>],
        extents: Option<&Extents>,
        watches: bool,
    ) -> Self {
        let mut search = Search::new(runs, &posed.question, extents);
        if watches {
            search.watch();
        }
        if !posed.left_out.is_empty() {
            search.expect_rows_left_out();
        }
        Self { number, posed, search, watches, precomputed: None }
    }

    /// Takes what tiles or corners gave for the query's cell.
    pub(super) fn add_candidates(&mut self, cell: Vec<Coord>, entries: Entries) {
        // The plain scan turns false hits away faster than the search of views would.
        let kept =
            if self.watches { (0..entries.slots.len() as u32).collect() } else { skyline(&entries.sites, &cell) };
        for entry in kept.into_iter().map(|entry| entry as usize) {
            let head = RecordHead::at(&entries.sites[entry * cell.len()..][..cell.len()], 0);
            self.search.add(RunId::MAIN.index(), entries.slots[entry], |column| head.keys[column]);
        }
        self.precomputed = Some((cell, entries));
    }

    pub(super) fn into_placing(self) -> Placing<'a> {
        let Self { number, posed, mut search, watches, precomputed } = self;
        let looked_up = precomputed.as_ref().map_or(0, |(_, entries)| entries.slots.len() as u64);
        let candidates = looked_up + search.entries_read();
        let watched = watches.then(|| search.take_watched());
        let found = search.finish();
        let slots = found.slots().map(|(run, slot)| (RunId(run as u32), slot)).collect();
        let way = Way { candidates, slots, precomputed, seen: Vec::new() };
        Placing { number, posed, found, way, watched, rows: Vec::new() }
    }
}

/// A row's text, and where its record is.
struct Stored {
    values: Vec<String>,
    run: usize,
    slot: Slot,
}

pub(super) struct Placing<'a> {
    number: usize,
    posed: &'a Posed,
    found: Found<'a>,
    way: Way,
    watched: Option<Vec<Watched>>,
    rows: Vec<(Standing, u64, Stored)>,
}

impl<'a> Placing<'a> {
    pub(super) fn number(&self) -> usize {
        self.number
    }

    /// The records that it wants, in order.
    pub(super) fn slots(&self) -> &[(RunId, Slot)] {
        &self.way.slots
    }

    /// Takes one of those.
    pub(super) fn place(
        &mut self,
        catalog: &Catalog,
        run: RunId,
        slot: Slot,
        record: &Record<'_>,
    ) -> Result<(), Malformed> {
        let run = run.index();
        record.each_row(|row| {
            if !self.posed.left_out.iter().any(|own| own.is_in(&row.cells))
                && let Some(standing) =
                    self.found.place(run, slot, |column| record.key(row, catalog.columns.len(), column))
            {
                let values = row.cells[..catalog.names.len()].iter().map(|&cell| cell.to_owned()).collect();
                self.rows.push((standing, row.number, Stored { values, run, slot }));
            }
        })
    }

    pub(super) fn may_search_on(&self) -> bool {
        !self.posed.left_out.is_empty()
    }

    pub(super) fn is_final(&self) -> bool {
        self.found.is_final()
    }

    pub(super) fn search_on(self) -> Pending<'a> {
        let watches = self.watched.is_some();
        Pending { number: self.number, posed: self.posed, search: self.found.search_on(), watches, precomputed: None }
    }

    pub(super) fn into_outcome(mut self, catalog: &Catalog) -> Outcome {
        self.found.arrange(&mut self.rows);
        if let Some(watched) = self.watched.take() {
            self.way.seen = self.seen(catalog, watched);
        }
        let row = |(Standing { front, distance, .. }, number, Stored { values, .. })| Row {
            number,
            front,
            distance: distance.map(|distance| rounded(distance).to_bits()),
            values,
        };
        let scales = self.found.scales().map(|(column, scale)| (column, scale.clone())).collect();
        Outcome { rows: self.rows.into_iter().map(row).collect(), way: self.way, scales }
    }

    fn seen(&self, catalog: &Catalog, watched: Vec<Watched>) -> Vec<Seen> {
        let mut fronts = Vec::from_iter(self.rows.iter().map(|(standing, _, own)| (own.run, own.slot, standing.front)));
        fronts.sort_unstable();
        let seen = |Watched { run, slot, keys }| {
            let columns = &catalog.runs[run].columns;
            let first = fronts.partition_point(|own| (own.0, own.1) < (run, slot));
            let axes = self.posed.question.axes().zip(keys);
            let values = axes.map(|((column, _), key)| columns[column].number(key)).collect::<Option<_>>()?;
            Some(Seen { values, front: fronts.get(first).filter(|own| (own.0, own.1) == (run, slot)).map(|own| own.2) })
        };
        watched.into_iter().filter_map(seen).collect()
    }
}

fn rounded(distance: f64) -> f64 {
    let text = format!("{distance:.*e}", DISTANCE_DIGITS - 1);
    text.parse().ok().filter(|rounded: &f64| rounded.is_finite()).unwrap_or(distance)
}
