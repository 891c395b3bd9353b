//! Answering one request from one snapshot. All its items are worked on at once.

mod corners;
mod parts;
mod tiles;

pub(crate) use parts::NodeSearch;
use parts::SEALED;
use skyveil_index_format::Precomputed;
use skyveil_index_format::wire::{Ask, Part};

use crate::Error;
use crate::reader::{AT_ONCE, each};

impl NodeSearch {
    pub(crate) async fn answer(self, ask: Ask) -> Result<Vec<Part>, Error> {
        match ask {
            Ask::Read(reads) => self.read(reads).await,
            Ask::Rows(slots) => each(slots, AT_ONCE, |item, slot| self.record(item, slot)).await,
            Ask::Search(probes) => match self.snapshot.manifest.precomputed {
                Some(Precomputed::Tiles(_)) => tiles::search(&self, probes).await,
                Some(Precomputed::Corners(_)) => corners::search(self, probes).await,
                None => Err(SEALED),
            },
        }
    }
}
