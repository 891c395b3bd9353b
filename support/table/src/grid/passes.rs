//! Passes over a grid's records. In a cluster all processes make each of these calls, and all get the same result.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Grid, Loaded};
use crate::error::Error;
use crate::records::Records;

impl Loaded {
    /// The places among them of those that are in a range of the grid.
    fn within(&self, records: &Range<usize>) -> Range<usize> {
        let place = |record: usize| record.saturating_sub(self.first).min(self.records.len());
        place(records.start)..place(records.end)
    }

    /// A copy of some of them.
    fn only(&self, places: Range<usize>) -> Self {
        let first = self.first + places.start;
        let mut records = Records::default();
        places.for_each(|place| records.copy(&self.records, place, self.line(place)));
        Self { records: Arc::new(records), first, shift: 0 }
    }
}

impl Grid {
    /// The segments that have some of these records.
    fn segments_with(&self, records: &Range<usize>) -> Range<usize> {
        let segment_of = |record: usize| self.outlines.partition_point(|own| own.end <= record);
        if records.is_empty() { 0..0 } else { segment_of(records.start)..segment_of(records.end - 1) + 1 }
    }

    /// The line on which a record begins.
    pub(crate) fn line(&self, record: usize) -> u64 {
        let segment = self.segments_with(&(record..record + 1)).start;
        let Some(outline) = self.outlines.get(segment) else {
            return self.open.line(record + self.open.len() - self.len());
        };
        let mut line = outline.line + (record - self.records_of(segment).start) as u64;
        if !outline.is_regular {
            // Where the record cannot be had, the job is failing anyway, and this is as near as can be told.
            _ = self.each_loaded(record..record + 1, &mut |own, place| line = own.line(place));
        }
        line
    }

    /// The first of some records for which `test` gives something, with its number. `test` gets some records, and the
    /// place of one among those. It may be given them in any order.
    pub(crate) fn find<T>(
        &self,
        records: Range<usize>,
        test: impl Fn(&Records, usize) -> Option<T> + Sync,
    ) -> Result<Option<(usize, T)>, Error> {
        self.find_loaded(records, |own, place| test(&own.records, place))
    }

    /// The same, for a test that needs the record's number or line.
    pub(crate) fn find_loaded<T>(
        &self,
        records: Range<usize>,
        test: impl Fn(&Loaded, usize) -> Option<T> + Sync,
    ) -> Result<Option<(usize, T)>, Error> {
        let first_in = |own: &Loaded, mut places: Range<usize>| places.find(|&place| test(own, place).is_some());
        let found = self.first(records, &first_in)?;
        Ok(found.and_then(|own| Some((own.first, test(&own, 0)?))))
    }

    /// The first record that `first_in` finds in any segment.
    fn first(
        &self,
        records: Range<usize>,
        first_in: &(dyn Fn(&Loaded, Range<usize>) -> Option<usize> + Sync),
    ) -> Result<Option<Loaded>, Error> {
        let look = |segment: usize| {
            let own = self.segment(segment)?;
            Ok(first_in(&own, own.within(&records)).map(|place| own.only(place..place + 1)))
        };
        let mut segments = self.segments_with(&records);
        // Most searches end in the head, which every process has.
        if segments.contains(&0) {
            segments.start = 1;
            if let Some(found) = look(0)? {
                return Ok(Some(found));
            }
        }
        if segments.is_empty() {
            return Ok(None);
        }
        let own = Vec::from_iter(segments.filter(|&segment| self.owns(segment)));
        let found = own.into_par_iter().by_exponential_blocks().find_map_first(|segment| look(segment).transpose());
        let found: Result<_, Error> = found.transpose();
        Ok(self.peers().gather(found?)?.into_iter().flatten().min_by_key(|own| own.first))
    }

    /// Calls `visit` with each of some records in turn, as `find` does. All processes get them all, so they should be few.
    pub(crate) fn each(&self, records: Range<usize>, mut visit: impl FnMut(&Records, usize)) -> Result<(), Error> {
        self.each_loaded(records, &mut |own, place| visit(&own.records, place))
    }

    fn each_loaded(&self, records: Range<usize>, visit: &mut dyn FnMut(&Loaded, usize)) -> Result<(), Error> {
        for segment in self.segments_with(&records) {
            let own = if segment == 0 || self.peers().count() == 1 {
                Some(self.segment(segment)?)
            } else {
                let mine = self.owns(segment).then(|| self.segment(segment)).transpose()?;
                self.peers().gather(mine.map(|own| own.only(own.within(&records))))?.into_iter().flatten().next()
            };
            own.iter().for_each(|own| own.within(&records).for_each(|place| visit(own, place)));
        }
        Ok(())
    }

    /// What `summary` makes of each segment's share of some records, in order.
    pub(crate) fn summaries<T: Send + Serialize + DeserializeOwned>(
        &self,
        records: Range<usize>,
        summary: &(dyn Fn(&Loaded, Range<usize>) -> T + Sync),
    ) -> Result<Vec<T>, Error> {
        let own = Vec::from_iter(self.segments_with(&records).filter(|&segment| self.owns(segment)));
        let of = |segment: usize| self.segment(segment).map(|own| (segment, summary(&own, own.within(&records))));
        let mine: Vec<_> = own.into_par_iter().map(of).collect::<Result<_, _>>()?;
        let mut all = Vec::from_iter(self.peers().gather(mine)?.into_iter().flatten());
        all.sort_by_key(|&(segment, _)| segment);
        Ok(all.into_iter().map(|(_, summary)| summary).collect())
    }
}
