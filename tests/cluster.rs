//! Builds and updates by several processes, through the binary.

use std::fs::{self, File};

use crate::common::{Sandbox, row_numbers};
use crate::trials::running::{BUILD, Running, Site, UPDATE};
use crate::trials::{Index, csv, point};
use skyveil_cluster::free_loopback_hosts;

/// Starts each command as one process of a cluster with `size` hosts.
fn join(sandbox: &Sandbox, size: usize, commands: &[&str]) -> Vec<Running> {
    sandbox.write("hosts", free_loopback_hosts(size).unwrap().join("\n"));
    let start = |(process, words)| {
        Running::start(sandbox.command(&format!("{words} --threads 1 --hosts hosts --process {process}")))
    };
    commands.iter().enumerate().map(start).collect()
}

fn host(sandbox: &Sandbox, process: usize) -> String {
    let hosts = fs::read_to_string(sandbox.path("hosts")).unwrap();
    format!("process {process} ({})", hosts.lines().nth(process).unwrap())
}

#[track_caller]
fn assert_all_fail(processes: Vec<Running>, words: &str) {
    for ran in processes.into_iter().map(Running::finish) {
        assert!(matches!(ran.code, Some(1 | 2)) && ran.stderr.contains(words), "{:?}: {}", ran.code, ran.stderr);
    }
}

/// The numbers of the rows that answer a query on rows `0..rows`, by the definition.
fn expected(rows: u64, at: [u64; 2]) -> Vec<u64> {
    let away = |id| [0, 1].map(|axis| point(id)[axis].abs_diff(at[axis]));
    let beats = |a: [u64; 2], b: [u64; 2]| a != b && a[0] <= b[0] && a[1] <= b[1];
    (0..rows).filter(|&id| !(0..rows).any(|other| beats(away(other), away(id)))).map(|id| id + 1).collect()
}

#[test]
fn two_processes_on_loopback_build_an_index_that_a_node_answers_from() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", csv(0..150));
    for process in join(&sandbox, 2, &[BUILD; 2]) {
        assert_eq!(process.ok().json()["rows"], 150);
    }

    let mut serve = sandbox.command("serve --store store --listen 127.0.0.1:0");
    let mut node = Running::of(serve.env_remove("RUST_LOG").stderr(File::create(sandbox.path("log")).unwrap()));
    let url = || {
        Some(
            fs::read_to_string(sandbox.path("log")).ok()?.split_once("listening on ")?.1.split_once('\n')?.0.to_owned(),
        )
    };
    node.until(|| url().is_some());
    let queries: Vec<[u64; 2]> = (140..160).map(point).collect();
    sandbox
        .write("points.csv", format!("a,b\n{}", String::from_iter(queries.iter().map(|[a, b]| format!("{a},{b}\n")))));
    let asked = sandbox.ok(&format!("query --server {} --key key --points points.csv --format json", url().unwrap()));
    let answers: Vec<_> = asked.stdout.lines().map(|line| row_numbers(&line.parse().unwrap())).collect();
    assert_eq!(answers, Vec::from_iter(queries.into_iter().map(|at| expected(150, at))));
}

#[test]
fn the_index_is_the_same_for_any_number_of_workers_after_a_build_and_after_an_update() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", csv(0..48));
    sandbox.write("new.csv", csv(48..51));
    sandbox.write("gone.csv", csv(2..4));
    for flags in ["--layout shapes -k 4 -m 40", "--layout groups -l 8 -k 2 --scheme mope --pad", "--layout corners"] {
        let figures = ["--threads 1", "--threads 3", "--processes 2 --threads 2", "--processes 3"].map(|workers| {
            _ = fs::remove_dir_all(sandbox.path("store"));
            let built = sandbox.build(&format!("--columns a,b {flags} {workers}"));
            Index::of(&sandbox).assert_holds(&csv(0..48), (flags, workers));
            let updated = sandbox.ok(&format!("{UPDATE} --insert new.csv --delete gone.csv {workers}")).json();
            assert_eq!(updated["full_build"], false);
            Index::of(&sandbox).assert_holds(&csv((0..2).chain(4..51)), (flags, workers));
            [built, updated].map(|summary| {
                ["tiles", "entries", "corners", "objects", "bytes"].map(|key| summary[key].as_u64().unwrap())
            })
        });
        assert!(figures.iter().all(|own| *own == figures[0]), "{flags}: {figures:?}");
    }
}

