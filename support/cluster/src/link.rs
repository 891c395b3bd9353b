//! Established connections: heartbeats, the detection of losses, and the last word to each peer.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::net::{Shutdown, TcpStream};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};
use std::{io, thread};

use crate::halt::POLL;
use crate::wire::{Frame, FrameReader, FrameWriter, Kind, MAX_PAYLOAD, Wire, invalid, is_silence};
use crate::{Error, Halt, Membership, Peer};

const HEARTBEATS_PER_SILENCE: u32 = 10;
/// How long a failed process tries to get its reason across.
const LINGER: Duration = Duration::from_secs(2);

/// The connection to one peer.
///
/// One thread reads it at all times into an unbounded inbox, as timely's own queues are. So a write blocks only on
/// the network, never on the peer's work, and silence always means a loss.
pub(crate) struct Link {
    peer: Peer,
    halt: Halt,
    socket: Arc<TcpStream>,
    writer: Mutex<FrameWriter>,
    inbox: Mutex<Receiver<Frame>>,
}

impl Link {
    /// Sends `bytes` in as many frames as they need, or drops them once the cluster has failed.
    pub(crate) fn send(&self, kind: Kind, bytes: &[u8]) {
        for payload in bytes.chunks(MAX_PAYLOAD).take_while(|_| !self.halt.is_set()) {
            self.write(kind, payload);
        }
    }

    fn write(&self, kind: Kind, payload: &[u8]) {
        // The reading thread reports a broken connection: it may still find the peer's own reason in it.
        let _ = self.writer.lock().unwrap_or_else(PoisonError::into_inner).write(kind, payload);
    }

    /// The next frame, which must be of an `expected` kind. Any error has failed the cluster.
    pub(crate) fn receive(&self, expected: &[Kind]) -> Result<Frame, Error> {
        let inbox = self.inbox.lock().unwrap_or_else(PoisonError::into_inner);
        loop {
            match inbox.recv_timeout(POLL) {
                Ok(frame) if expected.contains(&frame.kind) => return Ok(frame),
                Ok(_) => return Err(self.lose(invalid("it is at another step of the work"))),
                Err(RecvTimeoutError::Timeout) => self.halt.check()?,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(self.lose(io::Error::other("it left before the work was done")));
                }
            }
        }
    }

    pub(crate) fn send_contribution(&self, bytes: &[u8]) {
        self.send(Kind::Gather, bytes);
        // The end must not vouch for a contribution that a failure has cut short.
        if !self.halt.is_set() {
            self.write(Kind::GatherEnd, &[]);
        }
    }

    pub(crate) fn receive_contribution(&self) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        loop {
            let frame = self.receive(&[Kind::Gather, Kind::GatherEnd])?;
            if frame.kind == Kind::GatherEnd {
                return Ok(bytes);
            }
            bytes.extend_from_slice(frame.payload());
        }
    }

    fn lose(&self, cause: io::Error) -> Error {
        self.halt.raise(Error::Lost { peer: self.peer.clone(), source: cause.into() })
    }

    fn listen(&self, mut reader: FrameReader, inbox: Sender<Frame>, membership: &Membership, silence: Duration) {
        loop {
            match reader.read() {
                Ok(frame) => match frame.kind {
                    Kind::Heartbeat => continue,
                    // A loss only to whoever wants more from the inbox: the peer may simply have finished first.
                    Kind::Goodbye => {}
                    Kind::Failure => self.halt.end(Err(self.decode_failure(frame.payload(), membership))),
                    _ => {
                        // The receiver lives as long as `self`.
                        let _ = inbox.send(frame);
                        continue;
                    }
                },
                Err(error) if is_silence(&error) => {
                    let why = format!("silent for {silence:?}; its machine or the network is down");
                    self.lose(io::Error::new(io::ErrorKind::TimedOut, why));
                }
                Err(error) => drop(self.lose(error)),
            }
            // Frees blocked writers, and tells the peer that its last frame has arrived.
            return self.cut(Shutdown::Both);
        }
    }

    fn keep_alive(&self, own_process: usize, silence: Duration) {
        loop {
            match self.halt.wait(silence / HEARTBEATS_PER_SILENCE) {
                None => self.write(Kind::Heartbeat, &[]),
                Some(Ok(())) => break self.write(Kind::Goodbye, &[]),
                Some(Err(error)) => break self.write(Kind::Failure, &encode_failure(error, own_process)),
            }
        }
        self.cut(Shutdown::Write);
    }

    fn decode_failure(&self, payload: &[u8], membership: &Membership) -> Error {
        let (peer, code, reason) = match payload.split_first_chunk() {
            Some((origin, [code, reason @ ..])) => {
                (membership.peer(u32::from_be_bytes(*origin) as usize), *code, reason)
            }
            _ => (self.peer.clone(), 0, payload),
        };
        Error::Remote { peer, reason: String::from_utf8_lossy(reason).into_owned(), code }
    }

    fn cut(&self, how: Shutdown) {
        // It fails only if the connection is gone already.
        let _ = self.socket.shutdown(how);
    }
}

