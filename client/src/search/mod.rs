//! Questions on one snapshot: from their values to the slots of their answers, and from those to rows.
//!
//! The questions of a batch take each step together. One request has the parts that all of them want, each part once.

mod blocks;
mod cached;
mod corners;
mod parts;
mod pending;
mod private;
mod rows;
mod tiles;
mod views;

use std::collections::HashMap;

pub(crate) use cached::{ByLength, CachedSnapshot, Pages};
pub(crate) use parts::SnapshotSearch;
pub(crate) use pending::Outcome;
use pending::{Pending, Placing};
use skyveil_catalog::{Entries, PrecomputedCatalog, RunCatalog};
use skyveil_index_format::{Format, RunId, Slot};
use skyveil_stages::{Coord, site};
use skyveil_values::Decimal;
use skyveil_views::{Extents, Question, SearchedRun};

use crate::query::Posed;
use crate::{Error, ErrorKind};

/// How often a search may find that it counted on rows that are left out, and go on.
const MOST_TURNS: usize = 64;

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

/// The plain records that a batch has read, as far as a later turn may want them again.
type KeptRecords = HashMap<(RunId, Slot), Vec<u8>>;

impl<'a> SnapshotSearch<'a> {
    /// The outcome of each question, in order. With `watch`, the ways have the points that were seen. Private reads are
    /// padded for one question, so they take no more.
    pub(crate) fn answer(&mut self, batch: &[Posed], watch: bool) -> Result<Vec<Outcome>, Error> {
        let catalog = &self.snapshot().catalog;
        let index = catalog.precomputed.as_ref();
        let index = if index.map_or(Ok(false), |index| self.may_search(index))? { index } else { None };
        let is_looked_up = |posed: &Posed| index.is_some() && posed.question.is_plain() && posed.left_out.is_empty();
        if catalog.views.is_none() && batch.iter().any(|posed| !is_looked_up(posed) || posed.question.is_nearest()) {
            return Err(self.unsupported());
        }
        let runs = Vec::from_iter(catalog.runs.iter().map(RunCatalog::searched));
        let mut runs_beside = runs.clone();
        runs_beside[RunId::MAIN.index()].trees = None;
        let needs_extents = batch.iter().any(|posed| posed.question.needs_extents());
        let extents = if needs_extents { Some(self.extents(&runs)?) } else { None };

        let begin = |(number, posed)| {
            let runs = if is_looked_up(posed) { &runs_beside } else { &runs };
            Pending::new(number, posed, runs, extents, watch)
        };
        let mut pending = Vec::from_iter(batch.iter().enumerate().map(begin));
        for own in pending.iter_mut().filter(|own| is_looked_up(own.posed)) {
            own.search.expect_answer_among(catalog.run(RunId::MAIN).points);
        }
        if self.exchange.transport.is_private() {
            let [own] = &mut pending[..] else { panic!("private reads take one question at a time") };
            self.set_up(index.filter(|_| is_looked_up(own.posed)), own.search.keep_to_bounds())?;
        }
        if let Some(index) = index.filter(|_| batch.iter().any(is_looked_up)) {
            // The views do not wait for the tiles: their first round goes in the same request.
            let first_round = self.ask_for_round(&mut pending)?;
            let mut looked_up = Vec::from_iter(pending.iter_mut().filter(|own| is_looked_up(own.posed)));
            let cells = Vec::from_iter(looked_up.iter().map(|own| self.cell_of(&own.posed.question)));
            let found = self.candidates(index, &cells)?;
            for ((own, cell), entries) in looked_up.iter_mut().zip(cells).zip(found) {
                own.add_candidates(cell, entries);
            }
            self.take_round(first_round, &mut pending)?;
        }
        self.finish(pending)
    }

