//! What two processes tell each other once the channel is encrypted, and whether they may work together.

use std::collections::BTreeMap;
use std::io;

use serde::{Deserialize, Serialize};

use crate::wire::{Kind, MAX_PAYLOAD, Wire, invalid};
use crate::{Error, Membership};

/// Longer values of terms travel, and show in errors, as their start and a digest.
const LONGEST_VALUE: usize = 512;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Hello {
    pub(crate) process: usize,
    processes: usize,
    pub(crate) threads: usize,
    terms: BTreeMap<String, Vec<String>>,
    /// The index that the sender takes the receiver to have.
    addressee: usize,
    /// Whether the sender has already met a process of that index.
    taken: bool,
}

impl Hello {
    pub(crate) fn new(membership: &Membership, threads: usize, terms: &[(&str, String)]) -> Result<Self, Error> {
        let mut by_name = BTreeMap::<_, Vec<_>>::new();
        for (name, value) in terms {
            by_name.entry((*name).to_owned()).or_default().push(abridge(value));
        }
        let process = membership.process;
        let processes = membership.hosts.len();
        // No addressee takes more room than this one.
        let hello = Self { process, processes, threads, terms: by_name, addressee: usize::MAX, taken: false };
        if serde_json::to_vec(&hello).map_err(Error::failed)?.len() > MAX_PAYLOAD {
            return Err(Error::failed(format_args!("the terms to compare take more than {MAX_PAYLOAD} bytes")));
        }
        Ok(hello)
    }

    pub(crate) fn to(&self, addressee: usize, taken: bool) -> Self {
        Self { addressee, taken, ..self.clone() }
    }

    pub(crate) fn write(&self, wire: &mut Wire) -> io::Result<()> {
        wire.writer.write(Kind::Hello, &serde_json::to_vec(self)?)
    }

    pub(crate) fn read(wire: &mut Wire) -> io::Result<Self> {
        let frame = wire.reader.read()?;
        if frame.kind != Kind::Hello {
            return Err(invalid("it did not introduce itself"));
        }
        Ok(serde_json::from_slice(frame.payload())?)
    }

    pub(crate) fn addressee(&self) -> usize {
        self.addressee
    }

    /// The first term on which the two differ, and how. Symmetric: both sides find a difference, or neither does.
    pub(crate) fn difference(&self, theirs: &Self) -> Option<(String, String)> {
        if self.processes != theirs.processes {
            let how = format!("{} here, {} there; use one hosts file", self.processes, theirs.processes);
            return Some(("the number of hosts".to_owned(), how));
        }
        for (sender, receiver) in [(self, theirs), (theirs, self)] {
            let expected = sender.addressee;
            let found = receiver.process;
            let how = if expected != found {
                format!("process {found} answers at the address of process {expected}; use one hosts file")
            } else if sender.taken || found == sender.process {
                format!("two processes were started as process {found}")
            } else if found >= self.processes {
                format!("there is no process {found}")
            } else {
                continue;
            };
            return Some(("the process indexes".to_owned(), how));
        }
        let mut names = self.terms.keys().chain(theirs.terms.keys());
        let name = names.find(|&name| self.terms.get(name) != theirs.terms.get(name))?;
        let show = |hello: &Self| hello.terms.get(name).map_or("nothing".to_owned(), |values| values.join(", "));
        Some((name.clone(), format!("{} here, {} there", show(self), show(theirs))))
    }
}

fn abridge(value: &str) -> String {
    if value.len() <= LONGEST_VALUE {
        return value.to_owned();
    }
    format!("{}... (digest {})", &value[..value.floor_char_boundary(LONGEST_VALUE)], blake3::hash(value.as_bytes()))
}
