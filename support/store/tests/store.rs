//! Opening a folder as a store, and reading from it.

use std::fs;

use skyveil_index_format::{Object, ObjectId, Span, frame, snapshot_name};
use skyveil_store::{Error, Store, block_on};
use tempfile::TempDir;

fn store_with(files: &[(&str, &[u8])]) -> (TempDir, Store) {
    let folder = TempDir::new().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, bytes)).unwrap();
    }
    let store = Store::open(folder.path().to_str().unwrap()).unwrap();
    (folder, store)
}

#[test]
fn what_is_no_store_is_refused_with_the_reason() {
    let (folder, _) = store_with(&[("file", b"")]);
    let within = |name: &str| folder.path().join(name).display().to_string();
    for (location, why) in [
        (within("file"), "it is a file"),
        (within("absent"), "no such folder"),
        ("tape://a/b".into(), "is a folder, or"),
    ] {
        let error = Store::open(&location).err().unwrap().to_string();
        assert!(error.contains(&location) && error.contains(why), "{error}");
    }
    assert!(Store::create(&within("new/store")).unwrap().folder().unwrap().is_dir());
}

#[test]
fn only_names_of_twenty_digits_are_snapshots() {
    let names = [snapshot_name(10), snapshot_name(9), format!("{}#1", snapshot_name(11)), "snapshots/12".into()];
    let (_folder, store) = store_with(&names.each_ref().map(|name| (name.as_str(), &b""[..])));
    assert_eq!(block_on(store.snapshots()).unwrap(), [9, 10]);
    assert!(matches!(block_on(store.latest()), Err(Error::Damaged { object, .. }) if object == names[0]));
    assert!(matches!(block_on(store_with(&[]).1.latest()), Err(Error::Empty { .. })));
}

#[test]
fn a_range_of_an_object_that_was_cut_short_is_damage() {
    let object = Object { id: ObjectId([1; 16]), len: 20, checksum: frame::checksum(&[7; 20]) };
    let (_folder, store) = store_with(&[(&object.id.to_string(), &[7; 10])]);
    let read = |object, offset, len| block_on(store.read(object, Span { offset, len }));
    assert_eq!(read(&object, 6, 4).unwrap(), [7; 4][..]);
    for (offset, len) in [(8, 4), (10, 4), (15, 4), (18, 4), (u32::MAX, u32::MAX)] {
        assert!(matches!(read(&object, offset, len), Err(Error::Damaged { .. })), "{offset}, {len}");
    }
    let absent = Object { id: ObjectId([2; 16]), ..object.clone() };
    assert!(matches!(read(&absent, 0, 4), Err(Error::Missing { .. })));
}

#[test]
fn a_download_takes_its_name_from_the_url() {
    let (folder, _) = store_with(&[("my table.csv", b"a,b")]);
    for name in ["my table.csv", "my%20table.csv"] {
        let url = format!("file://{}/{name}", folder.path().display());
        assert_eq!(std::io::read_to_string(block_on(Store::download(&url)).unwrap()).unwrap(), "a,b");
    }
}

#[test]
fn a_file_url_is_not_cut_short() {
    let (folder, _) = store_with(&[("ward#1/a?.csv", b"a,b"), ("ward/other", b"")]);
    let url = format!("file://{}/ward#1", folder.path().display());
    let error = Store::open(&url).err().unwrap().to_string();
    assert!(error.contains(&format!("read as {}/ward,", folder.path().display())), "{error}");
    assert_eq!(std::io::read_to_string(block_on(Store::download(&format!("{url}/a?.csv"))).unwrap()).unwrap(), "a,b");
}
