//! What a client and a node agree on in HTTP, beyond the routes and the messages.

/// The most bytes in a request's body.
pub const MAX_BODY: usize = 512 << 10;

/// Marks a status 500 that the stored bytes are to blame for. A status alone could be any proxy's.
pub const FAULT_HEADER: &str = "skyveil-fault";
/// An object of the snapshot is damaged or missing.
pub const FAULT_DAMAGED: &str = "damaged";
/// The snapshot has a newer format than the node reads.
pub const FAULT_NEWER: &str = "newer";

/// `GET`, with a slash and a number after it: the manifest of that snapshot, as stored.
pub const SNAPSHOTS_ROUTE: &str = "/v1/snapshots";

/// The name, if there is one, and the token of a line of a token file: `TOKEN` or `NAME: TOKEN`.
///
/// A token may hold a colon but no space, so it is the space that makes a name.
pub fn name_and_token(line: &str) -> (Option<&str>, &str) {
    let named = line.rsplit_once([' ', '\t']).and_then(|(name, token)| Some((name.trim().strip_suffix(':')?, token)));
    named.map_or((None, line), |(name, token)| (Some(name.trim()), token))
}
