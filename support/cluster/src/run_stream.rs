//! A link as timely sees it for one run: a byte stream that never breaks.

use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::sync::Arc;

use timely::communication::allocator::zero_copy::stream::Stream;
use timely::communication::networking::MessageHeader;

use crate::link::Link;
use crate::wire::Kind;

/// How timely ends a stream: a message of no length.
const END: MessageHeader =
    MessageHeader { channel: 0, source: 0, target_lower: 0, target_upper: 0, length: 0, seqno: 0 };

/// timely answers any I/O error with a panic, which spreads to every worker. So after a failure, writes vanish and
/// reads find an orderly end, while [`Halt`](crate::Halt) carries the truth. An end fits only between messages, so
/// timely gets whole messages only.
pub(crate) struct RunStream {
    link: Arc<Link>,
    buffer: Vec<u8>,
    /// `buffer[read..whole]` is the unread part of whole messages, and the rest is the start of the next.
    read: usize,
    whole: usize,
    ended: bool,
}

impl RunStream {
    pub(crate) fn new(link: &Arc<Link>) -> Self {
        Self { link: Arc::clone(link), buffer: Vec::new(), read: 0, whole: 0, ended: false }
    }

    fn refill(&mut self) -> io::Result<()> {
        self.buffer.drain(..self.whole);
        (self.read, self.whole) = (0, 0);
        while self.whole == 0 {
            match self.link.receive(&[Kind::Data]) {
                Ok(frame) => self.buffer.extend_from_slice(frame.payload()),
                Err(_) => {
                    self.buffer.clear();
                    END.write_to(&mut self.buffer)?;
                }
            }
            while !self.ended
                && let Some(header) = MessageHeader::try_read(&self.buffer[self.whole..])
            {
                self.whole += header.required_bytes();
                self.ended = header.length == 0;
            }
        }
        Ok(())
    }
}

impl Read for RunStream {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.read == self.whole && !self.ended {
            self.refill()?;
        }
        let count = (&self.buffer[self.read..self.whole]).read(into)?;
        self.read += count;
        Ok(count)
    }
}

impl Write for RunStream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.link.send(Kind::Data, bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for RunStream {
    /// timely clones before any use, and reads from one clone only.
    fn try_clone(&self) -> io::Result<Self> {
        Ok(Self::new(&self.link))
    }

    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    /// The link outlives the run.
    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        Ok(())
    }
}
