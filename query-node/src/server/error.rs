//! Why a server cannot start.

use std::io;
use std::path::PathBuf;

use skyveil_store as store;

#[derive(Debug, thiserror::Error)]
pub enum ServeError {
    #[error("cannot listen on \"{address}\": {why}; give --listen a host and a port, such as 127.0.0.1:7878")]
    Address { address: String, why: io::Error },
    #[error(
        "refusing to listen on {address} without a token, since other machines can reach it; \
         give --token-file FILE, or --allow-anonymous to let anyone read the encrypted index"
    )]
    Unguarded { address: String },
    #[error("cannot listen on {address}: {why}; choose another address with --listen")]
    Listen { address: String, why: io::Error },
    #[error("cannot use {flag} {}: {why}", path.display())]
    File { flag: &'static str, path: PathBuf, why: String },
    #[error("--tls-cert and --tls-key go together")]
    HalfOfTls,
    #[error("the server failed: {0}")]
    System(io::Error),
    #[error("stopped by a second signal, before all requests were finished")]
    Interrupted,
    #[error(transparent)]
    Store(#[from] store::Error),
}
