//! A query node as the source of a mirror.

use skyveil_client::ErrorKind;
use skyveil_client::internal::Transport;
use skyveil_index_format::wire::{Ask, MAX_ITEMS, Read, Request};
use skyveil_index_format::{Envelope, Format, Malformed, Place, Span, pack};
use skyveil_index_writer::{Source, SourceError};

/// The bytes that are asked for at once, unless the node allows fewer.
const RANGE: u32 = 4 << 20;

pub(super) struct Node(pub(super) Box<dyn Transport>);

impl Source for Node {
    fn newest(&self) -> Result<Envelope, SourceError> {
        Ok(Envelope::decode(self.0.manifest()?, "the manifest")?)
    }

    fn earlier(&self, number: u64) -> Result<Option<Vec<u8>>, SourceError> {
        Ok(self.0.earlier(number)?.map(Vec::from))
    }

    fn object(&self, Envelope { manifest, .. }: &Envelope, place: Place) -> Result<Vec<u8>, SourceError> {
        let (number, object) = manifest.find(place).expect("a mirror asks for the snapshot's own objects");
        let (Format::One, Place::Pack(run, pack)) = (manifest.format(), place) else {
            let range = |offset, len| Ask::Read(vec![Read { object: number, span: Span { offset, len } }]);
            return Ok(self.gather(manifest.number, object.len, RANGE, object.len, range)?.concat());
        };
        // In format 1 a node gives a pack only record by record, and its directory follows from their lengths.
        let slots: Vec<_> = manifest.run(run).packs.slots(pack).collect();
        let rows = |first: u32, count: u32| Ask::Rows(slots[first as usize..][..count as usize].to_vec());
        let records = self.gather(manifest.number, slots.len() as u32, MAX_ITEMS as u32, object.len, rows)?;
        Ok([pack::begin(records.iter().map(Vec::len)), records.concat()].concat())
    }
}

impl Node {
    /// The parts for `total` bytes or slots, which are asked for `step` at a time and take at most `room` bytes.
    fn gather(
        &self,
        snapshot: u64,
        total: u32,
        mut step: u32,
        room: u32,
        ask: impl Fn(u32, u32) -> Ask,
    ) -> Result<Vec<Vec<u8>>, SourceError> {
        let mut parts = Vec::new();
        let mut done = 0;
        let mut bytes = 0;
        while done < total {
            let count = step.min(total - done);
            let request = Request { snapshot, ask: ask(done, count) };
            match self.0.ask(&request, request.ask.len()) {
                Err(error) if error.kind() == ErrorKind::TooLarge && count > 1 => step = count / 2,
                reply => {
                    for part in reply?.parts {
                        bytes += part.bytes.len();
                        if bytes > room as usize {
                            return Err(Malformed("the node gives more of an object than its manifest says").into());
                        }
                        parts.push(part.bytes.into());
                    }
                    done += count;
                }
            }
        }
        Ok(parts)
    }
}
