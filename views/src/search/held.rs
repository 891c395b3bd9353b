//! The leaves that a search has read and may have to look at again.

use crate::{Codec, Leaf, SearchedRun};

pub(super) struct HeldLeaves {
    /// For each run that has views.
    codecs: Vec<Option<Codec>>,
    /// Each with its run.
    leaves: Vec<(usize, Box<[u8]>)>,
}

impl HeldLeaves {
    pub(super) fn new(runs: &[SearchedRun<'_>]) -> Self {
        let codec = |run: &SearchedRun<'_>| run.trees.map(|trees| Codec::new(&trees.shape, run.columns));
        Self { codecs: runs.iter().map(codec).collect(), leaves: Vec::new() }
    }

    pub(super) fn count(&self) -> u32 {
        self.leaves.len() as u32
    }

    /// Keeps a leaf that has been checked.
    pub(super) fn push(&mut self, run: usize, bytes: &[u8]) {
        self.leaves.push((run, bytes.into()));
    }

    /// A leaf, with its run.
    pub(super) fn get(&self, place: u32) -> (usize, Leaf<'_>) {
        let (run, bytes) = &self.leaves[place as usize];
        let codec = self.codecs[*run].as_ref().expect("only views have leaves");
        (*run, codec.leaf(bytes).expect("it was checked when it came"))
    }
}
