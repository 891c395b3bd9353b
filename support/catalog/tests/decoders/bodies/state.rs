//! The file in which a snapshot is remembered.

use skyveil_catalog::{BatchId, Mark};

const MARKS: [Mark; 2] = [
    Mark { number: 7, hash: [1; 32], store: Some([2; 16]), time: Some(1_800_000_000), batch: Some(BatchId([3; 16])) },
    Mark { number: u64::MAX, hash: [4; 32], store: None, time: None, batch: None },
];

pub(super) fn state_files() -> Vec<Vec<u8>> {
    MARKS.map(|mark| mark.to_string().into_bytes()).into()
}

pub(super) fn state_file(input: &[u8]) -> Option<()> {
    let mark = Mark::parse(input).ok()??;
    assert_eq!(Mark::parse(mark.to_string().as_bytes()), Ok(Some(mark)));
    Some(())
}
