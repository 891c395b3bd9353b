//! Finding how a text file is written, by splitting its start in each likely way.

use std::cmp::Reverse;
use std::collections::HashSet;

use skyveil_spill::Spill;
use skyveil_values::fold;

use super::comments::{Comments, Rows};
use super::options::{Delimiter, Header, Quote, ReadOptions};
use super::split::{Dialect, Gap, Lines, Progress, SAMPLE_BYTES, split};
use super::top::{self, Top};
use crate::error::Error;
use crate::export::guard;
use crate::grid::{Grid, MAX_COLUMNS};
use crate::origin::Origin;
use crate::records::Records;

/// Among equally good ones, the last wins.
const DELIMITERS: [Gap; 4] = [Gap::Byte(b'|'), Gap::Byte(b';'), Gap::Byte(b'\t'), Gap::Byte(b',')];
/// Cells may hold single spaces, or be empty between two.
const SPACES: [Gap; 3] = [Gap::Byte(b' '), Gap::Spaces(2), Gap::Spaces(1)];
/// How many of the comments just above the rows may be their header.
const HEADER_CANDIDATES: usize = 20;

/// The start of a file, and what is wanted of it.
#[derive(Clone, Copy)]
pub(super) struct Sniffer<'a, 'o> {
    pub(super) origin: &'a Origin,
    pub(super) start: Lines<'a>,
    pub(super) wanted: &'a [String],
    pub(super) options: &'o ReadOptions,
}

/// How the start of a file comes out in one dialect.
pub(super) struct Trial<'o> {
    pub(super) dialect: Dialect<'o>,
    score: Plausibility,
    width: usize,
    /// The line of the header, if there is one.
    pub(super) header: Option<u64>,
}

/// Signs of the right delimiter, the weightiest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Plausibility {
    has_wanted: bool,
    /// Any wrong delimiter gives one even column, so that counts only if the header confirms it.
    splits_or_is_named: bool,
    even_share: f64,
    value_share: f64,
    splits: bool,
}

