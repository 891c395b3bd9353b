//! A server on stores that are slow, down or changing, and on replies of many megabytes.
//!
//! A node cannot tell ciphertext from any other bytes, so the snapshots here are made up.

use std::sync::Arc;
use std::time::Duration;
use std::{fs, thread};

use object_store::ObjectStoreExt;
use object_store::memory::InMemory;
use object_store::throttle::{ThrottleConfig, ThrottledStore};
use skyveil_index_format::wire::{self, Ask, MANIFEST_ROUTE, QUERY_ROUTE, Reply, Request};
use skyveil_index_format::{
    Block, Blocks, Chunks, Envelope, Manifest, Object, ObjectId, ObjectNumber, Order, Packs, Precomputed, Run,
    SNAPSHOTS, Scheme, Shard, Slot, Span, TileLayout, TileSection, frame, pack, snapshot_name,
};
use skyveil_query_node::{Node, ServeError, ServeOptions, Server};
use skyveil_store::{Store, block_on};

const SLOTS: u32 = 8;
const RECORD: usize = 100_000;
const NEVER: Duration = Duration::from_hours(1);

fn put(store: &Store, name: String, bytes: Vec<u8>) {
    block_on(store.objects().put(&name.into(), bytes.into())).unwrap();
}

/// A snapshot of one pack, whose record `i` repeats the byte `i`.
fn publish(store: &Store, number: u8) -> ObjectId {
    let mut bytes = pack::begin([RECORD; SLOTS as usize].into_iter());
    (0..SLOTS as u8).for_each(|slot| bytes.extend(vec![slot; RECORD]));
    let id = ObjectId([number; 16]);
    let blocks = Blocks { order: Order::new(Scheme::Sealed, &[9, 9]), per_shard: 1, shards: Vec::new() };
    let objects = vec![Object { id, len: bytes.len() as u32, checksum: frame::checksum(&bytes) }];
    let manifest = Manifest {
        number: number.into(),
        salt: [0; 16],
        lineage: None,
        precomputed: Some(Precomputed::Tiles(TileSection { layout: TileLayout::Groups, partitions: 0, blocks })),
        runs: vec![Run { packs: Packs { slots_per_pack: SLOTS, chunks: None, objects }, views: None }],
    };
    put(store, id.to_string(), bytes);
    put(store, snapshot_name(number.into()), Envelope::close(Envelope::begin(&manifest)).into());
    id
}

fn throttled() -> (Store, Arc<ThrottledStore<InMemory>>) {
    let objects = Arc::new(ThrottledStore::new(InMemory::new(), ThrottleConfig::default()));
    let store = Store::new(objects.clone(), "memory");
    publish(&store, 1);
    (store, objects)
}

/// Gets the manifest, or asks for rows of snapshot 1.
fn call(server: &Server, slots: Option<Vec<u32>>) -> (u16, Vec<u8>) {
    let agent = ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().new_agent();
    let response = match slots
        .map(|slots| wire::encode(&Request { snapshot: 1, ask: Ask::Rows(slots.into_iter().map(Slot).collect()) }))
    {
        Some(body) => agent.post(server.url() + QUERY_ROUTE).send(body),
        None => agent.get(server.url() + MANIFEST_ROUTE).call(),
    };
    let mut response = response.unwrap();
    (response.status().as_u16(), response.body_mut().with_config().read_to_vec().unwrap())
}

fn offered(server: &Server) -> u64 {
    let (status, body) = call(server, None);
    assert_eq!(status, 200);
    Envelope::decode(body.into(), "the manifest").unwrap().manifest.number
}

fn assert_refused((status, body): (u16, Vec<u8>), expected: u16, words: &str) {
    let text = String::from_utf8_lossy(&body);
    assert!(status == expected && text.contains(words), "{status}: {text}");
}

#[test]
fn a_new_client_is_offered_the_newest_snapshot_before_the_node_would_have_looked() {
    let (store, _) = throttled();
    let server = Server::start(store.clone(), &ServeOptions { refresh: NEVER, ..ServeOptions::loopback() }).unwrap();
    publish(&store, 2);
    assert_eq!(offered(&server), 2);
}

#[test]
fn a_store_that_hangs_fails_queries_but_not_the_manifest() {
    let (store, throttle) = throttled();
    let options = ServeOptions { store_timeout: Duration::from_millis(50), ..ServeOptions::loopback() };
    let server = Server::start(store, &options).unwrap();
    throttle.config_mut(|config| (config.wait_get_per_call, config.wait_list_per_call) = (NEVER, NEVER));
    assert_refused(call(&server, Some(vec![0])), 504, "--store-timeout");
    assert_eq!(offered(&server), 1);
}

#[cfg(unix)]
#[test]
fn a_store_that_fails_stops_a_node_from_starting_but_not_from_running() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path().to_str().unwrap()).unwrap();
    publish(&store, 1);
    let server = Server::start(store.clone(), &ServeOptions::loopback()).unwrap();
    // A link to its own folder makes every listing fail.
    let snapshots = folder.path().join(SNAPSHOTS);
    std::os::unix::fs::symlink(&snapshots, snapshots.join("loop")).unwrap();
    assert!(matches!(Server::start(store, &ServeOptions::loopback()), Err(ServeError::Store(_))));
    assert_eq!(offered(&server), 1);
}

#[test]
fn a_damaged_newest_manifest_is_reported_and_not_passed_over() {
    let (store, _) = throttled();
    let server = Server::start(store.clone(), &ServeOptions::loopback()).unwrap();
    put(&store, snapshot_name(2), b"not a manifest".to_vec());
    assert_refused(call(&server, None), 500, &snapshot_name(2));
}

