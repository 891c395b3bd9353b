//! The warnings about a key file that others can get at.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::common::Sandbox;

const READABLE: &str = "other users can read the key file";
const INSIDE: &str = "lies inside the store";
const QUERY: &str = "query --at c1=min,c2=min";

fn built() -> Sandbox {
    let sandbox = Sandbox::with_table(20, 2);
    sandbox.build("--columns c1,c2");
    sandbox
}

/// How often a command that succeeds gives each warning.
fn warnings(sandbox: &Sandbox, words: &str) -> [usize; 2] {
    let said = sandbox.ok(words).stderr;
    [READABLE, INSIDE].map(|warning| said.matches(warning).count())
}

#[test]
fn every_command_that_takes_a_key_warns_once_if_it_is_exposed() {
    let sandbox = built();
    sandbox.write("new.csv", "c1,c2\n5,5\n");
    sandbox.write("sweep.toml", "input = \"table.csv\"\ncolumns = \"c1,c2\"\nqueries = 1\n");
    fs::copy(sandbox.path("key"), sandbox.path("store/key")).unwrap();
    fs::set_permissions(sandbox.path("store/key"), Permissions::from_mode(0o644)).unwrap();
    for command in [
        QUERY,
        "inspect",
        "verify",
        "update --insert new.csv",
        "build --input table.csv --columns c1,c2 --processes 2",
        "sweep sweep.toml --out out",
    ] {
        assert_eq!(warnings(&sandbox, &format!("{command} --store store --key store/key")), [1, 1], "{command}");
    }
    assert_eq!(warnings(&sandbox, &format!("{QUERY} --store store --key key")), [0, 0]);
}

#[test]
fn a_key_is_exposed_to_a_group_as_much_as_to_everyone() {
    let sandbox = built();
    for (mode, expected) in [(0o640, 1), (0o604, 1), (0o400, 0)] {
        fs::set_permissions(sandbox.path("key"), Permissions::from_mode(mode)).unwrap();
        assert_eq!(warnings(&sandbox, &format!("{QUERY} --store store --key key")), [expected, 0], "{mode:o}");
    }
}

#[test]
fn a_key_is_found_inside_the_store_however_the_two_are_named() {
    let sandbox = built();
    for copy in ["store/key", "store.key"] {
        fs::copy(sandbox.path("key"), sandbox.path(copy)).unwrap();
    }
    for (target, link) in [("store/key", "inward"), ("key", "store/outward"), ("store", "alias")] {
        symlink(sandbox.path(target), sandbox.path(link)).unwrap();
    }
    let url = format!("file://{}", sandbox.path("store").display());
    for (store, key, expected) in [
        ("store", "inward", 1),
        ("store", "store/outward", 1),
        ("alias", "./store/key", 1),
        (&url, "store/key", 1),
        ("store", "store.key", 0),
        ("store", "store/../key", 0),
    ] {
        assert_eq!(warnings(&sandbox, &format!("{QUERY} --store {store} --key {key}")), [0, expected], "{key}");
    }
}
