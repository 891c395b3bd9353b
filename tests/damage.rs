//! Damaged objects: never a wrong answer or a panic, and `verify` names the object.

use std::fs;

use crate::trials::running::{BUILD, Site, UPDATE};
use crate::trials::{Index, csv, dataset};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyveil_client::internal::{Internal, Local};
use skyveil_client::{Client, ErrorKind};
use skyveil_index_format::frame::HEADER_LEN;
use skyveil_index_format::{Layout, Place, Scheme, snapshot_name};
use skyveil_owner::{Checker, Error, Tuning};
use skyveil_store::block_on;

const ROWS: u64 = 20;

/// A flipped bit, in the header more often than by chance, or a cut.
fn damage(mut bytes: Vec<u8>, random: &mut ChaCha8Rng) -> Vec<u8> {
    let kind = random.random_range(0..8);
    let at = random.random_range(0..if kind % 4 == 0 { HEADER_LEN } else { bytes.len() });
    match kind {
        0 | 1 => bytes.truncate(at),
        _ => bytes[at] ^= 1 << random.random_range(0..8),
    }
    bytes
}

/// Returns how many queries were answered, and how many refused.
fn damage_125_times(layout: Layout, scheme: Scheme, format_version: u16) -> [usize; 2] {
    let tiled = matches!(layout, Layout::Groups | Layout::Shapes);
    let tuning = Tuning {
        layout: Some(layout),
        scheme: Some(scheme),
        group_size: Some(10).filter(|_| layout == Layout::Groups),
        max_false_hits: Some(2).filter(|_| tiled),
        format_version: Some(format_version),
        ..Tuning::default()
    };
    let index = Index { tuning, ..Index::in_memory() };
    let table = csv(0..ROWS);
    // An older snapshot is at hand, whose answers would be wrong ones.
    index.build(&csv(0..3)).unwrap();
    index.build(&table).unwrap();
    let checker = Checker::new(&dataset(&table)).unwrap();
    let manifest = block_on(index.store.latest()).unwrap().manifest;
    let objects = |of_rows: bool| {
        let own =
            manifest.places().zip(manifest.objects()).filter(|(place, _)| matches!(place, Place::Pack(..)) == of_rows);
        own.map(|(_, object)| object.id.to_string()).collect()
    };
    let kinds: [Vec<String>; 3] = [objects(false), objects(true), vec![snapshot_name(2)]];
    let mut random = ChaCha8Rng::seed_from_u64(3 * layout as u64 + scheme as u64);
    let mut outcomes = [0; 2];
    for trial in 0..125 {
        let path = kinds[[0, 1, 0, 1, 2][trial % 5]].choose(&mut random).unwrap();
        let whole = index.get(path);
        let when = format!("{layout}, {scheme}, trial {trial}");
        index.put(path, damage(whole.clone(), &mut random));
        let fault = index.verify(None).expect_err(&when).to_string();
        let raised = path.starts_with("snapshots") && fault.contains(&format!("{path} has format version"));
        assert!(raised || fault.contains(&format!("{path} is damaged")), "{when}: {fault}");

        let client = Client::over(Local::new(index.store.clone(), 1 << 20), &index.key);
        let results: Vec<_> = match client {
            Ok(client) => {
                let check = |question| checker.compare(question, &checker.ask(&client, question)?);
                checker.questions(8, trial as u64, layout == Layout::Views).iter().map(check).collect()
            }
            Err(error) => vec![Err(error.into())],
        };
        for result in results {
            match result {
                Ok(()) => outcomes[0] += 1,
                Err(Error::Client(error))
                    if error.kind() == if raised { ErrorKind::Version } else { ErrorKind::Integrity } =>
                {
                    assert!(error.to_string().contains(path), "{when}: {error}");
                    outcomes[1] += 1;
                }
                Err(error) => panic!("{when}: {error}"),
            }
        }
        index.put(path, whole);
    }
    index.assert_holds(&table, "when mended");
    outcomes
}

#[test]
fn a_thousand_flips_and_cuts_give_no_wrong_answer_and_verify_names_the_object() {
    use Layout::{Corners, Groups, Shapes, Views};
    use Scheme::{Mope, Pore, Sealed};
    let tiles = [Groups, Shapes].into_iter().flat_map(|layout| [Mope, Pore, Sealed].map(|scheme| (layout, scheme)));
    let all = [(Views, Sealed), (Corners, Mope), (Corners, Pore)].into_iter().chain(tiles);
    for ((layout, scheme), format_version) in all.zip([2, 1].into_iter().cycle()) {
        let [answered, refused] = damage_125_times(layout, scheme, format_version);
        assert!(answered > 50 && refused > 50, "{layout}, {scheme}: {answered} answered, {refused} refused");
    }
}

#[test]
fn every_flipped_bit_of_a_header_is_damage_unless_it_raises_a_manifests_version() {
    let index = Index::in_memory();
    index.build(&csv(0..4)).unwrap();
    for path in index.paths() {
        let whole = index.get(&path);
        for bit in 0..8 * HEADER_LEN {
            let mut bytes = whole.clone();
            bytes[bit / 8] ^= 1 << (bit % 8);
            index.put(&path, bytes);
            let fault = index.verify(None).unwrap_err().to_string();
            // The version is the last two bytes. Other objects have the checksum that their manifest gives them.
            let raised =
                path.starts_with("snapshots") && bit >= 8 * (HEADER_LEN - 2) && bit != 8 * (HEADER_LEN - 2) + 1;
            let verdict = if raised { "has format version" } else { "is damaged" };
            assert!(fault.contains(&format!("{path} {verdict}")), "bit {bit}: {fault}");
        }
        index.put(&path, whole);
    }
}

#[test]
fn verify_names_objects_that_are_missing_longer_or_swapped() {
    let Site { sandbox, index } = Site::new();
    let paths: Vec<String> = index.paths().into_iter().take(4).collect();
    fs::remove_file(sandbox.path(&format!("store/{}", paths[0]))).unwrap();
    index.put(&paths[1], [index.get(&paths[1]), vec![0]].concat());
    let swapped = [3, 2].map(|other| index.get(&paths[other]));
    paths[2..].iter().zip(swapped).for_each(|(path, bytes)| index.put(path, bytes));
    let named: Vec<&str> = paths.iter().map(String::as_str).chain(["4 objects", "missing"]).collect();
    sandbox.fails("verify --store store --key key", 1, &named);
}

#[test]
fn an_update_does_not_build_on_damage_and_a_build_mends_it() {
    for of_pack in [true, false] {
        let Site { sandbox, index } = Site::new();
        let pack = block_on(index.store.latest()).unwrap().manifest.runs[0].packs.objects[0].id.to_string();
        let path = if of_pack { pack } else { snapshot_name(1) };
        index.put(&path, index.get(&path)[..40].to_vec());
        sandbox.write("table.csv", csv(20..30));
        let before = sandbox.files("store");
        // An insert reads no pack, so it takes a delete to meet the damage there.
        sandbox.write("gone.csv", csv([3]));
        sandbox.fails(&format!("{UPDATE} --insert table.csv --delete gone.csv"), 1, &[&path, "damaged"]);
        assert_eq!(sandbox.files("store"), before);
        sandbox.ok(BUILD);
        index.assert_holds(&csv(20..30), path);
    }
}