#[test]
fn a_missing_object_is_damage_only_while_its_snapshot_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path().to_str().unwrap()).unwrap();
    let pack = publish(&store, 1).to_string();
    let server = Server::start(store.clone(), &ServeOptions::loopback()).unwrap();
    publish(&store, 2);
    fs::remove_file(folder.path().join(&pack)).unwrap();
    assert_refused(call(&server, Some(vec![0])), 500, &pack);
    fs::remove_file(folder.path().join(snapshot_name(1))).unwrap();
    assert_refused(call(&server, Some(vec![0])), 410, "snapshot 1");
}

#[test]
fn replies_that_outgrow_their_allowance_take_turns_and_come_whole() {
    let server = &Server::start(throttled().0, &ServeOptions::loopback()).unwrap();
    thread::scope(|scope| {
        // Within the free allowance, within the pool, and beyond it.
        for records in [2, 3, 30, 30, 200, 200] {
            scope.spawn(move || {
                let slots: Vec<u32> = (0..records).map(|item| item % SLOTS).collect();
                let (status, body) = call(server, Some(slots.clone()));
                assert_eq!(status, 200);
                let parts = Reply::decode(&body.into(), wire::MAX_ITEMS).unwrap().parts;
                assert_eq!(parts.len(), slots.len());
                assert!(parts.iter().zip(slots).all(|(part, slot)| part.bytes == vec![slot as u8; RECORD]));
            });
        }
    });
}

#[test]
fn a_server_that_is_dropped_frees_its_port() {
    let server = Server::start(throttled().0, &ServeOptions::loopback()).unwrap();
    let options = ServeOptions { listen: server.url().replace("http://", ""), ..ServeOptions::loopback() };
    assert_eq!(offered(&server), 1);
    assert!(matches!(Server::start(throttled().0, &options), Err(ServeError::Listen { .. })));
    drop(server);
    assert_eq!(offered(&Server::start(throttled().0, &options).unwrap()), 1);
}

#[test]
fn an_object_that_is_read_often_is_cached_whole_unless_the_snapshot_is_far_larger_than_the_cache() {
    let store = Store::new(Arc::new(InMemory::new()), "memory");
    let bytes = [frame::header(frame::Kind::Chunks), (0..=255).cycle().take(100 * 64).collect()].concat();
    let object = Object { id: ObjectId([1; 16]), len: bytes.len() as u32, checksum: frame::checksum(&bytes) };
    let blocks = Blocks { order: Order::new(Scheme::Sealed, &[9, 9]), per_shard: 1, shards: Vec::new() };
    let packs =
        Packs { slots_per_pack: 1, chunks: Some(Chunks { len: 64, slots: 1 }), objects: vec![object.clone(); 2000] };
    let manifest = Manifest {
        number: 1,
        salt: [0; 16],
        lineage: Some(Default::default()),
        precomputed: Some(Precomputed::Tiles(TileSection { layout: TileLayout::Groups, partitions: 0, blocks })),
        runs: vec![Run { packs, views: None }],
    };
    put(&store, object.id.to_string(), bytes.clone());
    put(&store, snapshot_name(1), Envelope::close(Envelope::begin(&manifest)).into());
    for (cache_bytes, store_reads) in [(20_000_000, 4), (5_000_000, 100)] {
        let node = Node::new(store.clone(), cache_bytes, u64::MAX);
        block_on(node.refresh()).unwrap();
        for span in (0..100).map(|chunk| Span { offset: 10 + 64 * chunk, len: 64 }) {
            let ask = Ask::Read(vec![wire::Read { object: ObjectNumber(0), span }]);
            assert_eq!(
                block_on(node.answer(Request { snapshot: 1, ask })).unwrap().parts[0].bytes,
                bytes[span.range()]
            );
        }
        assert_eq!(node.usage().store_reads, store_reads);
    }
}

#[test]
fn the_top_of_a_tree_brings_its_small_shard_along_but_only_so_many_at_once() {
    let store = Store::new(Arc::new(InMemory::new()), "memory");
    let bytes = vec![7; 100_000];
    let span = |offset: u32| Span { offset, len: 64 };
    let shard = |number: u8| {
        let object = Object { id: ObjectId([number; 16]), len: bytes.len() as u32, checksum: frame::checksum(&bytes) };
        put(&store, object.id.to_string(), bytes.clone());
        Shard { object, blocks: vec![Block { leaves: 200, root: span(10), mapping: Span::default() }] }
    };
    let blocks =
        Blocks { order: Order::new(Scheme::Sealed, &[9, 9]), per_shard: 1, shards: (0..100).map(shard).collect() };
    let manifest = Manifest {
        number: 1,
        salt: [0; 16],
        lineage: None,
        precomputed: Some(Precomputed::Tiles(TileSection { layout: TileLayout::Groups, partitions: 100, blocks })),
        runs: vec![Run { packs: Packs { slots_per_pack: SLOTS, chunks: None, objects: Vec::new() }, views: None }],
    };
    put(&store, snapshot_name(1), Envelope::close(Envelope::begin(&manifest)).into());
    let walk = |shards: u32, offsets: [u32; 3]| {
        let node = Node::new(store.clone(), 256_000_000, u64::MAX);
        for offset in offsets {
            let reads = (0..shards).map(|shard| wire::Read { object: ObjectNumber(shard), span: span(offset) });
            block_on(node.answer(Request { snapshot: 1, ask: Ask::Read(reads.collect()) })).unwrap();
        }
        node.usage()
    };
    assert_eq!([[10, 500, 900], [300, 500, 900]].map(|offsets| walk(5, offsets).store_reads), [5, 15]);
    assert!(walk(100, [10, 500, 900]).cached_bytes < 5_000_000);
}
