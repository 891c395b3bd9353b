//! Views over several processes, after an attempt that was cut off, and in a sweep.

use skyveil_cluster::free_loopback_hosts;
use skyveil_index_format::Layout;
use skyveil_owner::Tuning;

use crate::common::Sandbox;
use crate::trials::running::Running;
use crate::trials::{Index, csv};

#[test]
fn two_processes_of_two_threads_build_what_one_thread_does() {
    let sandbox = Sandbox::with_table(3000, 4);
    let flags = "--columns c1,c2,c3 --filters c4 --leaf-size 2";
    let alone = sandbox.build(&format!("{flags} --threads 1"));
    sandbox.write("hosts", free_loopback_hosts(2).unwrap().join("\n"));
    let words = format!("build --input table.csv --store store --key key --json {flags} --threads 2 --hosts hosts");
    let processes = [0, 1].map(|process| Running::start(sandbox.command(&format!("{words} --process {process}"))));
    for together in processes.map(|process| process.ok().json()) {
        assert_eq!([&together["entries"], &together["objects"]], [&alone["entries"], &alone["objects"]]);
    }
    sandbox.ok("verify --store store --key key --input table.csv --queries 10");
}

#[test]
fn a_build_that_lost_any_one_object_writes_only_that_when_it_is_resumed() {
    let tuning = Tuning { layout: Some(Layout::Views), leaf_size: Some(2), ..Tuning::default() };
    let table = csv(0..200);
    let cut_off = Index { tuning, ..Index::in_memory() };
    cut_off.nearly_build(&table);
    let objects: Vec<String> = cut_off.paths().into_iter().filter(|path| path.starts_with("objects")).collect();
    assert!(objects.len() >= 3, "there are rows, leaves and inner pages");
    for lost in &objects {
        let index = cut_off.fork();
        index.remove(lost);
        assert_eq!(index.build(&table).unwrap().objects_reused, objects.len() - 1);
        index.assert_holds(&table, lost);
    }
}

#[test]
fn a_sweep_sets_views_beside_another_layout() {
    let sandbox = Sandbox::with_table(200, 3);
    let job = "input = 'table.csv'\ncolumns = ['c1', 'c2', 'c3']\nqueries = 5\n[grid]\nlayout = ['views', 'corners']\n";
    sandbox.write("sweep.toml", job);
    sandbox.ok("sweep sweep.toml --out results");
    let results = std::fs::read_to_string(sandbox.path("results/results.csv")).unwrap();
    assert!(results.contains(",views,sealed,") && results.contains(",corners,pore,"), "{results}");
}
