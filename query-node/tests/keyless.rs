//! What a node links, and what the client library does not.

use std::process::Command;

/// The names of all the crates that go into a package.
fn linked_by(package: &str) -> Vec<String> {
    let tree = Command::new(env!("CARGO"))
        .args(["tree", "--offline", "--edges=normal,build", "--prefix=none", "--all-features", "--package", package])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap();
    assert!(tree.status.success(), "{}", String::from_utf8_lossy(&tree.stderr));
    String::from_utf8(tree.stdout).unwrap().lines().filter_map(|line| line.split(' ').next()).map(Into::into).collect()
}

fn assert_links(package: &str, wanted: &str, unwanted: &[&str]) {
    let linked = linked_by(package);
    assert!(linked.iter().any(|name| name == wanted), "{package} does not link {wanted}");
    let found: Vec<_> = linked.iter().filter(|name| unwanted.contains(&name.as_str())).collect();
    assert!(found.is_empty(), "{package} links {found:?}");
}

#[test]
fn a_node_links_no_code_that_handles_keys_or_plain_points() {
    let unwanted = ["skyveil-crypto", "skyveil-catalog", "skyveil-stages", "timely"];
    assert_links("skyveil-query-node", "prometheus-client", &unwanted);
}

#[test]
fn the_client_library_links_the_search_but_not_the_server() {
    assert_links("skyveil-client", "skyveil-query-node", &["axum", "clap", "prometheus-client", "timely"]);
}

#[test]
fn the_format_links_no_store_and_no_runtime() {
    assert_links("skyveil-index-format", "postcard", &["object_store", "tokio"]);
}
