//! What a node sees of private reads, and what it gains by lying.

use std::collections::{BTreeSet, HashMap, HashSet};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_client::{ErrorKind, Query};
use skyveil_index_format::Place;
use skyveil_pir::{Region, Request};
use skyveil_store::block_on;

use super::rig::{FIRST, Spy, Traffic, near, numbers, store, two_nodes};
use crate::common::Sandbox;

fn built(rows: usize, columns: usize, flags: &str) -> Sandbox {
    let sandbox = Sandbox::with_table(rows, columns);
    sandbox.build(&format!("--columns {} {flags}", ["c1", "c2", "c3"][..columns].join(",")));
    sandbox
}

fn queries(columns: usize, count: usize) -> Vec<Query> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    (0..count).map(|_| near(&[(); 3].map(|()| random.random_range(0..100_000_000))[..columns])).collect()
}

/// The region and the length of each request.
fn shape(traffic: &Traffic) -> Vec<(u8, usize)> {
    let of = |[body, _]: &[Vec<u8>; 2]| (Request::decode(body).unwrap().subject.region as u8, body.len());
    traffic.private.iter().map(of).collect()
}

#[test]
fn what_is_read_in_the_open_is_the_same_for_any_first_query_and_nothing_is_later() {
    for columns in [2, 3] {
        let sandbox = built(3000, columns, "--leaf-size 4");
        let nodes = two_nodes(&sandbox);
        let queries = queries(columns, 6);
        for fronts in [1, 2] {
            let opened = |first: &Query| {
                let spy = Spy::new(&sandbox, &nodes);
                let ask = |query: &Query| spy.ask(&query.clone().fronts(fronts), None).1.plain;
                let opened = ask(first);
                assert!(!opened.is_empty() && queries.iter().all(|query| ask(query).is_empty()));
                opened
            };
            assert_eq!(opened(&queries[0]), opened(&queries[1]));
        }
    }
}

#[test]
fn nine_plain_queries_in_ten_are_alike_in_the_number_and_sizes_of_their_requests() {
    for (columns, inserts) in [(2, 0), (2, 200), (3, 0), (3, 200)] {
        let sandbox = built(5000, columns, "");
        if inserts > 0 {
            sandbox.ok(&format!("generate --rows {inserts} --columns {columns} --seed 9 --out new.csv"));
            sandbox.ok(&format!("update {FIRST} --insert new.csv"));
        }
        let nodes = two_nodes(&sandbox);
        let spy = Spy::new(&sandbox, &nodes);
        let mut shapes = HashMap::new();
        let mut sizes = BTreeSet::new();
        for query in queries(columns, 50) {
            let (answer, traffic) = spy.ask(&query, None);
            sizes.insert(answer.unwrap().rows().len());
            *shapes.entry(shape(&traffic)).or_insert(0) += 1;
        }
        assert!(sizes.len() > 4 && shapes.values().any(|&alike| alike >= 45), "{columns} columns: {shapes:?}");
    }
}

#[test]
fn an_empty_answer_and_a_limit_look_like_any_other_question() {
    let sandbox = built(3000, 2, "--layout views");
    let nodes = two_nodes(&sandbox);
    let query = near(&[30_000_000, 60_000_000]);
    let spy = Spy::new(&sandbox, &nodes);
    let usual = shape(&spy.ask(&query, None).1);
    for (other, rows) in [(query.clone().filter("c1<0"), 0), (query.clone().limit(1), 1), (near(&[5]).any("c2"), 1)] {
        let (answer, traffic) = spy.ask(&other, None);
        assert_eq!((answer.unwrap().rows().len(), shape(&traffic), traffic.plain.len()), (rows, usual.clone(), 0));
    }
}

