//! What a client and a node agree on in HTTP, beyond the routes and the messages.

/// The most bytes in a request's body.
pub const MAX_BODY: usize = 512 << 10;

/// Marks a status 500 that the stored bytes are to blame for. A status alone could be any proxy's.
pub const FAULT_HEADER: &str = "skyveil-fault";
/// An object of the snapshot is damaged or missing.
pub const FAULT_DAMAGED: &str = "damaged";
/// The snapshot has a newer format than the node reads.
pub const FAULT_NEWER: &str = "newer";
