//! Why a server cannot start.

use std::io;
use std::path::PathBuf;

use skyveil_store as store;

/// Why a server cannot start, or did not stop in good order.
#[derive(Debug, thiserror::Error)]
pub enum ServeError {
    /// `--listen` is no address.
    #[error("cannot listen on \"{address}\": {source}; give --listen a host and a port, such as 127.0.0.1:7878")]
    Address {
        /// As it was given.
        address: String,
        /// Why it cannot be resolved.
        source: io::Error,
    },
    /// The node would serve other machines without asking for a token.
    #[error(
        "refusing to listen on {address} without a token, since other machines can reach it; \
         give --token-file FILE, or --allow-anonymous to let anyone read the encrypted index"
    )]
    Unguarded {
        /// As it was given.
        address: String,
    },
    /// The address is taken, or is not this machine's.
    #[error("cannot listen on {address}: {source}; choose another address with --listen")]
    Listen {
        /// As it was given.
        address: String,
        /// The system's reason.
        source: io::Error,
    },
    /// The tokens, the certificate, its key or the access log cannot be used.
    #[error("cannot use {flag} {}: {source}", path.display())]
    File {
        /// The flag that names the file.
        flag: &'static str,
        /// The file.
        path: PathBuf,
        /// What is wrong. It never quotes the file.
        source: Box<dyn std::error::Error + Send + Sync>,
    },
    /// There is a certificate without a key, or a key without a certificate.
    #[error("--tls-cert and --tls-key go together")]
    HalfOfTls,
    /// The system gives no threads or signals.
    #[error("the server failed: {0}")]
    System(#[source] io::Error),
    /// A second signal came while requests were in flight.
    #[error("stopped by a second signal, before all requests were finished")]
    Interrupted,
    /// The store cannot be opened or listed.
    #[error(transparent)]
    Store(#[from] store::Error),
}