    /// Searches the views and reads the rows, until each answer stands.
    fn finish(&mut self, mut pending: Vec<Pending<'_>>) -> Result<Vec<Outcome>, Error> {
        let mut outcomes = Vec::with_capacity(pending.len());
        let mut kept = KeptRecords::new();
        for turn in 0..MOST_TURNS {
            let has_read = self.read_views(&mut pending)?;
            let mut placing = Vec::from_iter(pending.drain(..).map(Pending::into_placing));
            let lacks_records = placing.iter().flat_map(Placing::slots).any(|slot| !kept.contains_key(slot));
            let is_seen = turn == 0 || has_read || lacks_records;
            if is_seen {
                self.idle()?;
            }
            self.place_rows(&mut placing, &mut kept, is_seen)?;
            for own in placing {
                if own.is_final() {
                    outcomes.push((own.number(), own.into_outcome(&self.snapshot().catalog)));
                } else {
                    pending.push(own.search_on());
                }
            }
            if pending.is_empty() {
                outcomes.sort_unstable_by_key(|&(number, _)| number);
                return Ok(outcomes.into_iter().map(|(_, outcome)| outcome).collect());
            }
        }
        let message = format!(
            "other has left out the nearest rows {MOST_TURNS} times over, since so many have the query's value; the owner \
             can build with that column in --filters, so that the search passes them by"
        );
        Err(Error::new(ErrorKind::Query, message))
    }

    /// Gives each question the records that it wants. Unless it `may_ask`, all of them have been kept.
    fn place_rows(&mut self, placing: &mut [Placing<'_>], kept: &mut KeptRecords, may_ask: bool) -> Result<(), Error> {
        let snapshot = self.snapshot();
        let keeps = placing.iter().any(Placing::may_search_on);
        let of_each = placing.iter().enumerate().flat_map(|(at, own)| own.slots().iter().map(move |&slot| (slot, at)));
        let mut wanted = Vec::from_iter(of_each);
        wanted.sort_unstable();
        let mut give = |(run, slot): (RunId, Slot), plain: &[u8]| {
            let first = wanted.partition_point(|&(own, _)| own < (run, slot));
            let mut takers = wanted[first..].iter().take_while(|&&(own, _)| own == (run, slot));
            let place =
                |record| takers.try_for_each(|&(_, at)| placing[at].place(&snapshot.catalog, run, slot, &record));
            snapshot.read_record(run, slot, plain, place).map_err(Error::of_store)
        };
        let mut lacking = Vec::new();
        for slot in wanted.chunk_by(|a, b| a.0 == b.0).map(|same| same[0].0) {
            match kept.get(&slot) {
                Some(plain) => give(slot, plain)?,
                None => lacking.push(slot),
            }
        }
        if !may_ask {
            return Ok(());
        }
        self.records(&lacking, &mut |run, slot, plain| {
            kept.extend(keeps.then(|| ((run, slot), plain.to_vec())));
            give((run, slot), plain)
        })
    }

    /// They are the same for every question, so they are read once for a snapshot.
    fn extents(&mut self, runs: &[SearchedRun<'_>]) -> Result<&'a Extents, Error> {
        let known = &self.cached.extents;
        if self.exchange.transport.is_private() {
            self.set_up_views(RunId::all().take(runs.len()))?;
        }
        if let Some(extents) = known.get() {
            return Ok(extents);
        }
        let extents = Extents::read(runs, self.snapshot().catalog.columns.len(), self)?;
        Ok(known.get_or_init(|| extents))
    }

    /// Where a plain question lies on the lattice.
    fn cell_of(&self, question: &Question) -> Vec<Coord> {
        let lattice = self.snapshot().lattice();
        let mut cell = Vec::from_iter(question.axes().map(|(column, target)| lattice.scales[column].locate(target)));
        cell.resize(lattice.ends.len(), site(0));
        cell
    }

    /// For each cell, the answer's points among some false hits.
    fn candidates(&mut self, index: &PrecomputedCatalog, cells: &[Vec<Coord>]) -> Result<Vec<Entries>, Error> {
        match index {
            PrecomputedCatalog::Tiles(tiles) => tiles::candidates(self, tiles, cells),
            PrecomputedCatalog::Corners(_) => cells.iter().map(|cell| corners::candidates(self, cell)).collect(),
        }
    }

    fn unsupported(&self) -> Error {
        let manifest = self.snapshot().manifest();
        let has = match manifest.format() {
            Format::One => "format 1".to_owned(),
            Format::Two => format!("the layout {} alone", manifest.layout()),
        };
        let message = format!(
            "nearest, any, conditions, groups and fronts need views, and this index has {has}; its owner can add them with \
             `skyveil update --upgrade`"
        );
        Error::new(ErrorKind::Unsupported, message)
    }
}