#[test]
fn nine_queries_in_ten_for_the_nearest_rows_or_for_controls_look_like_a_plain_one() {
    let sandbox = Sandbox::new();
    let mut random = ChaCha8Rng::seed_from_u64(4);
    let rows = Vec::from_iter((0..5000).map(|_| [(); 3].map(|()| random.random_range(0..100_000_000))));
    let lines = rows.iter().enumerate().map(|(id, [a, b, c])| format!("{a},{b},{c},{},{id}\n", id % 2));
    sandbox.write("table.csv", format!("c1,c2,c3,sex,id\n{}", String::from_iter(lines)));
    sandbox.build("--columns c1,c2,c3 --filters sex");
    let nodes = two_nodes(&sandbox);
    let spy = Spy::new(&sandbox, &nodes);
    let plain = near(&[50_000_000; 3]);
    let usual = spy.ask(&plain, None).1;
    assert_eq!(Spy::new(&sandbox, &nodes).ask(&plain.nearest(10), None).1.plain, usual.plain);

    let controls = |(id, row): (usize, &[u64; 3])| {
        let own = near(row).at("id", id.to_string()).at("sex", (id % 2).to_string());
        own.same("sex").other("id").within("c1", "9e6").all_fronts().nearest(4)
    };
    let nearest = Vec::from_iter(queries(3, 20).into_iter().map(|query| query.nearest(10)));
    for queries in [nearest, rows[..20].iter().enumerate().map(controls).collect()] {
        let traffic = Vec::from_iter(queries.iter().map(|query| spy.ask(query, None).1));
        assert!(traffic.iter().all(|own| own.plain.is_empty()));
        assert!(traffic.iter().filter(|own| shape(own) == shape(&usual)).count() >= 18);
    }
}

#[test]
fn an_answer_with_the_one_long_row_looks_like_any_other() {
    let sandbox = Sandbox::new();
    let line = |row| format!("{row},{}\n", "x".repeat(if row == 333 { 20_000 } else { 30 }));
    sandbox.write("table.csv", format!("c1,note\n{}", String::from_iter((0..2000).map(line))));
    sandbox.build("--columns c1");
    let nodes = two_nodes(&sandbox);
    let spy = Spy::new(&sandbox, &nodes);
    let [usual, rare] = [17, 333].map(|row| spy.ask(&near(&[row]), None));
    assert_eq!((numbers(&rare.0.unwrap()), shape(&rare.1)), (vec![334], shape(&usual.1)));
}

#[test]
fn queries_in_flight_fetch_the_inner_pages_once() {
    let sandbox = built(3000, 2, "--layout views --leaf-size 4");
    let nodes = two_nodes(&sandbox);
    let queries = queries(2, 8);
    let alone = Spy::new(&sandbox, &nodes).ask(&queries[0], None).1.plain;
    let spy = &Spy::new(&sandbox, &nodes);
    let asked = std::thread::scope(|scope| {
        let threads = Vec::from_iter(queries.iter().map(|query| scope.spawn(move || spy.ask(query, None))));
        Vec::from_iter(threads.into_iter().map(|thread| thread.join().unwrap()))
    });
    assert!(!alone.is_empty() && asked.iter().all(|(answer, _)| answer.is_ok()));
    assert_eq!(Vec::from_iter(asked.into_iter().flat_map(|(_, traffic)| traffic.plain)), alone);
}

#[test]
fn a_repeated_query_repeats_no_bytes_but_the_snapshots_name() {
    let sandbox = built(3000, 2, "");
    let nodes = two_nodes(&sandbox);
    let spy = Spy::new(&sandbox, &nodes);
    let mut seen = HashSet::new();
    for [body, _] in (0..5).flat_map(|_| spy.ask(&near(&[7, 7]), None).1.private) {
        assert!(body[27..].windows(12).all(|window| seen.insert(window.to_vec())));
    }
    assert!(seen.len() > 5000);
}

#[test]
fn any_changed_byte_of_views_or_rows_fails_the_query_whether_or_not_it_was_needed() {
    let sandbox = built(2000, 3, "--leaf-size 4");
    let nodes = two_nodes(&sandbox);
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let spy = Spy::new(&sandbox, &nodes);
    for query in queries(3, 8) {
        for reply in 0..spy.ask(&query, None).1.private.len() {
            let (outcome, traffic) = spy.ask(&query, Some((reply, random.random_range(0..1 << 30))));
            assert_eq!((outcome.unwrap_err().kind(), traffic.private.len()), (ErrorKind::Integrity, reply + 1));
        }
    }
}

