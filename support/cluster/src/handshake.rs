//! The two sides of opening one connection: the key proof, then the hellos.

use std::io;
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use snow::{Builder, HandshakeState};
use zeroize::Zeroizing;

use crate::hello::Hello;
use crate::wire::{RecordReader, Wire, invalid, is_silence, write_record};

const PATTERN: &str = "Noise_NNpsk0_25519_AESGCM_SHA256";
/// Tells a process with another key from a stray connection. Also Noise's prologue.
const MAGIC: &[u8] = b"skyveil1";
/// An ephemeral key and a tag.
const MESSAGE_BYTES: usize = 48;

/// What this process needs to open connections.
pub(crate) struct Introduction {
    pub(crate) secret: Zeroizing<[u8; 32]>,
    pub(crate) hello: Hello,
    pub(crate) silence: Duration,
}

/// A connection to a holder of the key, and the hellos that crossed it.
pub(crate) struct Meeting {
    pub(crate) wire: Wire,
    pub(crate) ours: Hello,
    pub(crate) theirs: Hello,
}

/// Why an attempt came to nothing. Neither is authenticated, so neither ends the set-up.
pub(crate) enum Setback {
    WrongKey,
    Io(io::Error),
}

impl From<io::Error> for Setback {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl From<snow::Error> for Setback {
    fn from(error: snow::Error) -> Self {
        Self::Io(invalid(error))
    }
}

impl Introduction {
    fn noise(&self) -> Result<Builder<'_>, snow::Error> {
        Builder::new(PATTERN.parse()?).prologue(MAGIC)?.psk(0, &self.secret)
    }

    fn configure(&self, socket: &TcpStream) -> io::Result<()> {
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(self.silence))
    }

    /// One attempt to reach `process`, at each address that `host` resolves to.
    pub(crate) fn dial(&self, process: usize, host: &str) -> Result<Meeting, Setback> {
        let mut setback = Setback::Io(invalid("the name has no address"));
        for address in host.to_socket_addrs()? {
            match self.dial_address(process, address) {
                Ok(meeting) => return Ok(meeting),
                Err(_) if matches!(setback, Setback::WrongKey) => {}
                Err(latest) => setback = latest,
            }
        }
        Err(setback)
    }

    fn dial_address(&self, process: usize, address: SocketAddr) -> Result<Meeting, Setback> {
        let socket = TcpStream::connect_timeout(&address, self.silence / 3)?;
        // TCP connects a socket to itself if it is given the very port that nobody listens on yet.
        if socket.local_addr()? == address {
            return Err(io::Error::from(io::ErrorKind::ConnectionRefused).into());
        }
        self.configure(&socket)?;
        let mut noise = self.noise()?.build_initiator()?;
        write_record(&socket, &[MAGIC, &next_message(&mut noise)?].concat())?;
        match RecordReader::default().read(&socket, MESSAGE_BYTES)? {
            [] => return Err(Setback::WrongKey),
            answer => check_proof(&mut noise, answer)?,
        }
        let mut wire = Wire::new(Arc::new(socket), noise.into_stateless_transport_mode()?);
        let ours = self.hello.to(process, false);
        ours.write(&mut wire)?;
        let theirs = Hello::read(&mut wire)?;
        Ok(Meeting { wire, ours, theirs })
    }
}

fn next_message(noise: &mut HandshakeState) -> Result<Vec<u8>, snow::Error> {
    // snow asks for the room of one more tag than it writes.
    let mut message = vec![0; 2 * MESSAGE_BYTES];
    let length = noise.write_message(&[], &mut message)?;
    message.truncate(length);
    Ok(message)
}

fn check_proof(noise: &mut HandshakeState, message: &[u8]) -> Result<(), Setback> {
    if message.len() != MESSAGE_BYTES {
        return Err(invalid("something else answers there").into());
    }
    noise.read_message(message, &mut [0; MESSAGE_BYTES]).map(drop).map_err(|_| Setback::WrongKey)
}

/// An accepted connection that is not trusted yet. It is never waited for, so it cannot hold up another.
pub(crate) struct Caller {
    pub(crate) address: SocketAddr,
    stage: Stage,
}

enum Stage {
    AwaitingProof(Arc<TcpStream>, RecordReader),
    AwaitingHello(Wire),
}

pub(crate) enum Progress {
    Waiting(Caller),
    Met(Box<Meeting>),
}

impl Caller {
    pub(crate) fn new(socket: TcpStream, address: SocketAddr, own: &Introduction) -> io::Result<Self> {
        own.configure(&socket)?;
        socket.set_nonblocking(true)?;
        Ok(Self { address, stage: Stage::AwaitingProof(Arc::new(socket), RecordReader::default()) })
    }

    pub(crate) fn has_shown_proof(&self) -> bool {
        matches!(self.stage, Stage::AwaitingHello(_))
    }

    /// Handles what has arrived. `is_taken` says whether a process of some index has been met already.
    pub(crate) fn advance(self, own: &Introduction, is_taken: impl Fn(usize) -> bool) -> Result<Progress, Setback> {
        let stage = match self.stage {
            Stage::AwaitingProof(socket, mut records) => match records.read(&socket, MAGIC.len() + MESSAGE_BYTES) {
                Ok(opening) => Stage::AwaitingHello(answer(socket, opening, own)?),
                Err(error) if is_silence(&error) => Stage::AwaitingProof(socket, records),
                Err(error) => return Err(error.into()),
            },
            Stage::AwaitingHello(mut wire) => match Hello::read(&mut wire) {
                Ok(theirs) => {
                    wire.socket.set_nonblocking(false)?;
                    let ours = own.hello.to(theirs.process, is_taken(theirs.process));
                    ours.write(&mut wire)?;
                    return Ok(Progress::Met(Box::new(Meeting { wire, ours, theirs })));
                }
                Err(error) if is_silence(&error) => Stage::AwaitingHello(wire),
                Err(error) => return Err(error.into()),
            },
        };
        Ok(Progress::Waiting(Self { address: self.address, stage }))
    }
}

fn answer(socket: Arc<TcpStream>, opening: &[u8], own: &Introduction) -> Result<Wire, Setback> {
    let message = opening.strip_prefix(MAGIC).ok_or_else(|| invalid("not this protocol"))?;
    let mut noise = own.noise()?.build_responder()?;
    if let Err(setback) = check_proof(&mut noise, message) {
        write_record(&socket, &[])?;
        return Err(setback);
    }
    write_record(&socket, &next_message(&mut noise)?)?;
    Ok(Wire::new(socket, noise.into_stateless_transport_mode()?))
}
