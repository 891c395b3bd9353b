//! Copying the newest snapshot from a store or a node, without a key.

mod node;

use std::path::Path;

use node::Node;
use skyveil_client::Connection;
use skyveil_client::internal::transport;
use skyveil_index_writer::{Mirror, Mirrored, Source};
use skyveil_job::Error;
use skyveil_store::Store;

/// Copies into the store `to`, which is made if need be. If `from` is a node, `connect` adds its token and the like.
/// With `recheck`, objects that earlier copies have written are checked too.
pub fn mirror<E: From<Error>>(
    from: &str,
    to: &str,
    recheck: bool,
    connect: impl FnOnce(Connection) -> Result<Connection, E>,
) -> Result<Mirrored, E> {
    let node = is_node(from).then(|| connect(Connection::servers([from]))).transpose()?;
    let copy = || {
        let source: Box<dyn Source> = match node {
            Some(node) => Box::new(Node(transport(&node)?)),
            None => Box::new(Store::open(from)?),
        };
        // Before the copy's folder is made.
        let mirror = Mirror::of(&*source)?;
        Ok::<_, Error>(mirror.copy_to(&Store::create(to)?, recheck)?)
    };
    Ok(copy()?)
}

/// As with `--server`, a host and a port need no scheme.
fn is_node(location: &str) -> bool {
    match location.split_once("://") {
        Some((scheme, _)) => matches!(&*scheme.to_ascii_lowercase(), "http" | "https"),
        None => {
            let has_port = location.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
            has_port && !location.contains('/') && !Path::new(location).exists()
        }
    }
}
