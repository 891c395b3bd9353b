//! Every layout, scheme and aggregation, from rows to decrypted answers, against the plain definition.

mod common;

use std::sync::mpsc;

use common::{Index, Row, corners, seeded, table, tunings, values};
use proptest::prelude::*;
use proptest::test_runner::TestRunner;
use skyveil_client::Client;
use skyveil_client::internal::{Internal, Local};
use skyveil_index_format::Layout;
use skyveil_owner::{Batch, Summary, Tuning, UpdateOptions, Workers, update};

fn numbered(rows: &[Vec<i64>]) -> Vec<Row> {
    (1..).zip(rows.iter().cloned()).collect()
}

/// A number of columns, settings, and rows.
type Job = (usize, Tuning, Vec<Vec<i64>>);

fn builds() -> impl Strategy<Value = Job> {
    tunings()
        .prop_flat_map(|(columns, tuning)| (Just(columns), Just(tuning), prop::collection::vec(values(columns), 1..24)))
}

/// Which of the rows to delete, and the rows to insert.
type Changes = (Vec<prop::sample::Index>, Vec<Vec<i64>>);

fn histories(builds: impl Strategy<Value = Job>) -> impl Strategy<Value = (Job, Vec<Changes>)> {
    builds.prop_flat_map(|build| {
        // Now and then a value has a decimal, which the lattice has no room for.
        let row = (values(build.0), prop::bool::weighted(0.03)).prop_map(|(mut row, finer)| {
            row[0] += 2 * i64::from(finer);
            row
        });
        let changes = (prop::collection::vec(any::<prop::sample::Index>(), 0..5), prop::collection::vec(row, 0..4));
        (Just(build), prop::collection::vec(changes, 1..5))
    })
}

/// Enough rows that many are dominated even in that many columns.
fn wide_builds(columns: usize) -> impl Strategy<Value = Job> {
    let rows = prop::collection::vec(values(columns), 30..60);
    (corners(columns..=columns), rows).prop_map(|((columns, tuning), rows)| (columns, tuning, rows))
}

/// Builds an index, applies each batch to it, and checks it after each.
fn follow((columns, tuning, first): &Job, history: &[Changes], threads: usize) {
    // New rows go into runs, or else in place: because of the format, or because the update asks for it.
    let way = first.len() % 3;
    let tuning = Tuning { format_version: (way == 1).then_some(1), ..tuning.clone() };
    let options = UpdateOptions { in_place: way == 2, ..UpdateOptions::default() };
    let (mut index, _) = Index::build(*columns, first, &tuning, threads);
    let mut rows = numbered(first);
    let mut last_row = first.len() as u64;
    let owner = index.owner.clone();
    let (batches, coming) = mpsc::channel();
    let (published, summaries) = mpsc::channel::<Summary>();
    let follower = std::thread::spawn(move || {
        update(&owner, &Workers::alone(threads as u16), options, coming, &|summary| {
            published.send(summary.clone()).unwrap()
        })
    });
    for (picks, inserts) in history {
        let mut deletes = Vec::new();
        // One row stays, since a full build needs one.
        for pick in picks.iter().take(rows.len() - 1) {
            deletes.push(pick.get(&rows).1.clone());
            rows.remove(rows.iter().position(|(_, row)| Some(row) == deletes.last()).unwrap());
        }
        rows.extend((last_row + 1..).zip(inserts.iter().cloned()));
        last_row += inserts.len() as u64;
        batches
            .send(Ok(Batch {
                delete: vec![table(*columns, &deletes)],
                insert: vec![table(*columns, inserts)],
                sync: None,
            }))
            .unwrap();
        let Ok(summary) = summaries.recv() else { panic!("{:?}", follower.join()) };
        assert_eq!(summary.rows, rows.len() as u64);
        index.client = Client::over(Local::new(index.owner.store.clone(), 1 << 20), &index.owner.key).unwrap();
        index.check(&rows, 5);
    }
    index.check(&rows, 1);
    drop(batches);
    follower.join().unwrap().unwrap();
}

#[test]
fn in_four_to_eight_columns_the_answers_are_right_after_a_build_and_after_updates() {
    for columns in 4..=8 {
        let ran = TestRunner::new(seeded(3)).run(&histories(wide_builds(columns)), |(job, history)| {
            Index::build(columns, &job.2, &job.1, 2).0.check(&numbered(&job.2), 1);
            follow(&job, &history, 2);
            Ok(())
        });
        ran.unwrap_or_else(|failure| panic!("{columns} columns: {failure}"));
    }
}

#[test]
fn views_with_tiny_leaves_answer_rightly_in_one_to_eight_columns() {
    for columns in 1..=8 {
        let builds = (prop::collection::vec(values(columns), 1..70), 2..5_u8, any::<bool>(), 1..4_usize);
        let ran = TestRunner::new(seeded(3)).run(&builds, |(rows, leaf_size, pad, threads)| {
            let tuning =
                Tuning { layout: Some(Layout::Views), leaf_size: Some(leaf_size), pad: Some(pad), ..Tuning::default() };
            Index::build(columns, &rows, &tuning, threads).0.check(&numbered(&rows), 1);
            Ok(())
        });
        ran.unwrap_or_else(|failure| panic!("{columns} columns: {failure}"));
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn every_cell_has_the_right_answer_and_few_false_hits((columns, tuning, rows) in builds(), threads in 1..4usize) {
        Index::build(columns, &rows, &tuning, threads).0.check(&numbered(&rows), 1);
    }

    #[test]
    fn the_tiles_do_not_depend_on_the_number_of_workers((columns, tuning, rows) in builds()) {
        let [one, three] = [1, 3].map(|threads| Index::build(columns, &rows, &tuning, threads).1);
        prop_assert_eq!((one.tiles, one.entries, one.corners), (three.tiles, three.entries, three.corners));
    }

    #[test]
    fn after_any_updates_the_answers_are_right_and_the_bound_holds((job, history) in histories(builds()), threads in 1..4usize) {
        follow(&job, &history, threads);
    }
}
