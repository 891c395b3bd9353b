//! Records on a socket, and the encrypted frames inside them.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use snow::StatelessTransportState;

const LENGTH_BYTES: usize = size_of::<u16>();
const TAG_BYTES: usize = 16;
/// What is left of Noise's largest message after the tag and the kind.
pub(crate) const MAX_PAYLOAD: usize = u16::MAX as usize - TAG_BYTES - 1;

/// What a frame carries. The numbers are part of the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Hello = 0,
    Heartbeat = 1,
    Data = 2,
    Gather = 3,
    GatherEnd = 4,
    Failure = 5,
    Goodbye = 6,
}

impl Kind {
    fn from_byte(byte: u8) -> Option<Self> {
        [Self::Hello, Self::Heartbeat, Self::Data, Self::Gather, Self::GatherEnd, Self::Failure, Self::Goodbye]
            .into_iter()
            .find(|&kind| kind as u8 == byte)
    }
}

pub(crate) struct Frame {
    pub(crate) kind: Kind,
    plaintext: Vec<u8>,
}

impl Frame {
    pub(crate) fn payload(&self) -> &[u8] {
        &self.plaintext[1..]
    }
}

pub(crate) fn invalid(problem: impl ToString) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, problem.to_string())
}

/// Whether a non-blocking socket had nothing, or a blocking one ran into its time-out.
pub(crate) fn is_silence(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut)
}

pub(crate) fn write_record(mut socket: &TcpStream, record: &[u8]) -> io::Result<()> {
    let length = u16::try_from(record.len()).map_err(invalid)?;
    socket.write_all(&[&length.to_be_bytes(), record].concat())
}

/// Reads records, never past the end of one. After [silence](is_silence) it carries on where it stopped.
#[derive(Default)]
pub(crate) struct RecordReader {
    buffer: Vec<u8>,
    filled: usize,
}

impl RecordReader {
    /// A record that claims more than `most` bytes is refused before any room is made for it.
    pub(crate) fn read(&mut self, socket: &TcpStream, most: usize) -> io::Result<&[u8]> {
        self.fill(socket, LENGTH_BYTES)?;
        let length = usize::from(u16::from_be_bytes([self.buffer[0], self.buffer[1]]));
        if length > most {
            return Err(invalid("something else answers there"));
        }
        let end = LENGTH_BYTES + length;
        self.fill(socket, end)?;
        self.filled = 0;
        Ok(&self.buffer[LENGTH_BYTES..end])
    }

    fn fill(&mut self, mut socket: &TcpStream, end: usize) -> io::Result<()> {
        if self.buffer.len() < end {
            self.buffer.resize(end, 0);
        }
        while self.filled < end {
            match socket.read(&mut self.buffer[self.filled..end]) {
                Ok(0) => return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the connection was closed")),
                Ok(read) => self.filled += read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

/// A connection after the Noise handshake. Each direction has its own key and counts its frames for nonces, so a
/// frame that is dropped, repeated or reordered fails authentication.
pub(crate) struct Wire {
    pub(crate) socket: Arc<TcpStream>,
    pub(crate) writer: FrameWriter,
    pub(crate) reader: FrameReader,
}

impl Wire {
    pub(crate) fn new(socket: Arc<TcpStream>, keys: StatelessTransportState) -> Self {
        let keys = Arc::new(keys);
        let direction = || Direction { socket: Arc::clone(&socket), keys: Arc::clone(&keys), nonce: 0 };
        let writer = FrameWriter { to: direction(), plaintext: Vec::new(), sealed: vec![0; u16::MAX.into()] };
        let reader = FrameReader { from: direction(), records: RecordReader::default() };
        Self { socket, writer, reader }
    }
}

struct Direction {
    socket: Arc<TcpStream>,
    keys: Arc<StatelessTransportState>,
    nonce: u64,
}

pub(crate) struct FrameWriter {
    to: Direction,
    plaintext: Vec<u8>,
    sealed: Vec<u8>,
}

impl FrameWriter {
    /// `payload` is at most [`MAX_PAYLOAD`] bytes.
    pub(crate) fn write(&mut self, kind: Kind, payload: &[u8]) -> io::Result<()> {
        self.plaintext.clear();
        self.plaintext.push(kind as u8);
        self.plaintext.extend_from_slice(payload);
        let length = self.to.keys.write_message(self.to.nonce, &self.plaintext, &mut self.sealed).map_err(invalid)?;
        self.to.nonce += 1;
        write_record(&self.to.socket, &self.sealed[..length])
    }
}

pub(crate) struct FrameReader {
    from: Direction,
    records: RecordReader,
}

impl FrameReader {
    pub(crate) fn read(&mut self) -> io::Result<Frame> {
        let sealed = self.records.read(&self.from.socket, u16::MAX.into())?;
        let mut plaintext = vec![0; sealed.len()];
        let opened = self.from.keys.read_message(self.from.nonce, sealed, &mut plaintext);
        plaintext.truncate(opened.map_err(|_| invalid("its traffic was altered on the way"))?);
        self.from.nonce += 1;
        let kind = plaintext.first().copied().and_then(Kind::from_byte);
        Ok(Frame { kind: kind.ok_or_else(|| invalid("it sent a frame of an unknown kind"))?, plaintext })
    }
}
