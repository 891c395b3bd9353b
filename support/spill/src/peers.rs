//! The processes among which a table is divided.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Error;

/// Gives one message to each process, and returns one from each. `None` if any of them has failed.
type Exchange = dyn Fn(Vec<Bytes>) -> Option<Vec<Bytes>> + Send + Sync;

/// All processes make the same calls in the same order, from one thread at a time.
#[derive(Clone)]
pub struct Peers {
    index: usize,
    count: usize,
    exchange: Arc<Exchange>,
}

impl Default for Peers {
    /// One process that has all of the table.
    fn default() -> Self {
        Self::new(0, 1, Some)
    }
}

impl Peers {
    /// For process `index` of `count`. Whoever makes `exchange` knows why it fails, if it does.
    pub fn new(
        index: usize,
        count: usize,
        exchange: impl Fn(Vec<Bytes>) -> Option<Vec<Bytes>> + Send + Sync + 'static,
    ) -> Self {
        Self { index, count, exchange: Arc::new(exchange) }
    }

    /// So many that are threads of this process, as in a test.
    pub fn of_threads(count: usize) -> Vec<Self> {
        let mut senders = vec![Vec::new(); count];
        let link = |senders: &mut Vec<_>| {
            let (sender, receiver) = channel();
            senders.push(sender);
            Mutex::new(receiver)
        };
        let receivers = Vec::from_iter((0..count).map(|_| Vec::from_iter(senders.iter_mut().map(link))));
        let one = |(index, (senders, receivers)): (usize, (Vec<Sender<Bytes>>, Vec<_>))| {
            Self::new(index, count, move |messages| {
                senders.iter().zip(messages).for_each(|(sender, message)| _ = sender.send(message));
                let receive = |own: &Mutex<Receiver<Bytes>>| own.lock().ok()?.recv().ok();
                receivers.iter().map(receive).collect()
            })
        };
        senders.into_iter().zip(receivers).enumerate().map(one).collect()
    }

    /// This process's place, from 0.
    pub fn index(&self) -> usize {
        self.index
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Gives one message to each process, and returns one from each.
    pub fn exchange(&self, messages: Vec<Bytes>) -> Result<Vec<Bytes>, Error> {
        (self.exchange)(messages).ok_or(Error::Peer)
    }

    /// The value of every process, in their order.
    pub fn gather<T: Serialize + DeserializeOwned>(&self, mine: T) -> Result<Vec<T>, Error> {
        if self.count == 1 {
            return Ok(vec![mine]);
        }
        let bytes = Bytes::from(postcard::to_stdvec(&mine).expect("a vector has room"));
        let all = self.exchange(vec![bytes; self.count])?;
        all.iter().map(|bytes| postcard::from_bytes(bytes).map_err(|_| Error::Peer)).collect()
    }
}