impl<'o> Sniffer<'_, 'o> {
    /// The dialect that gives the most plausible table, with the delimiter `known` if that is.
    pub(super) fn best(self, known: Option<Delimiter>) -> Result<Trial<'o>, Error> {
        let gaps = |delimiter| match delimiter {
            Delimiter::SPACES => SPACES[1..].to_vec(),
            Delimiter(b' ') => vec![SPACES[1], SPACES[2], SPACES[0]],
            Delimiter(byte) => vec![Gap::Byte(byte)],
        };
        let mut best = match known {
            Some(known) => self.best_of(&gaps(known))?,
            None => {
                let usual =
                    self.options.context.note("delimiter").map(|usual| self.best_of(&gaps(usual))).transpose()?;
                let fits = |own: &Trial<'_>| {
                    own.score.has_wanted && (own.header.is_some() || own.width == self.options.context.names.len())
                };
                usual.filter(fits).map_or_else(|| self.unasked(), Ok)?
            }
        };
        if let Gap::Byte(delimiter) = best.dialect.gap {
            best.dialect.padded = is_padded(self.start.text, delimiter);
        }
        Ok(best)
    }

    /// Spaces are in many cells, so they separate them only if nothing else makes sense.
    fn unasked(self) -> Result<Trial<'o>, Error> {
        let best = self.best_of(&DELIMITERS)?;
        let is_named = !self.wanted.is_empty();
        let Plausibility { has_wanted, splits, value_share, .. } = best.score;
        if has_wanted && (splits || value_share > 0.0 || (best.header.is_some() && is_named)) {
            return Ok(best);
        }
        let Ok(spaced) = self.best_of(&SPACES) else { return Ok(best) };
        let has_more_values = spaced.score.even_share == 1.0 && spaced.score.value_share > value_share && !splits;
        let is_better = spaced.score.splits
            && ((spaced.score.has_wanted && !has_wanted && !splits_by_position(&best, self.wanted)) || has_more_values);
        Ok(if is_better { spaced } else { best })
    }

    fn best_of(self, gaps: &[Gap]) -> Result<Trial<'o>, Error> {
        let mut best: Option<Trial<'o>> = None;
        for &gap in gaps {
            let trial = self.attempt(gap)?;
            // Where single spaces make further columns that are as even, they lie within cells.
            let rank = |own: &Trial<'_>| {
                (own.score, Reverse(if gaps.starts_with(&SPACES[..1]) || gaps.len() == 2 { own.width } else { 0 }))
            };
            if best.as_ref().is_none_or(|best| rank(&trial) >= rank(best)) {
                best = Some(trial);
            }
        }
        Ok(best.expect("there is a way to try"))
    }

    fn attempt(self, gap: Gap) -> Result<Trial<'o>, Error> {
        let Self { wanted, options, start, .. } = self;
        let given = options.quote.or_else(|| self.usual_quote(gap));
        let mut dialect = Dialect {
            gap,
            padded: false,
            guarded: guard::is_marked(start.text),
            quote: given.unwrap_or(Quote::Double),
            trusts_quotes: given.is_some(),
            comments: Comments::new(options),
            has_rules: !["---", "----", "-----"].iter().any(|mark| options.is_missing(mark)),
        };
        if given.is_none() && start.text.contains("\\\"") {
            dialect.quote = self.likelier_quote(&dialect, 1, true);
        }
        let (mut sample, has_comments) = self.sample(&dialect)?;
        if has_comments {
            dialect.comments.header = self.commented_header(&dialect, &sample);
            if dialect.comments.header.is_none() && sample.len() == 0 && !dialect.comments.are_asked_for() {
                dialect.comments.mark = None;
            }
            (sample, _) = self.sample(&dialect)?;
        }
        dialect.comments.rows = top::find(sample.head(), wanted, options).map(|top| self.rows(&sample, &top));
        if has_comments {
            (sample, _) = self.sample(&dialect)?;
        }
        let Some(top) = top::find(sample.head(), wanted, options) else {
            let score = Plausibility {
                has_wanted: false,
                splits_or_is_named: false,
                even_share: -1.0,
                value_share: 0.0,
                splits: false,
            };
            return Ok(Trial { dialect, score, width: 0, header: None });
        };
        let score = plausibility(sample.head(), &top, gap);
        let header = top.is_header.then(|| sample.line(top.record));
        Ok(Trial { dialect, score, width: sample.head().width(sample.len() - 1), header })
    }

    /// What `--quote` said of an index's first table, if this one has the same delimiter and is not plainly quoted.
    fn usual_quote(self, gap: Gap) -> Option<Quote> {
        let context = &self.options.context;
        let text = self.start.text;
        let usual = context.choice("quote").filter(|_| context.note("quoted-delimiter") == Some(gap.delimiter()))?;
        let is_doubled = text.contains("\"\"\"")
            || (usual == Quote::None && text.starts_with('"') && text[1..].starts_with(char::is_alphabetic));
        (usual == Quote::Double || (usual == Quote::None && !is_doubled)).then_some(usual)
    }

    /// The first records, and whether any comment was skipped among them.
    fn sample(self, dialect: &Dialect<'_>) -> Result<(Grid, bool), Error> {
        let mut sample = Grid::new(self.origin.clone(), &Spill::default());
        let mut progress = Progress::at(1);
        match split(self.start, dialect, &mut sample, &mut progress, true) {
            Err(error)
                if sample.len() == 0 && sample.open_len() == MAX_COLUMNS && DELIMITERS.contains(&dialect.gap) =>
            {
                Err(error)
            }
            Ok(taken)
                if sample.len() == 0
                    && progress.marked.comments.0 == 0
                    && taken == self.start.text.len()
                    && self.start.are_last =>
            {
                Err(self.origin.error("is empty"))
            }
            // Other errors may only mean a wrong delimiter. If this is the right one, the full pass meets them again.
            _ => Ok((sample, progress.marked.comments.0 > 0)),
        }
    }

    /// Whether quotes are doubled or have backslashes: the way in which the text, from `line`, has fewer faults.
    pub(super) fn likelier_quote(self, dialect: &Dialect<'_>, line: u64, sample: bool) -> Quote {
        let faults = |quote| {
            let mut grid = Grid::new(self.origin.clone(), &Spill::default());
            let mut progress = Progress::at(line);
            let failed =
                split(self.start, &Dialect { quote, ..dialect.clone() }, &mut grid, &mut progress, sample).is_err();
            let mut uneven = 0;
            let mut last = None;
            grid.discard();
            let count = |own: &Records, record| {
                uneven += usize::from(last.replace(own.width(record)) != Some(own.width(record)))
            };
            _ = grid.close().and_then(|()| grid.each(0..grid.len(), count));
            (failed.then_some(Reverse(grid.len())), uneven, progress.loose)
        };
        let is_usual = self.options.context.choice("quote") == Some(Quote::Backslash);
        match (faults(Quote::Backslash), faults(Quote::Double)) {
            (escaped, doubled) if escaped < doubled || (escaped == doubled && is_usual) => Quote::Backslash,
            _ => Quote::Double,
        }
    }

    /// The comment that names the columns, as numpy and gnuplot write it. `sample` has no comments.
    fn commented_header(self, dialect: &Dialect<'_>, sample: &Grid) -> Option<(u64, bool)> {
        let Self { wanted, options, .. } = self;
        let head = sample.head();
        let top = top::find(head, wanted, options);
        let is_named = top.as_ref().is_some_and(|top| top.is_header && top.has_wanted);
        if is_named || options.header == Some(Header::No) || (top::is_by_position(wanted) && options.header.is_none()) {
            return None;
        }
        let first_row = (0..head.len()).find(|&record| head.fields(record).any(top::is_value));
        let end = first_row.map_or(u64::MAX, |record| sample.line(record));
        let used = options.used(wanted);
        let lines = (1..end).zip(lines_of(self.start.text));
        let marked =
            Vec::from_iter(lines.filter_map(|(number, line)| Some((number, line, dialect.comments.after_mark(line)?))));
        // Where rows have the mark too, the header is among the first.
        let last = marked.len().saturating_sub(HEADER_CANDIDATES).max(HEADER_CANDIDATES).min(marked.len());
        let candidates = marked.iter().take(HEADER_CANDIDATES).chain(&marked[last..]);

        let mut plain = dialect.clone();
        plain.comments.mark = None;
        let may_keep_mark = !dialect.comments.are_asked_for() && !SPACES.contains(&dialect.gap);
        let readings = candidates.flat_map(|&(number, line, rest)| [(number, rest, true), (number, line, false)]);
        let judged = readings.filter(|&(.., strips)| strips || may_keep_mark).filter_map(|(number, text, strips)| {
            let (own, _) = Sniffer { start: Lines { text, are_last: true }, ..self }.sample(&plain).ok()?;
            let own = Some(own.head()).filter(|own| own.len() == 1)?;
            let found: HashSet<String> = own.fields(0).map(fold).filter(|name| used.contains(name)).collect();
            let fits = first_row.is_some_and(|row| {
                (own.extent(0)..=own.width(0)).contains(&head.extent(row)) || own.width(0) == head.width(row)
            });
            let has_all = !wanted.is_empty() && wanted.iter().all(|name| found.contains(&fold(name)));
            // With none of the names, it is still the header of rows that have no other, which the error then lists.
            let is_likely = fits
                && !own.fields(0).any(top::is_value)
                && (!found.is_empty() || top.as_ref().is_none_or(|top| !top.is_header));
            let is_for_rows = options.context.is_indexed && found.is_empty();
            (has_all || (is_likely && !is_for_rows))
                .then_some(((has_all, fits, found.len(), number, !strips), (number, strips)))
        });
        judged.max().map(|(_, header)| header)
    }

    fn rows(self, sample: &Grid, top: &Top) -> Rows {
        let head = sample.head();
        let own = top.record;
        let rows = own + usize::from(top.is_header)..head.len();
        let is_wider = !rows.is_empty() && rows.clone().all(|row| head.width(row) == head.width(own) + 1);
        let shift = usize::from(is_wider && rows.clone().any(|row| head.extent(row) > head.width(own)));
        let mostly = |field: usize, test: &dyn Fn(&str) -> bool| {
            let present =
                rows.clone().map(|row| head.cell(row, field).text.trim()).filter(|text| !self.options.is_missing(text));
            present.clone().filter(|text| test(text)).count() * 2 > present.count()
        };
        let names = head.fields(own).take(if top.is_header { usize::MAX } else { 0 });
        let fields = top::wanted_fields(names, self.wanted).into_iter().map(|field| field + shift);
        Rows {
            header_line: if top.is_header { sample.line(own) } else { 0 },
            named: head.extent(own) + shift,
            full: head.width(own) + shift,
            valued: fields.filter(|&field| mostly(field, &top::is_value)).collect(),
            are_numbered: mostly(0, &|text| text.starts_with(|c: char| c.is_ascii_digit())),
        }
    }
}

