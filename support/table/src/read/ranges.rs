//! Delimited text in byte ranges, one for each process.
//!
//! A process takes the records that begin in its range. Its range may begin inside a quoted cell, so it can only guess
//! where the first of those is. The guess is right if the process before it stopped just there, and if that one's own
//! guess was right. A process that guessed wrong reads again.
//!
//! If any range has an error, another encoding or a new kind of quote, all processes read on from the beginning of the
//! ranges, as they would a stream. So they meet what one process would meet, at the same line.

use std::io::{BufRead, BufReader};

use serde::{Deserialize, Serialize};
use skyveil_spill::Spill;

use super::comments::Marked;
use super::encoding::Text;
use super::shared_file::SharedFile;
use super::split::{Dialect, Lines, Progress, split};
use crate::error::Error;
use crate::grid::Grid;

/// A guess is among so many lines. It is the first from which the records in so many bytes are as wide as the head's last.
const LINES_TRIED: usize = 500;
const BYTES_TRIED: usize = 8 << 10;

/// How the reading of one range ended.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Report {
    start: u64,
    /// Unless it failed: where the next record begins, the lines up to there, and those of them that have a mark.
    end: Option<(u64, u64, Marked)>,
}

struct RangeReader<'a> {
    text: &'a Text,
    file: &'a SharedFile,
    dialect: &'a Dialect<'a>,
    /// Whether a quote with a backslash changes nothing any more.
    is_settled: bool,
    grid: &'a Grid,
    /// Each range counts its lines from here.
    line: u64,
}

/// Reads all after the `taken` bytes of the window. Returns whether it has; if not, nothing has changed.
pub(super) fn read_rest(
    text: &Text,
    taken: usize,
    dialect: &Dialect<'_>,
    is_settled: bool,
    grid: &mut Grid,
    progress: &mut Progress,
) -> Result<bool, Error> {
    let Some((file, window)) = text.place_in_file() else { return Ok(false) };
    let peers = grid.peers().clone();
    let own = peers.index();
    let first = window + taken as u64;
    let bound = |process: usize| first + file.len.saturating_sub(first) * process as u64 / peers.count() as u64;
    let end = if own + 1 == peers.count() { u64::MAX } else { bound(own + 1) };
    let reader = RangeReader { text, file, dialect, is_settled, grid, line: progress.line };
    let (mut part, mut report) = reader.read(if own == 0 { first } else { reader.guess(bound(own)) }, end)?;
    let reports = loop {
        let reports = peers.gather(report)?;
        let due = |process: usize| process.checked_sub(1).map_or(Some(first), |before| Some(reports[before].end?.0));
        let is_right = |&process: &usize| Some(reports[process].start) == due(process);
        let right = (0..peers.count()).take_while(is_right).count();
        if reports[..right].iter().any(|own| own.end.is_none()) {
            return Ok(false);
        } else if right == peers.count() {
            break reports;
        } else if let Some(start) = due(own).filter(|&start| start != report.start) {
            drop(part);
            (part, report) = reader.read(start, end)?;
        }
    };
    let mut shift = 0;
    let mut own_shift = 0;
    for (process, (_, lines, marked)) in reports.iter().filter_map(|own| own.end).enumerate() {
        progress.marked.append(marked, shift);
        own_shift = if process == own { shift } else { own_shift };
        shift += lines;
    }
    grid.join(part, own_shift).map(|()| true)
}

impl RangeReader<'_> {
    /// Reads the records that begin from `start` up to `end`. Only a failure of this process itself is an error.
    fn read(&self, start: u64, end: u64) -> Result<(Grid, Report), Error> {
        let mut part = self.grid.part();
        let end = match self.read_into(&mut part, start, end) {
            Err(error @ (Error::Spill(_) | Error::Io { .. })) => return Err(error),
            read => read.ok().flatten(),
        };
        Ok((part, Report { start, end }))
    }

    fn read_into(&self, part: &mut Grid, mut at: u64, end: u64) -> Result<Option<(u64, u64, Marked)>, Error> {
        let mut text = self.text.of_utf8_file(self.file, at)?;
        let mut progress = Progress::at(self.line);
        loop {
            let lines = Lines::of(&text);
            if !self.is_settled && lines.has_escaped_quote() {
                return Ok(None);
            }
            progress.stop = usize::try_from(end.saturating_sub(at)).unwrap_or(usize::MAX);
            let taken = split(lines, self.dialect, part, &mut progress, false)?;
            at += taken as u64;
            // At the end of these lines, more line ends may follow.
            if text.ended || (at >= end && taken < lines.text.len()) {
                return Ok(Some((at, progress.line - self.line, progress.marked)));
            }
            text.advance(taken, progress.line)?;
        }
    }

    /// Where the first record from `bound` on is likely to begin. A wrong guess costs only time.
    fn guess(&self, bound: u64) -> u64 {
        let mut bytes = BufReader::new(self.file.at(bound - 1));
        let mut at = bound - 1;
        let mut starts = std::iter::from_fn(|| {
            let mut is_past_line_end = false;
            loop {
                let is_line_end = matches!(*bytes.fill_buf().ok()?.first()?, b'\r' | b'\n');
                if is_past_line_end && !is_line_end {
                    return Some(at);
                }
                is_past_line_end = is_line_end;
                bytes.consume(1);
                at += 1;
            }
        })
        .peekable();
        let first = starts.peek().copied().unwrap_or(self.file.len);
        starts.take(LINES_TRIED).find(|&start| self.begins_rows(start)).unwrap_or(first)
    }

    fn begins_rows(&self, start: u64) -> bool {
        let mut bytes = BufReader::with_capacity(BYTES_TRIED, self.file.at(start));
        let text = String::from_utf8_lossy(bytes.fill_buf().unwrap_or_default());
        let lines = Lines { text: &text[..text.rfind(['\r', '\n']).map_or(0, |last| last + 1)], are_last: false };
        let mut tried = Grid::new(self.text.origin().clone(), &Spill::default());
        let is_read = split(lines, self.dialect, &mut tried, &mut Progress::at(self.line), true).is_ok();
        let head = self.grid.head();
        is_read && (0..tried.len()).all(|record| tried.head().width(record) == head.width(head.len() - 1))
    }
}
