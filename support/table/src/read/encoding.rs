//! From bytes to text, a window at a time, in the encoding that the file marks, the user names or the bytes suggest.

use encoding_rs::{Decoder, DecoderResult, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use skyveil_spill::Ceiling;

use super::options::Encoding;
use super::shared_file::SharedFile;
use super::source::Input;
use crate::error::Error;
use crate::grid::{MAX_ROW_BYTES, row_too_long};
use crate::origin::{Origin, count_lines};

/// Western European words hardly ever have this many accented letters in a row. Words in other scripts do.
const FOREIGN_RUN: usize = 4;

/// A line that is being read is in memory about this many times: as bytes, as text and as cells, with room to grow.
const COPIES_OF_A_LINE: u64 = 6;

/// The bytes that are read at a time.
const CHUNK_BYTES: usize = 2 << 20;

/// A file's text, without a byte-order mark. A reader takes whole records from the start of the window, and then
/// calls [`Text::advance`].
pub(super) struct Text {
    input: Input,
    pub(super) window: String,
    /// The line on which the window begins, and whether it ends where the file does.
    pub(super) line: u64,
    pub(super) ended: bool,
    /// Read, and not decoded yet.
    bytes: Vec<u8>,
    decoder: Decoder,
    certainty: Certainty,
    /// What [`utf8_lead`] gives for the file so far.
    utf8_lead: isize,
    /// What to take bytes for that are not UTF-8, if not for Windows-1252.
    usual: Option<&'static encoding_rs::Encoding>,
    ceiling: Option<Ceiling>,
}

#[derive(Clone, Copy, PartialEq)]
enum Certainty {
    /// From a mark or a flag, or UTF-8 that has had other letters than ASCII's.
    Known,
    /// Only ASCII has come so far.
    Open,
    Guessed,
    Usual,
}

impl Text {
    /// `usual` is the encoding that an index's first table was given.
    pub(super) fn new(
        mut input: Input,
        given: Option<Encoding>,
        usual: Option<Encoding>,
        ceiling: Option<Ceiling>,
    ) -> Result<Self, Error> {
        let mut bytes = Vec::new();
        let ended = input.read(&mut bytes, CHUNK_BYTES)?;
        if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
            return Err(input.origin.error("is in UTF-32; save it as UTF-8"));
        }
        // The mark wins over the flag, which may be meant for another of a command's files.
        let marked = encoding_rs::Encoding::for_bom(&bytes).map(|(encoding, length)| {
            bytes.drain(..length);
            encoding
        });
        let known = marked.or(given.map(|given| given.0)).or_else(|| unmarked_utf16(&bytes));
        let usual = usual.map(|usual| usual.0).filter(|usual| usual.is_ascii_compatible());
        let mut text = Self { ended, bytes, ..Self::empty(input, known, usual, ceiling) };
        text.decode().map(|()| text)
    }

    fn empty(
        input: Input,
        known: Option<&'static encoding_rs::Encoding>,
        usual: Option<&'static encoding_rs::Encoding>,
        ceiling: Option<Ceiling>,
    ) -> Self {
        Self {
            input,
            window: String::new(),
            line: 1,
            ended: false,
            bytes: Vec::new(),
            decoder: known.unwrap_or(UTF_8).new_decoder_without_bom_handling(),
            certainty: if known.is_some() { Certainty::Known } else { Certainty::Open },
            utf8_lead: 0,
            usual,
            ceiling,
        }
    }

    /// The text of a file from some byte on, which begins a line.
    pub(super) fn of_utf8_file(&self, file: &SharedFile, start: u64) -> Result<Self, Error> {
        let input = Input::new(self.origin().name(), file.at(start));
        let mut text = Self::empty(input, Some(UTF_8), None, self.ceiling.clone());
        text.advance(0, 1).map(|()| text)
    }

    /// If it is an ordinary file in UTF-8, as far as it has been read: the file, and the byte at which the window begins.
    pub(super) fn place_in_file(&self) -> Option<(&SharedFile, u64)> {
        let file = self.input.file.as_ref().filter(|_| self.decoder.encoding() == UTF_8)?;
        Some((file, self.input.taken() - (self.bytes.len() + self.window.len()) as u64))
    }

    pub(super) fn origin(&self) -> &Origin {
        &self.input.origin
    }

    /// For the user, if the encoding is a guess.
    pub(super) fn notice(&self) -> Option<String> {
        let name = match self.certainty {
            Certainty::Guessed => "Windows-1252",
            Certainty::Usual => self.decoder.encoding().name(),
            Certainty::Known | Certainty::Open => return None,
        };
        Some(
            self.origin()
                .notice(&format!("is not UTF-8 and was read as {name}; if its letters look wrong, pass --encoding")),
        )
    }

    /// Drops the `taken` bytes, after which comes `line`, and at least doubles what is left unless the file ends.
    pub(super) fn advance(&mut self, taken: usize, line: u64) -> Result<(), Error> {
        self.window.drain(..taken);
        self.line = line;
        if self.window.len() > MAX_ROW_BYTES {
            return Err(row_too_long(self.origin(), line));
        }
        let mut longest = MAX_ROW_BYTES;
        if let Some(Ceiling { bytes, name, .. }) = &self.ceiling {
            longest = longest.min((bytes / COPIES_OF_A_LINE) as usize).max(2 * CHUNK_BYTES);
            if self.window.len() > longest {
                let problem = format!("has a row of over {} MB, which does not fit in {name}", longest / 1_000_000);
                return Err(Error::TooLarge { place: self.origin().place(line), problem });
            }
        }
        let wanted = self.window.len().min(longest - self.window.len()).max(CHUNK_BYTES);
        self.ended = self.input.read(&mut self.bytes, wanted)?;
        self.decode()
    }

    fn decode(&mut self) -> Result<(), Error> {
        // A letter that is cut in two would spoil a guess.
        let cut = self
            .bytes
            .iter()
            .rev()
            .take(if self.ended { 0 } else { 4 })
            .position(|&byte| !(0x80..0xc0).contains(&byte));
        let end = self.bytes.len() - cut.map_or(0, |after| after + 1);
        if matches!(self.certainty, Certainty::Open | Certainty::Guessed) && !self.bytes[..end].is_ascii() {
            self.guess(end)?;
        }
        let bytes = &self.bytes[..end];
        let decoder = &mut self.decoder;
        self.window.reserve_exact(decoder.max_utf8_buffer_length_without_replacement(end).unwrap_or(end));
        if decoder.decode_to_string_without_replacement(bytes, &mut self.window, self.ended).0
            != DecoderResult::InputEmpty
        {
            let name = decoder.encoding().name();
            let problem = format!("is not valid {name}; mend it, or name the right encoding with --encoding");
            return Err(self.error_after(&[], problem));
        }
        self.bytes.drain(..end);
        Ok(())
    }

    /// Settles the encoding by the bytes before `end`, which are not all ASCII.
    fn guess(&mut self, end: usize) -> Result<(), Error> {
        let bytes = &self.bytes[..end];
        if bytes.contains(&0) && str::from_utf8(bytes).is_err() {
            return Err(self
                .origin()
                .error("is not a table: expected CSV or similar text, JSON Lines, Parquet, Arrow or xlsx"));
        }
        if let Some(usual) = self.usual.filter(|_| str::from_utf8(bytes).is_err()) {
            (self.certainty, self.decoder) = (Certainty::Usual, usual.new_decoder_without_bom_handling());
            return Ok(());
        }
        // Reading damaged UTF-8 as a code page would garble every letter that is still right.
        self.utf8_lead += utf8_lead(bytes);
        if self.utf8_lead >= 0 {
            if self.certainty == Certainty::Guessed {
                let before = bytes.iter().take_while(|byte| byte.is_ascii()).count();
                let problem = "is UTF-8 here, but not further up; mend it, or name its encoding with --encoding";
                return Err(self.error_after(&bytes[..before], problem));
            }
            self.certainty = Certainty::Known;
            return Ok(());
        }
        if let Some(start) = bytes.windows(FOREIGN_RUN).position(|run| run.iter().all(|byte| !byte.is_ascii())) {
            let problem = "is neither UTF-8 nor Western European text; name its encoding with --encoding, \
                           such as windows-1251, shift_jis or gbk";
            return Err(self.error_after(&bytes[..start], problem));
        }
        (self.certainty, self.decoder) = (Certainty::Guessed, WINDOWS_1252.new_decoder_without_bom_handling());
        Ok(())
    }

    /// An error at the end of some bytes that follow the window.
    fn error_after(&self, bytes: &[u8], problem: impl Into<String>) -> Error {
        self.origin().error_at(self.line + count_lines(&[self.window.as_bytes(), bytes].concat()), problem)
    }
}

/// In UTF-16, every digit, delimiter and line end has a zero byte, always on the same side.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let pairs = bytes.as_chunks::<2>().0.iter().take(2048);
    let [even, odd] = [0, 1].map(|side| pairs.clone().filter(|pair| pair[side] == 0).count());
    let most = even.max(odd);
    let fewest = even.min(odd);
    (most * 4 > pairs.len() && fewest * 8 < most).then_some(if odd > even { UTF_16LE } else { UTF_16BE })
}

/// By how many the bytes in UTF-8's letters beyond ASCII outnumber those that are not UTF-8.
fn utf8_lead(bytes: &[u8]) -> isize {
    let lead = |chunk: std::str::Utf8Chunk<'_>| {
        chunk.valid().bytes().filter(|byte| !byte.is_ascii()).count() as isize - chunk.invalid().len() as isize
    };
    bytes.utf8_chunks().map(lead).sum()
}