/// A peer's failure is passed on under that peer's index, so the cause reads the same whichever way it travels.
fn encode_failure(error: &Error, own_process: usize) -> Vec<u8> {
    let (origin, reason) = match error {
        Error::Remote { peer, reason, .. } => (peer.process, reason.clone()),
        own => (own_process, own.to_string()),
    };
    let mut payload = [&(origin as u32).to_be_bytes()[..], &[error.code()], reason.as_bytes()].concat();
    payload.truncate(MAX_PAYLOAD);
    payload
}

/// All of a process's links. Dropping them takes leave of the peers.
pub(crate) struct Links {
    halt: Halt,
    by_process: BTreeMap<usize, Arc<Link>>,
    /// Each disconnects when one of the links' threads ends.
    threads: Vec<Receiver<Infallible>>,
}

impl Links {
    pub(crate) fn new() -> Self {
        Self { halt: Halt::new(), by_process: BTreeMap::new(), threads: Vec::new() }
    }

    pub(crate) fn halt(&self) -> &Halt {
        &self.halt
    }

    pub(crate) fn has(&self, process: usize) -> bool {
        self.by_process.contains_key(&process)
    }

    /// The link to each process in order, with `None` for this one.
    pub(crate) fn in_order(&self) -> impl ExactSizeIterator<Item = Option<&Arc<Link>>> {
        (0..self.by_process.len() + 1).map(|process| self.by_process.get(&process))
    }

    pub(crate) fn add(&mut self, peer: Peer, wire: Wire, all: &Membership, silence: Duration) -> Result<(), Error> {
        let Wire { socket, writer, reader } = wire;
        let (deliver, inbox) = mpsc::channel();
        let process = peer.process;
        let link = Arc::new(Link { peer, halt: self.halt.clone(), socket, writer: writer.into(), inbox: inbox.into() });
        self.by_process.insert(process, Arc::clone(&link));
        let listener = Arc::clone(&link);
        let own_process = all.process;
        let all = all.clone();
        self.spawn(format!("cluster-read-{process}"), move || listener.listen(reader, deliver, &all, silence))?;
        self.spawn(format!("cluster-beat-{process}"), move || link.keep_alive(own_process, silence))
    }

    fn spawn(&mut self, name: String, body: impl FnOnce() + Send + 'static) -> Result<(), Error> {
        let (running, ended) = mpsc::channel();
        self.threads.push(ended);
        let spawned = thread::Builder::new().name(name).spawn(move || {
            body();
            drop(running);
        });
        spawned.map(drop).map_err(|error| Error::failed(format_args!("cannot start a network thread: {error}")))
    }

    /// Fails the cluster, lets the peers know, and returns the failure that came first.
    pub(crate) fn fail(&mut self, error: Error) -> Error {
        let first = self.halt.raise(error);
        self.close();
        first
    }

    /// Waits for the peers to hang up, since closing a socket with unread heartbeats would discard what it has not
    /// sent yet.
    pub(crate) fn close(&mut self) {
        let patience = if self.halt.is_set() { LINGER } else { Duration::MAX };
        let started = Instant::now();
        for thread in self.threads.drain(..) {
            let _ = thread.recv_timeout(patience.saturating_sub(started.elapsed()));
        }
        self.by_process.values().for_each(|link| link.cut(Shutdown::Both));
    }
}

impl Drop for Links {
    fn drop(&mut self) {
        self.halt.end(if thread::panicking() { Err(Error::failed("it panicked")) } else { Ok(()) });
        self.close();
    }
}
