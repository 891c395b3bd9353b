//! Whether a snapshot follows one that was seen before, and the text in which that one is remembered.

use std::fmt;

use bytes::Bytes;
use skyveil_index_format::{Envelope, Malformed, frame};

use crate::{BatchId, Snapshot};

/// The most manifests that are fetched to link two snapshots. Each is a request, and a query waits for them.
pub const MAX_LINKS: u64 = 256;

const PREFIX: &str = "SKYVEIL-STATE-";
const COMMENT: &str = "# The last snapshot that skyveil saw of one store. This file holds no secret.";

/// What is kept of a snapshot to know its successors by. It displays as a state file, and tells nothing of the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    /// The snapshot's.
    pub number: u64,
    /// Of its manifest.
    pub hash: [u8; 32],
    /// The store's id. Format 1 has none.
    pub store: Option<[u8; 16]>,
    /// When it was published, in seconds since 1970. Format 1 does not say.
    pub time: Option<u64>,
    /// An id that was drawn for its manifest alone, and which the next few catalogs repeat.
    pub batch: Option<BatchId>,
}

/// How a snapshot stands to a [`Mark`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It is that one.
    Same,
    /// It descends from that one.
    Follows,
    /// It has a higher number and no earlier time, and nothing shows where it comes from.
    Unproved(Gap),
    /// It cannot have followed that one.
    Refused(Breach),
}

/// Why two snapshots cannot be linked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gap {
    /// The manifest of that number, which lies between them, is not to be had.
    Missing(u64),
    /// More than [`MAX_LINKS`] lie between them.
    TooLong,
    /// One on the way has format 1, and so names no parent.
    FormatOne,
}

/// What is wrong with a snapshot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breach {
    /// It has another store's id.
    OtherStore,
    /// It has a lower number.
    Older,
    /// It has a higher number but an earlier time, and nothing shows that it follows.
    Earlier,
    /// It has format 1 after format 2, so it could be any store's.
    FormatOne,
    /// Another snapshot has the mark's number in its history.
    Fork,
}

impl Mark {
    /// That of a snapshot.
    pub fn of(snapshot: &Snapshot) -> Self {
        Self {
            number: snapshot.manifest().number,
            hash: snapshot.envelope.hash(),
            store: snapshot.manifest().lineage.map(|lineage| lineage.store),
            time: snapshot.manifest().lineage.map(|lineage| lineage.time),
            batch: snapshot.catalog.recent_batches.last().copied(),
        }
    }

    /// `earlier` gives the stored manifest of a number, if there is one. It is not trusted, and needs no key: the
    /// snapshot vouches for its parent's hash, and that for the next.
    pub fn judge<E>(
        &self,
        snapshot: &Snapshot,
        earlier: impl FnMut(u64) -> Result<Option<Bytes>, E>,
    ) -> Result<Verdict, E> {
        let new = Self::of(snapshot);
        let lineage = snapshot.manifest().lineage;
        let follows_if = |linked| if linked { Verdict::Follows } else { Verdict::Refused(Breach::Fork) };
        if self.is_of_another_store(&new) {
            return Ok(Verdict::Refused(Breach::OtherStore));
        }
        let Some(steps) = new.number.checked_sub(self.number) else { return Ok(Verdict::Refused(Breach::Older)) };
        // A catalog has an id for each of the last few snapshots, and still has it when `gc` has taken their manifests.
        let batch_then = snapshot.catalog.recent_batches.iter().rev().nth(usize::try_from(steps).unwrap_or(usize::MAX));
        let verdict = match (lineage, batch_then) {
            (None, _) if self.store.is_some() => Verdict::Refused(Breach::FormatOne),
            _ if new.hash == self.hash => Verdict::Same,
            _ if steps == 0 => Verdict::Refused(Breach::Fork),
            (Some(lineage), _) if lineage.parent == self.hash => Verdict::Follows,
            (Some(_), _) if steps == 1 => Verdict::Refused(Breach::Fork),
            (_, Some(&batch)) => follows_if(self.batch == Some(batch)),
            (None, None) => Verdict::Unproved(Gap::FormatOne),
            (Some(_), None) if steps - 1 > MAX_LINKS => Verdict::Unproved(Gap::TooLong),
            (Some(lineage), None) => self.walk(new.number, lineage.parent, earlier)?,
        };
        // A store's listing decides a build's number. So a provider can have a high one sealed, and keep it for later.
        Ok(match verdict {
            Verdict::Unproved(_) if new.time < self.time => Verdict::Refused(Breach::Earlier),
            verdict => verdict,
        })
    }

