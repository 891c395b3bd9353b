//! The requests of one query: split to fit a node's limits, counted, and checked for their shape.

use std::vec;

use skyveil_index_format::wire::{self, Ask, MAX_ITEMS, Part, Read, Request};
use skyveil_index_format::{ObjectNumber, Span};
use skyveil_pir::{Batch, Opened};

use crate::transport::Transport;
use crate::{Error, ErrorKind, Stats};

pub(crate) struct Exchange<'a> {
    pub(crate) transport: &'a dyn Transport,
    pub(crate) snapshot: u64,
    /// The newest snapshot that any reply spoke of.
    pub(crate) latest: u64,
    /// Under private reads, the newest snapshot that either side spoke of.
    pub(crate) ahead: u64,
    pub(crate) stats: &'a mut Stats,
    pub(crate) deferred: DeferredReads,
}

/// Ranges that travel with the next request for ranges, which saves them a round trip of their own.
#[derive(Default)]
pub(crate) struct DeferredReads {
    waiting: Vec<Read>,
    arrived: Vec<Part>,
}

/// The parts that are still to come for some items. [`Exchange::next`] gives them in the items' order.
///
/// A request is sent only when the parts before it have been taken. So a caller that opens each part as it comes holds
/// one unchecked reply at a time, however often a node makes it ask for less.
pub(crate) struct Awaited {
    /// Runs of items, each with the index of its first. The last is asked for next.
    unsent: Vec<(usize, Ask)>,
    /// The most parts that each item may have, unless each has exactly one.
    most: Option<Vec<u32>>,
    arrived: vec::IntoIter<Part>,
}

impl Awaited {
    /// Exactly one part for each item.
    pub(crate) fn one_each(ask: Ask) -> Self {
        Self { unsent: vec![(0, ask)], most: None, arrived: Default::default() }
    }

    /// Up to `most[i]` different parts for item `i`.
    pub(crate) fn up_to(ask: Ask, most: Vec<u32>) -> Self {
        Self { most: Some(most), ..Self::one_each(ask) }
    }
}

impl<'a> Exchange<'a> {
    pub(crate) fn new(transport: &'a dyn Transport, snapshot: u64, stats: &'a mut Stats) -> Self {
        Self { transport, snapshot, latest: snapshot, ahead: snapshot, stats, deferred: DeferredReads::default() }
    }

    /// The cells of one round of private reads, end to end.
    ///
    /// No fault is acted on until all replies have come. If the client stopped sooner for a spoilt bucket of padding than for one
    /// that must be decrypted, a node could tell the two apart.
    pub(crate) fn ask_both(&mut self, batches: impl Iterator<Item = (Batch, [Vec<u8>; 2])>) -> Result<Vec<u8>, Error> {
        let wrong =
            |why| Error::new(ErrorKind::Integrity, format_args!("one of the two nodes gave a wrong reply: {why}"));
        let mut outcomes = Vec::new();
        for (batch, requests) in batches {
            self.stats.round_trips += 1;
            self.stats.bytes_sent += (requests[0].len() + requests[1].len()) as u64;
            let [first, second] = self.transport.ask_both(&requests)?;
            self.stats.bytes_received += (first.len() + second.len()) as u64;
            outcomes.push(batch.open([&first, &second]));
        }
        let mut all = Vec::new();
        for outcome in outcomes {
            let Opened { latest: [first, second], cells } = outcome.map_err(wrong)?;
            (self.latest, self.ahead) = (self.latest.max(first.min(second)), self.ahead.max(first.max(second)));
            all.extend(cells);
        }
        Ok(all)
    }

    /// What to tell the user if one side of a private read holds the other back.
    pub(crate) fn lag(&self) -> Option<String> {
        let Self { snapshot, ahead, .. } = self;
        (ahead > snapshot).then(|| {
            format!("the answer is from snapshot {snapshot}, which both nodes have; one of them has snapshot {ahead}")
        })
    }

