//! No bytes make a decoder panic: neither arbitrary ones, nor valid ones that were edited.

mod bodies;

use std::cell::Cell;

use bodies::DECODERS;
use bodies::public::{sample_blocks, sample_manifest};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};
use skyveil_index_format::{Blocks, Envelope, Layout, Order, Scheme};

fn for_all(name: &str, inputs: impl Strategy<Value = Vec<u8>>, test: impl Fn(&[u8])) {
    let config = ProptestConfig { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Default::default() };
    let result = TestRunner::new(ProptestConfig { cases: 2000, ..config }).run(&inputs, |input| {
        test(&input);
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{name}: {failure}"));
}

#[test]
fn every_sample_is_accepted() {
    for decoder in &DECODERS {
        for (index, sample) in (decoder.samples)().iter().enumerate() {
            assert!((decoder.decode)(sample).is_some(), "sample {index} of {}", decoder.name);
        }
    }
}

#[test]
fn arbitrary_bytes_make_no_decoder_panic() {
    for decoder in &DECODERS {
        // Small numbers get further than uniform ones, which nearly always make a length too large.
        let bytes = prop_oneof![vec(any::<u8>(), 0..100), vec(0..3u8, 0..100)];
        for_all(decoder.name, bytes, |input| decoder.exercise(input));
    }
}

#[test]
fn edited_samples_with_right_checksums_are_accepted_or_refused_without_a_panic() {
    for decoder in &DECODERS {
        let outcomes = [Cell::new(0), Cell::new(0)];
        for_all(decoder.name, vec(any::<u8>(), 5..17), |script| {
            outcomes[usize::from((decoder.decode)(&decoder.edited(script)).is_some())].update(|count| count + 1);
        });
        assert!(outcomes.iter().all(|count| count.get() > 20), "{}: {outcomes:?}", decoder.name);
    }
}

/// Found by the fuzzer. The extra block had no number, so a search that came to it panicked.
#[test]
fn a_manifest_whose_last_shard_has_too_many_blocks_is_refused() {
    let decode = |per_shard| {
        let mut blocks = Blocks { per_shard, ..sample_blocks(Order::new(Scheme::Mope, &[400, 400])) };
        blocks.shards.truncate(1);
        Envelope::decode(Envelope::close(Envelope::begin(&sample_manifest(Layout::Shapes, blocks))), "a manifest")
    };
    assert!(decode(2).is_ok());
    assert!(decode(1).unwrap_err().to_string().contains("do not fit together"));
}