    /// Whether both have an id, and the two differ.
    pub fn is_of_another_store(&self, other: &Self) -> bool {
        self.store.zip(other.store).is_some_and(|(own, other)| own != other)
    }

    /// From the snapshot `child`, which names `parent`, down to this one.
    fn walk<E>(
        &self,
        mut child: u64,
        mut parent: [u8; 32],
        mut earlier: impl FnMut(u64) -> Result<Option<Bytes>, E>,
    ) -> Result<Verdict, E> {
        // Whether a sound manifest stands where `parent` should.
        let mut contradicted = false;
        for number in (self.number + 1..child).rev() {
            if parent == self.hash || parent == [0; 32] {
                break;
            }
            let Some(bytes) = earlier(number)? else { break };
            match Envelope::decode(bytes, "a manifest") {
                Ok(link) if link.hash() == parent => match link.manifest.lineage {
                    Some(lineage) => (child, parent, contradicted) = (link.manifest.number, lineage.parent, false),
                    None => return Ok(Verdict::Unproved(Gap::FormatOne)),
                },
                Ok(_) => contradicted = true,
                // A build passes over a damaged manifest, and follows the one before.
                Err(_) => {}
            }
        }
        Ok(if parent == self.hash {
            Verdict::Follows
        } else if child <= self.number + 1 || parent == [0; 32] || contradicted {
            Verdict::Refused(Breach::Fork)
        } else {
            Verdict::Unproved(Gap::Missing(child - 1))
        })
    }

    /// Reads a state file. An empty one, as `mktemp` makes, has seen nothing yet.
    pub fn parse(bytes: &[u8]) -> Result<Option<Self>, Malformed> {
        if bytes.is_empty() {
            return Ok(None);
        }
        let mut lines = str::from_utf8(bytes).unwrap_or_default().lines();
        let line =
            lines.find_map(|line| line.trim().strip_prefix(PREFIX)).ok_or(Malformed("it is not a state file"))?;
        let fields: Vec<&str> = line.split(' ').collect();
        if fields[0].parse::<u32>().is_ok_and(|version| version > 1) {
            return Err(Malformed("it has a newer format than this skyveil reads"));
        }
        let read = || {
            let ["1", number, hash, store, time, batch, _] = fields[..] else { return None };
            let store = digits(store);
            let batch = digits(batch).map(BatchId);
            Some(Self { number: number.parse().ok()?, hash: digits(hash)?, store, time: time.parse().ok(), batch })
        };
        read().filter(|mark| mark.line() == format!("{PREFIX}{line}")).map(Some).ok_or(Malformed("it is damaged"))
    }

    fn line(&self) -> String {
        let [store, batch] = [self.store, self.batch.map(|batch| batch.0)].map(|id| id.map_or("-".into(), hex::encode));
        let time = self.time.map_or("-".into(), |time| time.to_string());
        let fields = format!("{PREFIX}1 {} {} {store} {time} {batch}", self.number, hex::encode(self.hash));
        format!("{fields} {}", hex::encode(&frame::checksum(fields.as_bytes())[..4]))
    }
}

impl fmt::Display for Mark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{COMMENT}\n{}", self.line())
    }
}

fn digits<const N: usize>(text: &str) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    hex::decode_to_slice(text, &mut bytes).ok().map(|()| bytes)
}