#[test]
fn a_cluster_follows_batches_and_falls_back_to_a_full_build() {
    let Site { sandbox, index } = Site::new();
    let row = |name: &str, [a, b]: [u64; 2]| format!(r#"{{"insert": [{{"name": "{name}", "a": {a}, "b": {b}}}]}}"#);
    sandbox.write(
        "batches",
        [row("patient-12.", point(12)), row("far", [90_000, 5]), row("patient-13.", point(13))].join("\n"),
    );
    let mut follow = sandbox.command(&format!("{UPDATE} --follow --in-place --processes 2"));
    let ran: crate::common::Ran = follow.stdin(File::open(sandbox.path("batches")).unwrap()).output().unwrap().into();
    let full: Vec<bool> = ran.stdout.lines().map(|line| line.contains(r#""full_build":true"#)).collect();
    assert_eq!((ran.code, full), (Some(0), vec![false, true, false]), "{}", ran.stderr);
    index.assert_holds(&(csv(0..14) + "far,90000,5\n"), "after three batches");
}

#[test]
fn a_missing_peer_is_named() {
    let site = Site::new();
    let words = format!("{BUILD} --connect-timeout 1");
    let processes = join(&site.sandbox, 3, &[&words, &words]);
    assert_all_fail(processes, &host(&site.sandbox, 2));
    site.index.assert_tidy();
}

#[test]
fn a_peer_with_another_key_is_refused() {
    let site = Site::new();
    site.sandbox.ok("keygen --out other");
    site.sandbox.write("table.csv", csv(0..5));
    let words = format!("{BUILD} --connect-timeout 3");
    assert_all_fail(join(&site.sandbox, 2, &[&words, &words.replace("--key key", "--key other")]), "key");
    site.index.assert_tidy();
}

#[test]
fn a_peer_with_another_input_settings_command_or_store_is_refused() {
    let Site { sandbox, index } = Site::new();
    sandbox.write("other.csv", csv(0..Site::NEW).replace("patient-9.", "visitor-9."));
    for (other, words) in [
        (BUILD.replace("table.csv", "other.csv"), "has another input than process 0"),
        (BUILD.replace("a,b", "b,a"), "disagrees on"),
        (BUILD.replace("-k 1", "-k 2"), "disagrees on settings"),
        (format!("{UPDATE} --rebuild"), "disagrees on command"),
        (BUILD.replace("--store store", "--store elsewhere"), "all processes need the same one"),
    ] {
        assert_all_fail(join(&sandbox, 2, &[BUILD, &other]), words);
        assert_eq!(index.paths(), index.paths_of(1));
    }
}

#[test]
fn an_update_refuses_a_peer_on_a_copy_of_the_store() {
    let Site { sandbox, index } = Site::new();
    for (path, bytes) in sandbox.files("store") {
        let copy = sandbox.path("copy").join(path);
        fs::create_dir_all(copy.parent().unwrap()).and_then(|()| fs::write(copy, bytes)).unwrap();
    }
    sandbox.write("new.csv", csv(20..26));
    let words = format!("{UPDATE} --insert new.csv");
    let processes = join(&sandbox, 2, &[&words, &words.replace("--store store", "--store copy")]);
    assert_all_fail(processes, "all processes need the same one");
    assert_eq!(index.paths(), index.paths_of(1));
}

#[test]
fn a_killed_worker_stops_the_others_and_the_build_resumes_on_any_number_of_workers() {
    for (victim, survivors) in [(2, 3), (0, 2)] {
        let (Site { sandbox, index }, mut processes) = Site::mid_build(|site| {
            let mut processes = join(&site.sandbox, 3, &[BUILD; 3]);
            processes.swap(victim, 2);
            processes
        });
        assert!(processes.pop().unwrap().kill());
        assert_all_fail(processes, &format!("lost {}", host(&sandbox, victim)));
        index.assert_holds(&csv(0..Site::OLD), "after the kill");

        for process in join(&sandbox, survivors, &vec![BUILD; survivors]) {
            assert_ne!(process.ok().json()["objects_reused"], 0);
        }
        index.assert_holds(&csv(0..Site::NEW), "after resuming");
    }
}

#[test]
fn a_failure_in_a_local_cluster_is_reported_once() {
    let Site { sandbox, index } = Site::new();
    sandbox.fails(&format!("{BUILD} --processes 2 --process 1"), 2, &["--process goes with --hosts"]);
    sandbox.write("gone.csv", csv([99]));
    let ran = sandbox.run(&format!("{UPDATE} --delete gone.csv --processes 3"));
    assert_eq!((ran.code, ran.stderr.matches("no such row").count()), (Some(1), 1), "{}", ran.stderr);
    assert_eq!(index.paths(), index.paths_of(1));
}

#[test]
fn a_process_listens_where_it_is_told_and_not_where_its_line_says() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", csv(0..20));
    let hosts = free_loopback_hosts(2).unwrap();
    sandbox.write("hosts", hosts.join("\n"));
    // The first process's own line has another address than the second one dials.
    sandbox.write("outer", hosts.join("\n").replacen("127.0.0.1", "127.0.1.1", 1));
    for listen in ["127.0.0.1", &hosts[0]] {
        let flags = [format!("--hosts outer --process 0 --listen {listen}"), "--hosts hosts --process 1".to_owned()];
        for process in flags.map(|flags| Running::start(sandbox.command(&format!("{BUILD} --threads 1 {flags}")))) {
            assert_eq!(process.ok().json()["rows"], 20);
        }
    }
    for flags in ["--listen 127.0.0.1", "--listen 127.0.0.1 --processes 2"] {
        sandbox.fails(&format!("{BUILD} {flags}"), 2, &["--listen goes with --hosts"]);
    }
    sandbox.fails(&format!("{BUILD} --listen everywhere"), 2, &["expected an IP address"]);
}
