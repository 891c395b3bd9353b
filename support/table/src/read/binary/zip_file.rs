//! A zip archive that holds one table.

use std::io::{self, BufReader, Read};

use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use skyveil_values::{listed, quoted};
use zip::{CompressionMethod, ZipArchive};

use super::content::Content;
use crate::error::Error;
use crate::origin::Origin;

/// What an archive may have beside its table, by the start of the name.
const PAPERS: [&str; 6] = ["readme", "license", "licence", "notice", "copying", "citation"];

/// A name for messages, and the bytes.
type File = (String, Box<dyn Read>);

/// The archive's one file, unless it is an office document.
pub(super) fn only_table(origin: &Origin, content: &Content) -> Result<Option<File>, Error> {
    let damaged = |cause| origin.unreadable("is not a readable xlsx workbook or zip archive", cause);
    let mut archive = ZipArchive::new(BufReader::new(content.at(0))).map_err(damaged)?;
    let names: Vec<String> = archive.file_names_raw().map(|name| String::from_utf8_lossy(name).into()).collect();
    let is_office =
        |name: &String| ["[content_types].xml", "xl/workbook.xml", "mimetype"].contains(&&*name.to_lowercase());
    if names.iter().any(is_office) {
        return Ok(None);
    }
    let own_name = |index: usize| names[index].rsplit(['/', '\\']).next().unwrap_or("").to_lowercase();
    let is_file = |&index: &usize| !own_name(index).is_empty() && !own_name(index).starts_with('.');
    let mut files: Vec<usize> = (0..names.len()).filter(is_file).collect();
    let is_paper = |&index: &usize| PAPERS.iter().any(|paper| own_name(index).split(['.', '-']).next() == Some(paper));
    if !files.iter().all(is_paper) {
        files.retain(|index| !is_paper(index));
    }
    let [index] = files[..] else {
        let names = Vec::from_iter(files.iter().map(|&index| names[index].clone()));
        return Err(origin.error(match names.len() {
            0 => "is a zip archive of no file".to_owned(),
            _ => format!("is a zip archive of several files, {}; unzip it, and name the table", listed(&names)),
        }));
    };

    // The library's own reader borrows the archive, and so could not be handed on.
    let file = archive.by_index_raw(index).map_err(damaged)?;
    let start = file.data_start().filter(|_| !file.encrypted());
    let packed = start.map(|start| content.at(start).take(file.compressed_size()));
    let bytes: Box<dyn Read> = match (packed, file.compression()) {
        (Some(packed), CompressionMethod::STORE) => Box::new(packed),
        (Some(packed), CompressionMethod::DEFLATE) => Box::new(DeflateDecoder::new(packed)),
        _ => return Err(origin.error("is a zip archive with a password or a rare way of packing; unzip it first")),
    };
    let checked = Checked { bytes: CrcReader::new(bytes), sum: file.crc32() };
    Ok(Some((format!("{}, file {}", origin.name(), quoted(&names[index])), Box::new(checked))))
}

struct Checked {
    bytes: CrcReader<Box<dyn Read>>,
    sum: u32,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.bytes.read(buffer)? {
            0 if !buffer.is_empty() && self.bytes.crc().sum() != self.sum => {
                Err(io::Error::other("its checksum is wrong"))
            }
            read => Ok(read),
        }
    }
}
