//! Connects this process to every other one before a deadline.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::{IpAddr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::{Duration, Instant};

use crate::handshake::{Caller, Introduction, Meeting, Progress, Setback};
use crate::link::Links;
use crate::wire::is_silence;
use crate::{Error, Membership, Peer};

const TICK: Duration = Duration::from_millis(2);
const FIRST_RETRY: Duration = Duration::from_millis(10);
const SLOWEST_RETRY: Duration = Duration::from_millis(250);
/// How long a process that has met a disagreement stays, so that the others see it too and need not time out.
const GRACE: Duration = Duration::from_secs(2);
/// Untrusted connections held at once. The oldest makes room for a new one; a real peer would dial again.
const MAX_CALLERS: usize = 128;
/// Far fewer than [`MAX_CALLERS`], so that a caller gets several turns even in a flood.
const ACCEPTS_PER_TICK: usize = 16;

type Attempt = (usize, Result<Meeting, Setback>);

/// Adds a link to every other process, and returns the fewest threads that any process offers.
pub(crate) fn connect(membership: &Membership, own: Introduction, links: &mut Links) -> Result<usize, Error> {
    let started = Instant::now();
    let address = membership.own_address();
    let listener =
        TcpListener::bind(&address).and_then(|listener| listener.set_nonblocking(true).map(|()| listener)).map_err(
            |error| Error::Listen { own: Peer { process: membership.process, address }, source: error.into() },
        )?;
    let own = Arc::new(own);
    let (report, attempts) = mpsc::channel();
    for process in 0..membership.process {
        let own = Arc::clone(&own);
        let host = membership.hosts[process].clone();
        let report = report.clone();
        // Detached, because a name look-up cannot be interrupted and must not outlast the deadline.
        thread::Builder::new()
            .name(format!("cluster-dial-{process}"))
            .spawn(move || keep_dialling(&own, process, &host, &report))
            .map_err(|error| Error::failed(format_args!("cannot start a thread to connect: {error}")))?;
    }

    let mut mesh = Mesh {
        membership,
        own: &own,
        links,
        threads: own.hello.threads,
        awaited: (0..membership.hosts.len()).filter(|&process| process != membership.process).collect(),
        callers: VecDeque::new(),
        setbacks: BTreeMap::new(),
        wrong_key_from: None,
        disagreement: None,
    };
    loop {
        mesh.accept(&listener);
        mesh.advance_callers()?;
        for attempt in attempts.try_iter() {
            mesh.note(attempt)?;
        }
        let complete = mesh.awaited.is_empty();
        let late = started.elapsed() >= membership.timeout;
        match &mesh.disagreement {
            Some((since, error)) if complete || late || since.elapsed() >= GRACE => return Err(error.clone()),
            Some(_) => {}
            None if complete => return Ok(mesh.threads),
            None if late => return Err(mesh.missing(&listener)),
            None => mesh.links.halt().check()?,
        }
        thread::sleep(TICK);
    }
}

/// Ends on success, or when nobody listens to the reports any more.
fn keep_dialling(own: &Introduction, process: usize, host: &str, report: &Sender<Attempt>) {
    let mut pause = FIRST_RETRY;
    loop {
        let outcome = own.dial(process, host);
        let met = outcome.is_ok();
        if !met {
            // Before the report, so that no attempt starts long after the set-up has ended.
            thread::sleep(pause);
            pause = SLOWEST_RETRY.min(2 * pause);
        }
        if report.send((process, outcome)).is_err() || met {
            return;
        }
    }
}

struct Mesh<'a> {
    membership: &'a Membership,
    own: &'a Introduction,
    links: &'a mut Links,
    threads: usize,
    awaited: BTreeSet<usize>,
    callers: VecDeque<Caller>,
    /// The most telling setback in dialling each process.
    setbacks: BTreeMap<usize, Setback>,
    wrong_key_from: Option<IpAddr>,
    disagreement: Option<(Instant, Error)>,
}

impl Mesh<'_> {
    fn accept(&mut self, listener: &TcpListener) {
        // An error here belongs to one connection, or passes; the next tick tries again.
        for (socket, address) in std::iter::from_fn(|| listener.accept().ok()).take(ACCEPTS_PER_TICK) {
            if self.callers.len() >= MAX_CALLERS {
                self.callers.remove(self.callers.iter().position(|caller| !caller.has_shown_proof()).unwrap_or(0));
            }
            self.callers.extend(Caller::new(socket, address, self.own));
        }
    }

    fn advance_callers(&mut self) -> Result<(), Error> {
        for caller in std::mem::take(&mut self.callers) {
            let address = caller.address;
            match caller.advance(self.own, |process| self.links.has(process)) {
                Ok(Progress::Waiting(caller)) => self.callers.push_back(caller),
                Ok(Progress::Met(meeting)) => self.meet(*meeting)?,
                Err(Setback::WrongKey) => self.wrong_key_from = Some(address.ip()),
                Err(Setback::Io(_)) => {}
            }
        }
        Ok(())
    }

    fn note(&mut self, (process, outcome): Attempt) -> Result<(), Error> {
        match outcome {
            Ok(meeting) => return self.meet(meeting),
            // A peer with another key refuses connections once its own deadline has passed.
            Err(_) if matches!(self.setbacks.get(&process), Some(Setback::WrongKey)) => {}
            Err(setback) => drop(self.setbacks.insert(process, setback)),
        }
        Ok(())
    }

    fn meet(&mut self, Meeting { wire, ours, theirs }: Meeting) -> Result<(), Error> {
        let peer = self.membership.peer(ours.addressee());
        self.awaited.remove(&peer.process);
        if let Some((term, difference)) = ours.difference(&theirs) {
            self.disagreement.get_or_insert((Instant::now(), Error::Disagreement { peer, term, difference }));
            return Ok(());
        }
        self.threads = self.threads.min(theirs.threads.max(1));
        self.links.add(peer, wire, self.membership, self.own.silence)
    }

    fn missing(&self, listener: &TcpListener) -> Error {
        const WRONG_KEY: &str = "failed the key proof, so check that every process has the same key";
        let dialled = self.setbacks.iter().filter(|(process, _)| self.awaited.contains(process));
        let mut hints: Vec<_> = dialled
            .map(|(process, setback)| match setback {
                Setback::WrongKey => format!("process {process} {WRONG_KEY}"),
                Setback::Io(error) if is_silence(error) => format!("process {process} does not answer"),
                Setback::Io(error) => format!("dialling process {process}: {error}"),
            })
            .collect();
        hints.extend(self.wrong_key_from.map(|address| format!("a connection from {address} {WRONG_KEY}")));
        if hints.is_empty() {
            hints.push("check that every process is started and can reach the others".to_owned());
        }
        // Debian and others resolve a machine's own name to 127.0.1.1.
        let own = self.membership.own_address();
        let expects_calls = self.awaited.last().is_some_and(|&last| last > self.membership.process);
        if let Ok(bound) = listener.local_addr()
            && bound.ip().is_loopback()
            && own.parse::<SocketAddr>().is_err()
            && expects_calls
        {
            hints.push(format!("here {own} means {bound}, which no other machine can reach, so try --listen 0.0.0.0"));
        }
        let peers = self.awaited.iter().map(|&process| self.membership.peer(process)).collect();
        Error::Missing { peers, timeout: self.membership.timeout, hints }
    }
}
