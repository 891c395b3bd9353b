//! Each build has secret shuffles of its own, and one that is resumed goes on with those of one earlier attempt.

use crate::trials::{Index, csv};
use skyveil_catalog::{PrecomputedCatalog, Snapshot};
use skyveil_index_format::{BlockId, PackId, RunId};
use skyveil_store::block_on;

const ROWS: u64 = 60;

/// The plain record in each slot, and the blocks of each partition.
fn shuffles(index: &Index) -> (Vec<bytes::Bytes>, Vec<Vec<BlockId>>) {
    let snapshot = Snapshot::open(&index.key, block_on(index.store.latest()).unwrap()).unwrap();
    let packs = PackId::all().zip(&snapshot.manifest().runs[0].packs.objects);
    let records = packs.flat_map(|(pack, object)| {
        snapshot.open_pack(RunId::MAIN, pack, index.get(&object.id.to_string()).into()).unwrap()
    });
    let Some(PrecomputedCatalog::Tiles(tiles)) = &snapshot.catalog.precomputed else { panic!("it has no tiles") };
    (records.collect(), tiles.design.partitions.iter().map(|partition| partition.blocks.clone()).collect())
}

#[test]
fn two_builds_of_one_table_with_one_key_and_number_share_no_shuffle() {
    let empty = Index::in_memory();
    let [(slots, blocks), (other_slots, other_blocks)] = [(); 2].map(|()| {
        let index = empty.fork();
        assert_eq!(index.build(&csv(0..ROWS)).unwrap().snapshot, 1);
        shuffles(&index)
    });
    // By chance one record is in the same slot. Fifteen are, or all 15 blocks alike, less than once in 10^11 runs.
    let same = slots.iter().zip(&other_slots).filter(|(a, b)| a == b && !a.is_empty()).count();
    assert!(same < 15, "{same} records are in the same slots");
    assert_ne!(blocks, other_blocks);
}

#[test]
fn a_resumed_build_takes_the_objects_of_one_attempt_and_never_mixes_two() {
    let table = csv(0..ROWS);
    let empty = Index::in_memory();
    let [both, other] = [(); 2].map(|()| empty.fork());
    [&both, &other].into_iter().for_each(|index| index.nearly_build(&table));
    // Two runs of one job that began at once, of which each has lost some of its objects.
    let objects =
        |index: &Index| index.paths().into_iter().filter(|path| path.starts_with("objects")).collect::<Vec<_>>();
    let all = objects(&both).len();
    objects(&both).iter().take(3).for_each(|path| both.remove(path));
    objects(&other).iter().take(6).for_each(|path| other.remove(path));
    other.paths().iter().for_each(|path| both.put(path, other.get(path)));

    let summary = both.build(&table).unwrap();
    assert_eq!((summary.objects, summary.objects_reused), (all, all - 3));
    assert!(both.paths_of(1).is_disjoint(&other.paths()));
    both.assert_holds(&table, "after resuming");
}
