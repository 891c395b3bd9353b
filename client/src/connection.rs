//! Where the index is, and the key that opens it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use skyveil_store::Store;

use crate::history::History;
use crate::http::{Http, Pair};
use crate::transport::{Local, Transport};
use crate::{Client, Error, ErrorKind};

pub(crate) const DEFAULT_CACHE: u64 = 256_000_000;

/// The key that `skyveil keygen` made. It is wiped when dropped.
#[derive(Clone, Debug)]
pub struct Key(skyveil_crypto::Key);

impl Key {
    /// Reads a key file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        skyveil_crypto::Key::load(path.as_ref()).map(Self).map_err(|error| Error::of(ErrorKind::Key, error))
    }

    /// Reads the text of a key file, such as one from a secrets manager.
    pub fn from_text(text: &str) -> Result<Self, Error> {
        skyveil_crypto::Key::parse(text, "the text").map(Self).map_err(|error| Error::of(ErrorKind::Key, error))
    }

    /// Runs a line in the shell, such as `pass show patients`, and reads its standard output as a key file.
    ///
    /// The command can prompt on the terminal. It gets no standard input that is not a terminal.
    pub fn from_command(command: &str) -> Result<Self, Error> {
        let key = skyveil_crypto::Key::from_command(command, "the key command");
        key.map(Self).map_err(|error| Error::of(ErrorKind::Key, error))
    }
}

#[doc(hidden)]
impl From<skyveil_crypto::Key> for Key {
    fn from(key: skyveil_crypto::Key) -> Self {
        Self(key)
    }
}

/// How to reach an index.
#[derive(Clone)]
#[must_use]
pub struct Connection {
    store: Option<String>,
    pub(crate) servers: Vec<String>,
    pub(crate) private_with: Option<Vec<String>>,
    pub(crate) token: Option<String>,
    pub(crate) private_token: Option<String>,
    pub(crate) ca_file: Option<PathBuf>,
    pub(crate) private_ca_file: Option<PathBuf>,
    pub(crate) timeout: Duration,
    pub(crate) max_reply: u64,
    cache: u64,
    state: Option<PathBuf>,
    max_age: Option<Duration>,
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").field("store", &self.store).field("servers", &self.servers).finish_non_exhaustive()
    }
}

impl Connection {
    /// Searches a folder, or an `s3://`, `gs://` or `az://` URL, in this process.
    pub fn store(location: impl Into<String>) -> Self {
        Self { store: Some(location.into()), ..Self::servers::<&str>([]) }
    }

    /// Asks the first of these nodes that answers, and moves on to the next when it fails.
    pub fn servers<S: Into<String>>(urls: impl IntoIterator<Item = S>) -> Self {
        Self {
            store: None,
            servers: urls.into_iter().map(Into::into).collect(),
            private_with: None,
            token: None,
            private_token: None,
            ca_file: None,
            private_ca_file: None,
            timeout: Duration::from_secs(30),
            max_reply: 256_000_000,
            cache: DEFAULT_CACHE,
            state: None,
            max_age: None,
        }
    }

    /// The bearer token that the nodes ask for.
    pub fn token(self, token: impl Into<String>) -> Self {
        Self { token: Some(token.into()), ..self }
    }

    /// Reads privately, from the [servers](Connection::servers) and from a second provider's nodes, which hold a copy
    /// of the same store. Unless the two collude, neither learns which parts a query reads, nor that it was repeated.
    /// Each sees the number and sizes of the requests, which are padded.
    ///
    /// The first of these nodes that answers is asked. Opening fails with [`ErrorKind::Refused`] if an address is in
    /// both lists, or is `http://` beyond loopback. A query fails with [`ErrorKind::Unsupported`] if the index cannot be
    /// read privately. The client never falls back to plain reads. If one side lags, it answers from that side's
    /// snapshot, with a [notice](crate::Answer::notices). Its first query fetches all inner pages, and keeps them beside
    /// the cache.
    ///
    /// ```no_run
    /// use skyveil_client::{Connection, Key};
    ///
    /// let client = Connection::servers(["https://node.example.org"])
    ///     .private_with(["https://node.example.net"])
    ///     .open(&Key::load("patients.key")?)?;
    /// # Ok::<(), skyveil_client::Error>(())
    /// ```
    pub fn private_with<S: Into<String>>(self, urls: impl IntoIterator<Item = S>) -> Self {
        Self { private_with: Some(urls.into_iter().map(Into::into).collect()), ..self }
    }

