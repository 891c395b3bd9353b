//! Taking a file out of gzip, zstd and zip.

use flate2::read::MultiGzDecoder;
use skyveil_spill::Spill;

use super::binary;
use super::source::{Input, Unzipped};
use crate::error::Error;

/// A packed file may hold another, but not without end.
const MAX_LAYERS: usize = 3;

impl Input {
    /// What a packed file holds, or any other bytes as they are.
    pub(super) fn unpacked(mut self, spill: &Spill) -> Result<Self, Error> {
        for _ in 0..=MAX_LAYERS {
            self = match self.start()? {
                [0x1f, 0x8b, ..] => self.through("is a damaged or incomplete gzip file", |packed| {
                    Ok(Box::new(MultiGzDecoder::new(packed)))
                })?,
                // The second is a frame that is skipped, with which some packers begin.
                [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => binary::unzstd(self, spill)?,
                [b'P', b'K', 3, 4, ..] => {
                    let Unzipped { input, packed_len, is_workbook } = binary::unzip(self, spill)?;
                    let input = input.unzipped_from(packed_len);
                    if is_workbook {
                        return Ok(input);
                    }
                    input
                }
                _ => return Ok(self),
            };
        }
        Err(self.origin.error(format!("is packed more than {MAX_LAYERS} times over; unpack it first")))
    }
}
