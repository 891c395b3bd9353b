//! From bytes to text, in the encoding that the file marks, the user names or the bytes suggest.

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::options::Encoding;
use crate::error::Error;
use crate::grid::{Origin, count_lines};

/// Western European words hardly ever have this many accented letters in a row. Words in other scripts do.
const FOREIGN_RUN: usize = 4;

pub(super) struct Decoded {
    /// Without a byte-order mark.
    pub(super) text: String,
    /// For the user, if the encoding is a guess.
    pub(super) notice: Option<String>,
}

pub(super) fn decode(origin: &Origin, mut bytes: Vec<u8>, given: Option<Encoding>) -> Result<Decoded, Error> {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err(origin.error("is in UTF-32; save it as UTF-8"));
    }
    // The mark wins over the flag, which may be meant for another of a command's files.
    let marked = encoding_rs::Encoding::for_bom(&bytes).map(|(encoding, length)| {
        bytes.drain(..length);
        encoding
    });
    let known = marked.or(given.map(|given| given.0)).or_else(|| unmarked_utf16(&bytes));
    if known.is_none_or(|known| known == UTF_8) {
        match String::from_utf8(bytes) {
            Ok(text) => return Ok(Decoded { text, notice: None }),
            Err(error) => bytes = error.into_bytes(),
        }
    }
    let encoding = known.map_or_else(|| guess_code_page(origin, &bytes), Ok)?;
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes);
    if malformed {
        let line = 1 + count_lines(text.split('\u{fffd}').next().unwrap_or("").as_bytes());
        let problem = format!("is not valid {}; mend it, or name the right encoding with --encoding", encoding.name());
        return Err(origin.error_at(line, problem));
    }
    let notice = "is not UTF-8 and was read as Windows-1252; if its letters look wrong, pass --encoding";
    Ok(Decoded { text: text.into_owned(), notice: known.is_none().then(|| origin.notice(notice)) })
}

/// In UTF-16, every digit, delimiter and line end has a zero byte, always on the same side.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let pairs = bytes.as_chunks::<2>().0.iter().take(2048);
    let [even, odd] = [0, 1].map(|side| pairs.clone().filter(|pair| pair[side] == 0).count());
    let (most, fewest) = (even.max(odd), even.min(odd));
    (most * 4 > pairs.len() && fewest * 8 < most).then_some(if odd > even { UTF_16LE } else { UTF_16BE })
}

/// The encoding of bytes that are not valid UTF-8.
fn guess_code_page(origin: &Origin, bytes: &[u8]) -> Result<&'static encoding_rs::Encoding, Error> {
    if bytes.contains(&0) {
        return Err(origin.error("is not a table: expected CSV or similar text, JSON Lines, Parquet or xlsx"));
    }
    if let Some(start) = bytes.windows(FOREIGN_RUN).position(|run| run.iter().all(|byte| !byte.is_ascii()))
        && !is_mostly_utf8(bytes)
    {
        let problem = "is neither UTF-8 nor Western European text; name its encoding with --encoding, \
                       such as windows-1251, shift_jis or gbk";
        return Err(origin.error_at(1 + count_lines(&bytes[..start]), problem));
    }
    // Reading damaged UTF-8 as a code page would garble every letter that is still right.
    Ok(if is_mostly_utf8(bytes) { UTF_8 } else { WINDOWS_1252 })
}

fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (valid, invalid) = bytes.utf8_chunks().fold((0, 0), |(valid, invalid), chunk| {
        (valid + chunk.valid().bytes().filter(|byte| !byte.is_ascii()).count(), invalid + chunk.invalid().len())
    });
    valid >= invalid
}