    /// The bearer token of the [second provider](Connection::private_with). Without it that gets none, unless all
    /// nodes of both are on loopback: then it gets the first one's.
    pub fn private_token(self, token: impl Into<String>) -> Self {
        Self { private_token: Some(token.into()), ..self }
    }

    /// Trusts the certificates in a PEM file instead of the system's.
    pub fn ca_file(self, path: impl Into<PathBuf>) -> Self {
        Self { ca_file: Some(path.into()), ..self }
    }

    /// Trusts the certificates in a PEM file for the [second provider](Connection::private_with), instead of those of
    /// [`Connection::ca_file`]. Whoever can sign for both providers can take the place of either, and see what is read.
    /// If one certificate vouches for both, answers have a [notice](crate::Answer::notices).
    pub fn private_ca_file(self, path: impl Into<PathBuf>) -> Self {
        Self { private_ca_file: Some(path.into()), ..self }
    }

    /// How long to wait for one request to a node, and how long to try again when a proxy before a node that has
    /// answered says that it is away. The default is 30 seconds.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// The most bytes to accept in one reply from a node. The default is 256 MB.
    pub fn max_reply(self, bytes: u64) -> Self {
        Self { max_reply: bytes, ..self }
    }

    /// The most bytes of index pages to keep. The default is 256 MB.
    pub fn cache(self, bytes: u64) -> Self {
        Self { cache: bytes, ..self }
    }

    /// Remembers the last snapshot seen in a file, and refuses what cannot follow it with [`ErrorKind::History`]:
    /// another table, an older snapshot, a fork, and format 1 after format 2.
    ///
    /// The file is made when first needed, holds no secret, and may be shared by clients and commands that run at once.
    /// Where a fork cannot be ruled out, the next answer's [notices](crate::Answer::notices) say so.
    ///
    /// ```no_run
    /// use std::time::Duration;
    /// use skyveil_client::{Connection, Key};
    ///
    /// let client = Connection::servers(["https://node.example.org"])
    ///     .state("patients.state")
    ///     .max_age(Duration::from_secs(24 * 3600))
    ///     .open(&Key::from_command("pass show patients")?)?;
    /// # Ok::<(), skyveil_client::Error>(())
    /// ```
    pub fn state(self, path: impl Into<PathBuf>) -> Self {
        Self { state: Some(path.into()), ..self }
    }

    /// Refuses a snapshot that was published longer ago than this, with [`ErrorKind::Stale`]. That is checked on
    /// opening and before every query. Format 1 holds no time, so it is always refused.
    pub fn max_age(self, age: Duration) -> Self {
        Self { max_age: Some(age), ..self }
    }

    /// Fetches the newest manifest and opens it with the key.
    pub fn open(&self, key: &Key) -> Result<Client, Error> {
        Client::open(transport(self)?, &key.0, self.cache, History::new(self.state.clone(), self.max_age))
    }
}

/// The way to a connection's store or nodes, which needs no key.
pub fn transport(connection: &Connection) -> Result<Box<dyn Transport>, Error> {
    Ok(match (&connection.store, &connection.private_with) {
        (Some(location), None) => {
            Box::new(Local::new(Store::open(location).map_err(Error::of_store)?, connection.cache))
        }
        (None, None) => Box::new(Http::new(connection)?),
        (None, Some(others)) => Box::new(Pair::new(connection, others)?),
        (Some(_), Some(_)) => return Err(Error::new(ErrorKind::Refused, "private reads need two nodes, not a store")),
    })
}
