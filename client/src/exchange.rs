//! The requests of one query: split to fit a node's limits, counted, and checked for their shape.

use skyveil_index_format::wire::{self, Ask, MAX_ITEMS, Part, Request};

use crate::transport::Transport;
use crate::{Error, ErrorKind, Stats};

pub(crate) struct Exchange<'a> {
    pub(crate) transport: &'a dyn Transport,
    pub(crate) snapshot: u64,
    /// The newest snapshot that any reply spoke of.
    pub(crate) latest: u64,
    pub(crate) stats: &'a mut Stats,
}

impl Exchange<'_> {
    /// Exactly one part for each item, in order.
    pub(crate) fn one_each(&mut self, ask: Ask) -> Result<Vec<Part>, Error> {
        let items = ask.len() as u32;
        let parts = self.any(ask)?;
        if !parts.iter().map(|part| part.item).eq(0..items) {
            let message = format!("the node's reply is incomplete: it does not answer each of {items} items once");
            return Err(Error::new(ErrorKind::Integrity, message));
        }
        Ok(parts)
    }

    /// Any number of parts for each item.
    pub(crate) fn any(&mut self, ask: Ask) -> Result<Vec<Part>, Error> {
        let mut parts = Vec::new();
        self.send(ask, 0, &mut parts)?;
        Ok(parts)
    }

    fn send(&mut self, ask: Ask, first: u32, parts: &mut Vec<Part>) -> Result<(), Error> {
        let (items, mut request) = (ask.len(), Request { snapshot: self.snapshot, ask });
        if items == 0 {
            return Ok(());
        }
        if items <= MAX_ITEMS {
            self.stats.round_trips += 1;
            self.stats.bytes_sent += wire::encoded_len(&request) as u64;
            match self.transport.ask(&request) {
                Err(error) if error.kind() == ErrorKind::TooLarge && items > 1 => {}
                Err(error) => return Err(error),
                Ok(reply) if reply.parts.iter().any(|part| part.item as usize >= items) => {
                    return Err(Error::new(ErrorKind::Integrity, "the node's reply answers what was not asked"));
                }
                Ok(reply) => {
                    self.stats.bytes_received += wire::encoded_len(&reply) as u64;
                    self.latest = self.latest.max(reply.latest);
                    parts.extend(reply.parts.into_iter().map(|part| Part { item: first + part.item, ..part }));
                    return Ok(());
                }
            }
        }
        let rest = request.ask.split_off(items / 2);
        self.send(request.ask, first, parts)?;
        self.send(rest, first + (items / 2) as u32, parts)
    }
}
