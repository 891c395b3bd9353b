//! The stages that seal rows into packs, whatever the index is.

use skyveil_index_format::{PackId, Packs, RunId, Slot};
use skyveil_index_writer::{Sealed, seal_pack};

use super::flow::{Flow, Items};
use crate::Stage;

/// Appends the plain record of a slot, or nothing if the slot is free.
pub(crate) type Records = Box<dyn Fn(Slot, &mut Vec<u8>) + Send + Sync>;

pub(crate) struct PackWork {
    pub(crate) run: RunId,
    /// Which slots each pack has.
    pub(crate) packs: Packs,
    /// The packs to seal.
    pub(crate) wanted: Vec<PackId>,
    pub(crate) records: Records,
    pub(crate) record_unit: u32,
}

impl<'scope> Flow<'scope, PackWork> {
    pub(crate) fn packs(self) -> Items<'scope, PackWork, PackId> {
        let packs: Vec<PackId> = self.seat().share(&self.work.wanted).copied().collect();
        self.expect(&[Stage::Write], packs.len());
        self.source("packs", packs)
    }
}

impl<'scope> Items<'scope, PackWork, PackId> {
    pub(crate) fn seal_rows(self) -> Items<'scope, PackWork, Sealed> {
        self.map("seal rows", |output, work, pack| {
            output.progress().time(Stage::Encrypt, || {
                let (mut bytes, mut ends) = (Vec::new(), vec![0]);
                for slot in work.packs.slots(pack) {
                    (work.records)(slot, &mut bytes);
                    ends.push(bytes.len());
                }
                let records: Vec<&[u8]> = ends.windows(2).map(|record| &bytes[record[0]..record[1]]).collect();
                Ok(seal_pack(&output.owner.key, (work.run, pack), work.packs.chunks, &records, work.record_unit)?)
            })
        })
    }
}
