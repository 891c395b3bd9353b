//! The decoders that need no key, and so read whatever a provider or a stranger gives them.

use std::hint::black_box;
use std::sync::LazyLock;

use bytes::Bytes;
use skyveil_index_format::corners::{Head, put_block};
use skyveil_index_format::frame::{self, HEADER_LEN, Kind};
use skyveil_index_format::tree::{self, Page};
use skyveil_index_format::wire::{self, Ask, Part, Probe, Read, Reply, Request};
use skyveil_index_format::{
    Block, BlockId, Blocks, CornerSection, Envelope, Layout, Manifest, Object, ObjectId, ObjectNumber, Order, Packs,
    Precomputed, Run, Scheme, Shard, Slot, Span, TileLayout, TileSection, pack,
};
use skyveil_pir::{Cells, Region};

use super::views::sample_snapshot;
use super::{choose, for_each};

const VERSION_AT: usize = HEADER_LEN - 2;

static ORDERS: LazyLock<[Order; 5]> = LazyLock::new(|| {
    [
        Order::new(Scheme::Mope, &[400, 400]),
        Order::new(Scheme::Mope, &[400; 3]),
        Order::new(Scheme::Pore, &[400, 1 << 20]),
        Order::new(Scheme::Pore, &[1 << 62, 400, 400]),
        Order::new(Scheme::Sealed, &[100, 1 << 62]),
    ]
});

pub(super) fn object(id: u8) -> Object {
    Object { id: ObjectId([id; 16]), len: 5000, checksum: [id; 16] }
}

/// Two shards with two blocks each.
pub(crate) fn sample_blocks(order: Order) -> Blocks {
    let block = Block { leaves: 70, root: Span { offset: 10, len: 900 }, mapping: Span { offset: 910, len: 90 } };
    let shards = [1, 2].map(|id| Shard { object: object(id), blocks: vec![block.clone(); 2] }).into();
    Blocks { order, per_shard: 2, shards }
}

/// A manifest of those blocks and one pack.
pub(crate) fn sample_manifest(layout: Layout, blocks: Blocks) -> Manifest {
    let index = match layout {
        Layout::Groups => Precomputed::Tiles(TileSection { layout: TileLayout::Groups, partitions: 1, blocks }),
        Layout::Shapes => Precomputed::Tiles(TileSection { layout: TileLayout::Shapes, partitions: 1, blocks }),
        Layout::Views => unreachable!("views have no blocks"),
        Layout::Corners => Precomputed::Corners(CornerSection { points: 40, blocks }),
    };
    let runs = vec![Run { packs: Packs { slots_per_pack: 64, chunks: None, objects: vec![object(3)] }, views: None }];
    Manifest { number: 3, salt: [7; 16], lineage: None, precomputed: Some(index), runs }
}

/// A manifest's public part, from its version on.
pub(super) fn public_part(manifest: &Manifest) -> Vec<u8> {
    Envelope::begin(manifest).split_off(VERSION_AT)
}

pub(super) fn manifests() -> Vec<Vec<u8>> {
    let tiled = ORDERS.iter().map(|order| sample_manifest(Layout::Shapes, sample_blocks(order.clone())));
    tiled.chain([sample_snapshot().0]).map(|manifest| public_part(&manifest)).collect()
}

pub(super) fn envelope(rest: &[u8]) -> Option<Envelope> {
    let bytes = [&frame::header(Kind::Manifest)[..VERSION_AT], rest].concat();
    Envelope::decode(Envelope::close(bytes), "a manifest").ok()
}

pub(super) fn manifest(input: &[u8]) -> Option<()> {
    black_box(Envelope::decode(Bytes::copy_from_slice(input), "a manifest").is_ok());
    let envelope = envelope(input)?;
    let manifest = &envelope.manifest;
    for ((number, place), object) in ObjectNumber::all().zip(manifest.places()).zip(manifest.objects()) {
        assert_eq!((manifest.find(place), manifest.object(number)), (Some((number, object)), Some(object)));
    }
    for Run { packs, views } in &manifest.runs {
        black_box((pack::directory(packs.slots_per_pack), packs.chunks.map(|chunks| chunks.span(3..9))));
        views.iter().for_each(|shelves| _ = black_box((shelves.leaves.locate(u32::MAX), shelves.inner.pages())));
    }
    for cells in Region::ALL.map(|region| Cells::of(manifest, region)) {
        let last_byte = |(object, stored): (_, &Object)| Read {
            object,
            span: Span { offset: stored.len.saturating_sub(1), len: 1 },
        };
        let mut held =
            ObjectNumber::all().zip(manifest.objects()).map(last_byte).filter_map(|read| cells.holding(read));
        assert!(cells.grid.most_reads() > 0 && held.all(|(own, _)| own.len() == 1 && own.end <= cells.grid.cells));
    }
    assert!(envelope.total_bytes() > 0 && envelope.setup_bytes() > 0);
    let Some(blocks) = manifest.precomputed.as_ref().map(Precomputed::blocks) else { return Some(()) };
    for (number, block) in BlockId::all().zip(blocks.iter()) {
        let found = blocks.get(number).expect("blocks are numbered in order");
        assert!(found.block == block && found.object.holds(block.root));
        black_box(tree::token_len(&blocks.order, block.leaves));
    }
    black_box((blocks.get(BlockId(u32::MAX)), envelope.sealed_catalog()));
    Some(())
}

