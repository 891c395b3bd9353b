//! Warnings about a key file that is kept where others can get at it.

use std::path::Path;

use skyveil_store::Store;

/// Whatever loads a key passes these on, with the location of its store if it has one.
pub fn key_warnings(key: &Path, store: Option<&str>) -> Vec<String> {
    let name = key.display();
    let readable = others_can_read(key)
        .then(|| format!("warning: other users can read the key file {name}; `chmod 600` keeps it to its owner"));
    let inside = store.filter(|store| lies_inside(key, store)).map(|store| {
        format!(
            "warning: the key file {name} lies inside the store {store}, \
             so whoever is given the store can read the table; move the key elsewhere"
        )
    });
    readable.into_iter().chain(inside).collect()
}

#[cfg(unix)]
fn others_can_read(key: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    // The mode of a pipe, such as one from a secrets manager, says nothing about who else can read it.
    key.metadata().is_ok_and(|file| file.is_file() && file.mode() & 0o044 != 0)
}

#[cfg(not(unix))]
fn others_can_read(_: &Path) -> bool {
    false
}

/// A link in the store counts too, since a tool that copies the store may follow it.
fn lies_inside(key: &Path, location: &str) -> bool {
    let is_bucket = Store::is_url(location) && !location.to_ascii_lowercase().starts_with("file:");
    let store = (!is_bucket).then(|| Store::open(location).ok()).flatten();
    let Some(folder) = store.as_ref().and_then(Store::folder) else { return false };
    let named_in = std::path::absolute(key).ok().and_then(|key| key.parent()?.canonicalize().ok());
    named_in.into_iter().chain(key.canonicalize()).any(|place| place.starts_with(folder))
}
