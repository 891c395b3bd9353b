//! Where the index is, and the key that opens it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use skyveil_store::Store;

use crate::http::Http;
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
}

/// How to reach an index.
#[derive(Clone)]
#[must_use]
pub struct Connection {
    store: Option<String>,
    pub(crate) servers: Vec<String>,
    pub(crate) token: Option<String>,
    pub(crate) ca_file: Option<PathBuf>,
    pub(crate) timeout: Duration,
    pub(crate) max_reply: u64,
    cache: u64,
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
            token: None,
            ca_file: None,
            timeout: Duration::from_secs(30),
            max_reply: 256_000_000,
            cache: DEFAULT_CACHE,
        }
    }

    /// The bearer token that the nodes ask for.
    pub fn token(self, token: impl Into<String>) -> Self {
        Self { token: Some(token.into()), ..self }
    }

    /// Trusts the certificates in a PEM file instead of the system's.
    pub fn ca_file(self, path: impl Into<PathBuf>) -> Self {
        Self { ca_file: Some(path.into()), ..self }
    }

    /// How long to wait for one request to a node. The default is 30 seconds.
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

    /// Fetches the newest manifest and opens it with the key.
    pub fn open(&self, key: &Key) -> Result<Client, Error> {
        let transport: Box<dyn Transport> = match &self.store {
            Some(location) => Box::new(Local::new(Store::open(location).map_err(Error::of_store)?, self.cache)),
            None => Box::new(Http::new(self)?),
        };
        Client::open(transport, &key.0, self.cache)
    }
}