    /// One part for each range, in order. Each has its range's length, so together they take no more than was asked for.
    pub(crate) fn read(&mut self, mut reads: Vec<Read>) -> Result<Vec<Part>, Error> {
        let own = reads.len();
        reads.append(&mut self.deferred.waiting);
        let mut parts = Vec::with_capacity(reads.len());
        let mut awaited = Awaited::one_each(Ask::Read(reads));
        while let Some(part) = self.next(&mut awaited)? {
            parts.push(part);
        }
        self.deferred.arrived.extend(parts.drain(own..));
        Ok(parts)
    }

    /// Has some ranges read with the next [`Exchange::read`].
    pub(crate) fn read_later(&mut self, reads: Vec<Read>) {
        self.deferred.waiting.extend(reads);
    }

    /// One part for each of those, in order. They are read now if nothing else has been since.
    pub(crate) fn deferred(&mut self) -> Result<Vec<Part>, Error> {
        self.read(Vec::new())?;
        Ok(std::mem::take(&mut self.deferred.arrived))
    }

    /// Asks for a byte that every snapshot has, to hear which is the newest.
    pub(crate) fn ping(&mut self) -> Result<(), Error> {
        self.read(vec![Read { object: ObjectNumber(0), span: Span { offset: 0, len: 1 } }]).map(drop)
    }

    pub(crate) fn next(&mut self, awaited: &mut Awaited) -> Result<Option<Part>, Error> {
        while awaited.arrived.as_slice().is_empty()
            && let Some((first, ask)) = awaited.unsent.pop()
        {
            let items = ask.len();
            let mut request = Request { snapshot: self.snapshot, ask };
            match self.send(&request, awaited.most.as_ref().map(|most| &most[first..first + items]))? {
                Some(mut parts) => {
                    parts.iter_mut().for_each(|part| part.item += first as u32);
                    awaited.arrived = parts.into_iter();
                }
                None => {
                    let rest = request.ask.split_off(items / 2);
                    awaited.unsent.extend([(first + items / 2, rest), (first, request.ask)]);
                }
            }
        }
        Ok(awaited.arrived.next())
    }

    /// `None` if the request must be split.
    fn send(&mut self, request: &Request, most: Option<&[u32]>) -> Result<Option<Vec<Part>>, Error> {
        let items = request.ask.len();
        if items == 0 {
            return Ok(Some(Vec::new()));
        } else if items > MAX_ITEMS {
            return Ok(None);
        }
        self.stats.round_trips += 1;
        self.stats.bytes_sent += wire::encoded_len(request) as u64;
        let most_parts = most.map_or(items, |most| most.iter().map(|&parts| parts as usize).sum());
        let mut reply = match self.transport.ask(request, most_parts) {
            Err(error) if error.kind() == ErrorKind::TooLarge && items > 1 => return Ok(None),
            reply => reply?,
        };
        self.stats.bytes_received += wire::encoded_len(&reply) as u64;
        let checked = match most {
            None => check_one_each(&request.ask, &reply.parts),
            Some(most) => sort_and_check(&mut reply.parts, most),
        };
        checked.map_err(|fault| Error::new(ErrorKind::Integrity, format_args!("the node's reply {fault}")))?;
        self.latest = self.latest.max(reply.latest);
        Ok(Some(reply.parts))
    }
}

fn check_one_each(ask: &Ask, parts: &[Part]) -> Result<(), &'static str> {
    if !parts.iter().map(|part| part.item as usize).eq(0..ask.len()) {
        return Err("is incomplete: it does not answer each item once");
    }
    match ask {
        Ask::Read(reads) if reads.iter().zip(parts).any(|(read, part)| part.bytes.len() != read.span.len as usize) => {
            Err("has a part of another length than was asked for")
        }
        _ => Ok(()),
    }
}

/// A sealed part opens at one offset only, so parts at different offsets cannot be copies of each other.
fn sort_and_check(parts: &mut [Part], most: &[u32]) -> Result<(), &'static str> {
    parts.sort_unstable_by_key(|part| (part.item, part.offset));
    for of_item in parts.chunk_by(|a, b| a.item == b.item) {
        if of_item.windows(2).any(|pair| pair[0].offset == pair[1].offset) {
            return Err("gives a part twice");
        } else if most.get(of_item[0].item as usize).is_none_or(|&most| of_item.len() > most as usize) {
            return Err("answers what was not asked");
        }
    }
    Ok(())
}
