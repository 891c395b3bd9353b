//! Where things lie in a store.

/// The folder of the manifests.
pub const SNAPSHOTS: &str = "snapshots";
/// The folder of all that manifests name.
pub const OBJECTS: &str = "objects";

/// The path of a snapshot's manifest.
pub fn snapshot_name(number: u64) -> String {
    format!("{SNAPSHOTS}/{number:020}")
}
