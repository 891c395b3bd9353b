//! An ordinary file, which can be read from anywhere.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

/// Processes compare so many stretches of a file, which are spread evenly from its start to its end, and have these bytes.
const SAMPLES: u64 = 64;
const SAMPLE_BYTES: u64 = 1024;

/// Each clone has a position of its own.
#[derive(Clone)]
pub(super) struct SharedFile {
    file: Arc<Mutex<File>>,
    pub(super) len: u64,
    position: u64,
}

impl SharedFile {
    pub(super) fn new(file: File, len: u64) -> Self {
        Self { file: Arc::new(file.into()), len, position: 0 }
    }

    pub(super) fn at(&self, position: u64) -> Self {
        Self { position, ..self.clone() }
    }

    /// Hashes its length, and a sample of its bytes.
    pub(super) fn sample_into(&self, hasher: &mut blake3::Hasher) -> io::Result<()> {
        hasher.update(&self.len.to_le_bytes());
        let samples = self.len.div_ceil(SAMPLE_BYTES).clamp(2, SAMPLES);
        for sample in 0..samples {
            let start = self.len.saturating_sub(SAMPLE_BYTES) * sample / (samples - 1);
            io::copy(&mut self.at(start).take(SAMPLE_BYTES), hasher)?;
        }
        Ok(())
    }
}

impl Read for SharedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.position))?;
        file.read(buffer).inspect(|&read| self.position += read as u64)
    }
}
