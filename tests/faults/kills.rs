//! Real processes get SIGKILL. A moment is a seeded number of files written and then a seeded pause, so that the
//! moments cover a job's whole life on a fast machine and on a slow one.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::common::is_thorough;
use crate::trials::running::{BUILD, Site, UPDATE, count_files};
use crate::trials::{GRACE, csv};

/// Whether the command was still running when it was killed.
fn kill(site: &Site, words: &str, most_files: usize, random: &mut ChaCha8Rng) -> bool {
    let files = || count_files(&site.sandbox.path("store"));
    let enough = files() + random.random_range(0..=most_files);
    let newest = site.index.newest();
    let mut job = site.start(words);
    job.until(|| files() >= enough || site.index.newest() > newest);
    std::thread::sleep(Duration::from_micros(random.random_range(0..2000)));
    job.kill()
}

#[test]
fn killed_builds_leave_the_old_snapshot_whole_and_resume_to_right_answers() {
    let site = Site::new();
    let mut random = ChaCha8Rng::seed_from_u64(50);
    let mut old = csv(0..Site::OLD);
    let mut killed = 0;
    let mut resumed = 0;
    let kills: usize = if is_thorough() { 50 } else { 8 };
    for round in 0.. {
        let new = csv(round..round + 96);
        let before = site.index.newest();
        site.sandbox.write("table.csv", &new);
        let interrupted = kill(&site, BUILD, 20, &mut random);
        if site.index.newest() == before {
            assert!(interrupted, "round {round} ended by itself and published nothing");
            site.index.assert_holds(&old, round);
            let recorded = count_files(&site.sandbox.path("store/journals")) > 0;
            let summary = site.sandbox.ok(BUILD).json();
            assert_eq!(summary["objects_reused"] != 0, recorded, "round {round}: {summary}");
            (killed, resumed) = (killed + 1, resumed + usize::from(recorded));
        }
        site.index.assert_holds(&new, round);
        // A lock that a dead process held protects nothing.
        assert_eq!(site.index.gc(GRACE).writers, 0);
        site.index.assert_tidy();
        old = new;
        if killed == kills {
            break;
        }
    }
    println!("{resumed} of {killed} killed builds resumed");
    assert!(resumed >= kills.div_ceil(10), "only {resumed} builds resumed");
}

#[test]
fn a_killed_update_is_applied_wholly_or_not_at_all() {
    let site = Site::new();
    let mut random = ChaCha8Rng::seed_from_u64(7);
    let words = format!("{UPDATE} --insert new.csv --delete gone.csv");
    let rows = |round: u64| csv((0..2).chain(round + 2..round + Site::OLD));
    let mut round = 0;
    let mut killed = 0;
    while killed < 12 {
        site.sandbox.write("gone.csv", csv([round + 2]));
        site.sandbox.write("new.csv", csv([round + Site::OLD]));
        let interrupted = kill(&site, &words, 4, &mut random);
        if site.index.newest() == round + 1 {
            assert!(interrupted, "round {round} ended by itself and published nothing");
            site.index.assert_holds(&rows(round), round);
            site.sandbox.ok(&words);
            killed += 1;
        }
        round += 1;
        site.index.assert_holds(&rows(round), round);
    }
}
