//! A server's settings, as flags.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use clap::{Args, Command, FromArgMatches, value_parser};

use super::ServeError;

/// How a node serves.
#[derive(Args, Clone, Debug)]
pub struct ServeOptions {
    /// The index: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, value_name = "URL")]
    pub store: String,
    /// The host and port to listen on; port 0 takes a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7878")]
    pub listen: String,
    /// The most memory for cached parts of the index
    #[arg(long, value_name = "SIZE", default_value = "256MB", value_parser = size)]
    pub cache: u64,
    /// How often to look for a new snapshot
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = time)]
    pub refresh: Duration,
    /// How long the figures of /metrics stand still, so that they do not show single requests
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = time)]
    pub metrics_interval: Duration,

    /// The bearer tokens to accept, one a line, as TOKEN or NAME: TOKEN; read again on SIGHUP
    #[arg(long, value_name = "FILE", help_heading = "Access")]
    pub token_file: Option<PathBuf>,
    /// Listen beyond loopback without a token, so that anyone who can connect may read the encrypted index
    #[arg(long, conflicts_with = "token_file", help_heading = "Access")]
    pub allow_anonymous: bool,
    /// Serve HTTPS with this PEM certificate chain, the node's own first; read again on SIGHUP
    #[arg(long, value_name = "FILE", requires = "tls_key", help_heading = "Access")]
    pub tls_cert: Option<PathBuf>,
    /// The certificate's private key, as PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert", help_heading = "Access")]
    pub tls_key: Option<PathBuf>,
    /// Append a JSON line for each request: time, token's name, route, status and bytes; opened again on SIGHUP
    #[arg(long, value_name = "FILE", help_heading = "Access")]
    pub access_log: Option<PathBuf>,

    /// The most bytes of the index in one reply
    #[arg(long, value_name = "SIZE", default_value = "256MB", value_parser = size, help_heading = "Limits")]
    pub max_reply: u64,
    /// The most requests in flight
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = value_parser!(u32).range(1..=1 << 20))]
    #[arg(help_heading = "Limits")]
    pub max_requests: u32,
    /// The most private reads that run or wait; they do not count against --max-requests
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = value_parser!(u32).range(1..=1 << 20))]
    #[arg(help_heading = "Limits")]
    pub max_private_requests: u32,
    /// The most memory for the snapshots that private reads ask for; 0 refuses them
    #[arg(long, value_name = "SIZE", default_value = "1GB", value_parser = size, help_heading = "Limits")]
    pub private_memory: u64,
    /// The most open connections
    #[arg(long, value_name = "N", default_value_t = 512, value_parser = value_parser!(u32).range(1..=1 << 20))]
    #[arg(help_heading = "Limits")]
    pub max_connections: u32,
    /// How long a client may idle, or take over each of a handshake, headers, a body and reading a reply
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = time, help_heading = "Limits")]
    pub client_timeout: Duration,
    /// How long one request may wait for the store
    #[arg(long, value_name = "TIME", default_value = "20s", value_parser = time, help_heading = "Limits")]
    pub store_timeout: Duration,
}

impl ServeOptions {
    /// The defaults, on a free port. They name no store, since [`Server::start`](super::Server::start) is given one.
    pub fn loopback() -> Self {
        let flags = ["serve", "--store=", "--listen=127.0.0.1:0"];
        let matches = Self::augment_args(Command::new("serve")).try_get_matches_from(flags);
        matches.and_then(|matches| Self::from_arg_matches(&matches)).expect("the defaults are valid")
    }

    /// What `listen` stands for, if the node may listen there.
    pub(super) fn addresses(&self) -> Result<Vec<SocketAddr>, ServeError> {
        let resolved = self.listen.to_socket_addrs();
        let addresses: Vec<_> =
            resolved.map_err(|source| ServeError::Address { address: self.listen.clone(), source })?.collect();
        if self.token_file.is_none() && !self.allow_anonymous && !addresses.iter().all(is_loopback) {
            return Err(ServeError::Unguarded { address: self.listen.clone() });
        }
        Ok(addresses)
    }
}

pub(super) fn is_loopback(address: &SocketAddr) -> bool {
    address.ip().to_canonical().is_loopback()
}

fn size(text: &str) -> Result<u64, &'static str> {
    text.parse().map(|size: ByteSize| size.0).map_err(|_| "give a size such as 500KB, 256MB or 2GB")
}

fn time(text: &str) -> Result<Duration, &'static str> {
    let sensible = Duration::from_millis(1)..=Duration::from_hours(24);
    let time = humantime::parse_duration(text).ok().filter(|time| sensible.contains(time));
    time.ok_or("give a time from 1ms to 24h, such as 500ms, 30s or 5m")
}