/// A token of the right length, which a node checks before it searches.
fn token(len: usize, input: &[u8]) -> Vec<u8> {
    input.iter().rev().copied().chain([0]).cycle().take(len).collect()
}

pub(super) fn pages() -> Vec<Vec<u8>> {
    let children: Vec<Span> = (0..5).map(|child| Span { offset: 100 * child, len: 100 }).collect();
    let splits: Vec<Vec<u128>> = (0..5).map(|child| vec![1, 99, 7 * child, 99, child]).collect();
    for_each(&*ORDERS, |order, bytes| tree::put_page(bytes, order, &children, |child| &splits[child]))
}

pub(super) fn page(input: &[u8]) -> Option<()> {
    let (order, bytes) = choose(&*ORDERS, input)?;
    black_box(frame::strip_crc(bytes).is_ok());
    let page = Page::new(order, bytes).ok()?;
    for leaves in [2, 64, 65, u32::MAX] {
        let token = token(tree::token_len(order, leaves), input);
        // A token of six levels or more is enough for any page of the lowest tier.
        assert!(page.descend(0, &token).is_ok() || tree::height(leaves) < 6);
        (1..8).for_each(|tier| _ = black_box(page.descend(tier, &token)));
    }
    assert!((1..=tree::FAN_OUT).contains(&page.children().count()));
    Some(())
}

/// The second byte is the number of points, which a node has from the manifest.
pub(super) fn heads() -> Vec<Vec<u8>> {
    for_each(&ORDERS[..4], |order, bytes| {
        let corners: Vec<u8> = (0..14 * order.point_len()).map(|byte| (byte * 37) as u8).collect();
        let lists = (0..2 << order.axes()).map(|list| &corners[..[1, 0, 14, 2][list % 4] * order.point_len()]);
        let mut block = Vec::new();
        let head = put_block(&mut block, order, &corners[..2 * order.point_len()], lists, |out| out.extend([9; 48]));
        bytes.push(2);
        bytes.extend(frame::strip_crc(&block[head]).expect("it was just written"));
    })
}

pub(super) fn corners(input: &[u8]) -> Option<()> {
    let (order, rest) = choose(&ORDERS[..4], input)?;
    let (&points, bytes) = rest.split_first()?;
    assert!(Head::new(order, bytes, u32::MAX).is_err());
    let head = Head::new(order, bytes, points.into()).ok()?;
    let token = token(order.point_len(), input);
    for survivor in head.survivors(&token).ok()? {
        black_box((head.admits(&survivor, input, &token), &bytes[head.leaf(survivor.point)]));
    }
    Some(())
}

pub(super) fn directories() -> Vec<Vec<u8>> {
    let pack = pack::begin([48, 0, 0, 80, 48].into_iter());
    vec![frame::strip_crc(&pack[pack::directory(5).range()]).expect("it was just written").to_vec()]
}

pub(super) fn directory(input: &[u8]) -> Option<()> {
    assert!(pack::record(input, u32::MAX).is_err());
    let slots = (input.len() as u32 / 4).checked_sub(1)?;
    let spans: Vec<Span> = (0..slots).map(|slot| pack::record(input, slot).ok()).collect::<Option<_>>()?;
    assert!(spans.is_sorted_by(|a, b| a.end() == u64::from(b.offset)));
    Some(())
}

pub(super) fn messages() -> Vec<Vec<u8>> {
    let bytes = Bytes::from_static(&[5; 12]);
    let asks = [
        Ask::Read(vec![Read { object: ObjectNumber(1), span: Span { offset: 10, len: 900 } }; 2]),
        Ask::Search(vec![Probe { block: BlockId(300), token: bytes.clone() }; 2]),
        Ask::Rows([0, 70_000, 3].map(Slot).into()),
    ];
    let reply = wire::encode(&Reply { latest: 4, parts: vec![Part { item: 1, offset: 910, bytes }; 2] });
    asks.into_iter().map(|ask| wire::encode(&Request { snapshot: 3, ask })).chain([reply]).collect()
}

pub(super) fn wire(input: &[u8]) -> Option<()> {
    fn round_trip<T>(input: &[u8], decode: fn(&Bytes) -> Result<T, wire::Rejected>) -> Option<()>
    where
        T: serde::Serialize + PartialEq + std::fmt::Debug,
    {
        let message = decode(&Bytes::copy_from_slice(input)).ok()?;
        let encoded = wire::encode(&message);
        assert!(encoded.len() == wire::encoded_len(&message) && encoded.len() <= input.len());
        assert_eq!(decode(&encoded.into()), Ok(message));
        Some(())
    }
    round_trip(input, Request::decode).or(round_trip(input, |bytes| Reply::decode(bytes, wire::MAX_ITEMS)))
}
