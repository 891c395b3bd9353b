//! The flags that say how to talk to query nodes.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use bytesize::ByteSize;
use skyveil_client::Connection;
use skyveil_query_node::protocol::name_and_token;

pub(super) const NODES: &str = "Through query nodes";

#[derive(clap::Args)]
pub(super) struct NodeFlags {
    /// A file whose first line is the nodes' bearer token
    #[arg(long, value_name = "FILE", help_heading = NODES)]
    token_file: Option<PathBuf>,
    /// Trust the certificates in this PEM file instead of the system's
    #[arg(long, value_name = "FILE", help_heading = NODES)]
    ca_file: Option<PathBuf>,
    /// How long to wait for one request
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = clap::value_parser!(u32).range(1..), help_heading = NODES)]
    timeout: u32,
    /// The most to accept in one reply
    #[arg(long, value_name = "SIZE", default_value = "256MB", help_heading = NODES)]
    max_reply: ByteSize,
}

impl NodeFlags {
    pub(super) fn apply(&self, mut connection: Connection) -> anyhow::Result<Connection> {
        if let Some(file) = &self.token_file {
            connection = connection.token(read_token(file)?);
        }
        if let Some(file) = &self.ca_file {
            connection = connection.ca_file(file);
        }
        Ok(connection.max_reply(self.max_reply.0).timeout(Duration::from_secs(self.timeout.into())))
    }
}

pub(super) fn read_token(file: &Path) -> anyhow::Result<String> {
    let text =
        std::fs::read_to_string(file).with_context(|| format!("cannot read the token file {}", file.display()))?;
    let mut lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
    let token = lines.find(|line| !line.is_empty() && !line.starts_with('#')).map(|line| name_and_token(line).1);
    Ok(token.with_context(|| format!("{} holds no token", file.display()))?.to_owned())
}