/// A table with too few columns for a name like `c9` is not to be cut at its spaces until it has enough.
fn splits_by_position(trial: &Trial<'_>, wanted: &[String]) -> bool {
    trial.score.splits && trial.score.even_share == 1.0 && top::is_by_position(wanted)
}

impl Gap {
    pub(super) fn delimiter(self) -> Delimiter {
        if let Self::Byte(byte) = self { Delimiter(byte) } else { Delimiter::SPACES }
    }
}

/// With any line ends.
pub(super) fn lines_of(text: &str) -> impl Iterator<Item = &str> {
    text.split('\n').flat_map(|line| line.strip_suffix('\r').unwrap_or(line).split('\r'))
}

fn plausibility(sample: &Records, top: &Top, gap: Gap) -> Plausibility {
    let records = top.record..sample.len();
    let extent = sample.extent(top.record);
    let width = sample.width(top.record);
    let even =
        records.clone().filter(|&record| sample.extent(record) <= width && sample.width(record) >= extent).count();
    // The rows may start with their names.
    let named = records.clone().filter(|&record| record == top.record || sample.width(record) == width + 1).count();
    let even = if top.is_header && SPACES.contains(&gap) && even < records.len() {
        (even as f64).max(named as f64 - 0.5)
    } else {
        even as f64
    };
    let cells = records.clone().flat_map(|record| sample.fields(record)).filter(|text| !text.is_empty());
    let values = cells.clone().filter(|text| top::is_value(text));
    Plausibility {
        has_wanted: top.has_wanted,
        splits_or_is_named: width > 1 || (top.is_header && top.has_wanted),
        even_share: even / records.len() as f64,
        value_share: values.count() as f64 / cells.count().max(1) as f64,
        splits: width > 1,
    }
}

/// Whether a space follows every delimiter near the start of the text, except in quotes and at the ends of lines.
fn is_padded(text: &str, delimiter: u8) -> bool {
    let start = &text.as_bytes()[..text.len().min(SAMPLE_BYTES)];
    let mut outside_quotes = start.split(|&byte| byte == b'"').step_by(2);
    let follows = |part: &[u8]| part.windows(2).all(|pair| pair[0] != delimiter || b" \r\n".contains(&pair[1]));
    outside_quotes.all(|part| follows(part) && part.last() != Some(&delimiter))
}
