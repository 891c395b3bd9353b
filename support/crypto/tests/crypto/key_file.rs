//! The key file.

use std::fs;

use skyveil_crypto::{Key, KeyFileError};
use tempfile::TempDir;

use crate::{KEY_LINE, key};

fn same(a: &Key, b: &Key) -> bool {
    a.cluster_secret() == b.cluster_secret()
}

#[test]
fn a_saved_key_is_the_pinned_line_and_loads_again() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("key");
    key().save(&path).unwrap();
    let text = fs::read_to_string(&path).unwrap();
    assert_eq!(Vec::from_iter(text.lines().filter(|line| !line.starts_with('#'))), [KEY_LINE]);
    assert!(same(&Key::load(&path).unwrap(), &key()));
    assert!(!same(&Key::generate(), &Key::generate()));
}

#[test]
fn a_file_is_never_overwritten() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("key");
    fs::write(&path, "precious").unwrap();
    assert!(matches!(key().save(&path), Err(KeyFileError::Exists { .. })));
    assert_eq!(fs::read(&path).unwrap(), b"precious");
}

#[cfg(unix)]
#[test]
fn a_key_is_for_its_owner_alone_and_is_not_written_through_a_link() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = TempDir::new().unwrap();
    let [path, link, target] = ["key", "link", "target"].map(|name| folder.path().join(name));
    key().save(&path).unwrap();
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    symlink(&target, &link).unwrap();
    assert!(matches!(key().save(&link), Err(KeyFileError::Exists { .. })) && !target.exists());
}

#[test]
fn a_key_survives_an_editor() {
    for text in [format!("\u{feff}{KEY_LINE}\r\n"), format!("# ours\n\n  {KEY_LINE} \nmore"), KEY_LINE.to_uppercase()] {
        assert!(same(&Key::parse(&text, "it").unwrap(), &key()), "{text}");
    }
}

#[test]
fn any_wrong_or_missing_digit_is_damage() {
    for at in "SKYVEIL-KEY-1-".len()..KEY_LINE.len() {
        let before = &KEY_LINE[..at];
        let after = &KEY_LINE[at + 1..];
        let other = if KEY_LINE[at..].starts_with('0') { '1' } else { '0' };
        for text in [format!("{before}{other}{after}"), format!("{before}{after}"), before.to_owned()] {
            assert!(matches!(Key::parse(&text, "it"), Err(KeyFileError::Damaged { .. })), "{text}");
        }
    }
}

#[test]
fn a_newer_key_and_another_kind_of_file_are_told_from_a_damaged_one() {
    let version = |number: &str| Key::parse(&KEY_LINE.replace("KEY-1-", &format!("KEY-{number}-")), "it");
    assert!(matches!(version("2"), Err(KeyFileError::Newer { .. })));
    assert!(matches!(version("0"), Err(KeyFileError::Damaged { .. })));

    let folder = TempDir::new().unwrap();
    let path = folder.path().join("key");
    assert!(matches!(Key::load(&path), Err(KeyFileError::Io { .. })));
    for contents in [&b""[..], b"age,creatinine\n", &[0xff; 10_000]] {
        fs::write(&path, contents).unwrap();
        assert!(matches!(Key::load(&path), Err(KeyFileError::NotAKey { .. })));
    }
}

#[test]
fn no_message_shows_the_key() {
    let error = Key::parse(&KEY_LINE[..KEY_LINE.len() - 1], "it").unwrap_err();
    assert!(!format!("{error} {error:?}").contains("0a0b"));
    assert_eq!(format!("{:?}", key()), "Key(..)");
}
