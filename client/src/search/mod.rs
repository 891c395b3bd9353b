//! One question on one snapshot: from its values to the slots of its answer, and from those to rows.

mod blocks;
mod cached;
mod corners;
mod parts;
mod private;
mod rows;
mod tiles;
mod views;

pub(crate) use cached::{ByLength, CachedSnapshot, Pages};
pub(crate) use parts::SnapshotSearch;
use skyveil_catalog::{Entries, PrecomputedCatalog, RecordHead, RunCatalog};
use skyveil_index_format::{Format, RunId, Slot};
use skyveil_stages::{Coord, site, skyline};
use skyveil_values::Decimal;
use skyveil_views::{Question, Watched};

use crate::{Error, ErrorKind, Row};

/// The way to an answer.
#[derive(Clone, Debug, Default)]
pub struct Way {
    /// The points that were decrypted.
    pub candidates: u64,
    /// The records that were fetched, in order.
    pub slots: Vec<(RunId, Slot)>,
    /// If tiles or corners were searched, the query's cell and the points that they gave.
    pub precomputed: Option<(Vec<Coord>, Entries)>,
    /// If it was asked for, each point that was decrypted and passed the conditions.
    pub seen: Vec<Seen>,
}

/// A point on the way to an answer.
#[derive(Clone, Debug)]
pub struct Seen {
    /// In the columns that take part.
    pub values: Vec<Decimal>,
    /// The first front in which the answer has a row of it.
    pub front: Option<u32>,
}

impl SnapshotSearch<'_> {
    /// With `watch`, the way has the points that were seen.
    pub(crate) fn answer(&mut self, question: &Question, watch: bool) -> Result<(Vec<Row>, Way), Error> {
        let catalog = &self.snapshot().catalog;
        let precomputed = match &catalog.precomputed {
            Some(index) if self.may_search(index)? && question.is_plain() => Some(index),
            _ => None,
        };
        let mut runs: Vec<_> = catalog.runs.iter().map(RunCatalog::searched).collect();
        if precomputed.is_some() {
            runs[RunId::MAIN.index()].trees = None;
        } else if catalog.views.is_none() {
            return Err(self.unsupported());
        }
        let mut search = skyveil_views::Search::new(&runs, question);
        let mut way = Way::default();
        if watch {
            search.watch();
        }
        if precomputed.is_some() {
            search.expect_answer_among(catalog.run(RunId::MAIN).points);
        }
        if self.exchange.transport.is_private() {
            self.set_up(precomputed, search.read_bounds())?;
        }
        if let Some(index) = precomputed {
            // The other runs do not wait for the tiles: their first round goes in the same request.
            let first_round = self.ask_for(&search.next_round(self))?;
            let (query, entries) = self.precomputed(index, question)?;
            // The plain scan turns false hits away faster than the search of views would.
            let kept = if watch { (0..entries.slots.len() as u32).collect() } else { skyline(&entries.sites, &query) };
            for entry in kept.into_iter().map(|entry| entry as usize) {
                let head = RecordHead::at(&entries.sites[entry * query.len()..][..query.len()], 0);
                search.add(RunId::MAIN.index(), entries.slots[entry], |column| head.keys[column]);
            }
            (way.candidates, way.precomputed) = (entries.slots.len() as u64, Some((query, entries)));
            self.take_pages(first_round, |id, bytes| search.take(id, bytes))?;
        }
        search.read(self)?;
        self.idle()?;
        way.candidates += search.entries_read();

        let watched = search.take_watched();
        let mut found = search.finish();
        way.slots = found.slots().map(|(run, slot)| (RunId(run as u32), slot)).collect();
        let indexed = catalog.columns.len();
        let names = catalog.names.len();
        let mut rows = Vec::with_capacity(way.slots.len());
        self.records(&way.slots, |run, slot, record| {
            record.each_row(|row| {
                if let Some(place) = found.place(run.index(), slot, |column| record.key(row, indexed, column)) {
                    let values: Vec<String> = row.cells[..names].iter().map(|&cell| cell.to_owned()).collect();
                    rows.push((place, row.number, (values, run.index(), slot)));
                }
            })
        })?;
        found.arrange(&mut rows);
        if watch {
            let fronts = rows.iter().map(|&(place, _, (_, run, slot))| (run, slot, place.front));
            way.seen = self.seen(question, watched, fronts.collect());
        }
        let rows = rows.into_iter().map(|(place, number, (values, ..))| Row { number, front: place.front, values });
        Ok((rows.collect(), way))
    }

    /// The query's cell, and the answer's points among some false hits.
    fn precomputed(&mut self, index: &PrecomputedCatalog, question: &Question) -> Result<(Vec<Coord>, Entries), Error> {
        let lattice = self.snapshot().lattice();
        let mut query: Vec<Coord> =
            question.axes().map(|(column, target)| lattice.scales[column].locate(target)).collect();
        query.resize(lattice.ends.len(), site(0));
        let entries = match index {
            PrecomputedCatalog::Tiles(tiles) => tiles::candidates(self, tiles, &query)?,
            PrecomputedCatalog::Corners(_) => corners::candidates(self, &query)?,
        };
        Ok((query, entries))
    }

    fn seen(&self, question: &Question, watched: Vec<Watched>, mut fronts: Vec<(usize, Slot, u32)>) -> Vec<Seen> {
        fronts.sort_unstable();
        let seen = |Watched { run, slot, keys }| {
            let columns = &self.snapshot().catalog.runs[run].columns;
            let first = fronts.partition_point(|own| (own.0, own.1) < (run, slot));
            let values = question
                .axes()
                .zip(keys)
                .map(|((column, _), key)| columns[column].number(key))
                .collect::<Option<_>>()?;
            Some(Seen { values, front: fronts.get(first).filter(|own| (own.0, own.1) == (run, slot)).map(|own| own.2) })
        };
        watched.into_iter().filter_map(seen).collect()
    }

    fn unsupported(&self) -> Error {
        let manifest = self.snapshot().manifest();
        let has = match manifest.format() {
            Format::One => "format 1".to_owned(),
            Format::Two => format!("the layout {} alone", manifest.layout()),
        };
        let message = format!(
            "any, conditions, groups and fronts need views, and this index has {has}; its owner can add them with \
             `skyveil update --upgrade`"
        );
        Error::new(ErrorKind::Unsupported, message)
    }
}