#[test]
fn a_round_of_several_requests_is_sent_whole_whichever_bucket_is_spoilt() {
    let sandbox = Sandbox::new();
    let lines = (0..1500).map(|row| format!("{row},{},{}\n", 1500 - row, "x".repeat(200)));
    sandbox.write("table.csv", format!("c1,c2,note\n{}", String::from_iter(lines)));
    sandbox.build("--columns c1,c2 --layout views");
    let nodes = two_nodes(&sandbox);
    let query = near(&[0, 0]);
    let spy = Spy::new(&sandbox, &nodes);
    let (answer, traffic) = spy.ask(&query, None);
    assert_eq!(numbers(&answer.unwrap()), Vec::from_iter(1..=1500));
    let first = shape(&traffic).iter().position(|&(region, _)| region == Region::Rows as u8).unwrap();
    for byte in (0..20).map(|lie| lie * 1000) {
        let (outcome, traffic) = spy.ask(&query, Some((first, byte)));
        assert!(outcome.is_err() && traffic.private.len() == first + 2);
    }
}

#[test]
fn a_changed_byte_of_tiles_fails_the_query_or_leaves_its_answer_right() {
    let sandbox = built(2000, 2, "");
    let nodes = two_nodes(&sandbox);
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let spy = Spy::new(&sandbox, &nodes);
    let mut caught = 0;
    for query in queries(2, 60) {
        match spy.ask(&query, Some((0, random.random_range(0..1 << 30)))).0 {
            Ok(answer) => assert_eq!(numbers(&answer), numbers(&spy.ask(&query, None).0.unwrap())),
            Err(error) => caught += usize::from(error.kind() == ErrorKind::Integrity),
        }
    }
    assert!(caught >= 30, "{caught}");
}

#[test]
fn packs_are_whole_chunks_whose_sizes_do_not_tell_which_row_is_long() {
    let [first, second] = [17, 333].map(|long| {
        let sandbox = Sandbox::new();
        let line = |row| format!("{},{}\n", 1000 + row, "x".repeat(if row == long { 5000 } else { 30 }));
        sandbox.write("table.csv", format!("c1,note\n{}", String::from_iter((0..500).map(line))));
        sandbox.build("--columns c1");
        let manifest = block_on(store(&sandbox, "store").latest()).unwrap().manifest;
        let chunk = manifest.runs[0].packs.chunks.unwrap().len;
        let packs = manifest.places().zip(manifest.objects()).filter(|(place, _)| matches!(place, Place::Pack(..)));
        let bodies: Vec<u32> = packs.map(|(_, pack)| pack.len - 10).collect();
        assert!(chunk < 1000 && bodies.iter().all(|body| body % chunk == 0), "{chunk}: {bodies:?}");
        (chunk, bodies.iter().sum::<u32>() / chunk)
    });
    // The long row's neighbours in its home are drawn at random, which can move the end of the overflow past a chunk's.
    assert!(first.0 == second.0 && first.1.abs_diff(second.1) <= 1, "{first:?}, {second:?}");
}

#[test]
fn the_room_for_leaves_does_not_show_how_many_rows_share_their_values() {
    let first_request = |distinct: u64| {
        let sandbox = Sandbox::new();
        let rows =
            (0..4000).map(|row| row % distinct).map(|row| format!("{row},{},{},x\n", row * 7 % 4001, row * 13 % 4001));
        sandbox.write("table.csv", format!("c1,c2,c3,kind\n{}", String::from_iter(rows)));
        sandbox.build("--columns c1,c2,c3 --filters kind --leaf-size 2");
        let (answer, traffic) = Spy::new(&sandbox, &two_nodes(&sandbox)).ask(&near(&[5, 5, 5]), None);
        answer.unwrap();
        traffic.private[0][0].len()
    };
    assert_eq!(first_request(4000), first_request(300));
}
