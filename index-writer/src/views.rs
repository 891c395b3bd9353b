//! Sealing an object of pages of views.

use skyveil_catalog::Context;
use skyveil_crypto::{Key, TAG_LEN};
use skyveil_index_format::frame::Kind;
use skyveil_index_format::{PageKind, Place, RunId, Shelf};

use crate::object::ObjectWriter;
use crate::{Error, Sealed, Written};

/// Seals the plain pages, given end to end, of object `index` of a run's shelf.
pub fn seal_pages(
    key: &Key,
    run: RunId,
    kind: PageKind,
    shelf: &Shelf,
    index: u32,
    pages: &[u8],
) -> Result<Sealed, Error> {
    let context = |page: u32| Context::View { run, kind, position: index * shelf.per_object + page };
    let writer = ObjectWriter::of_parts(key, Kind::Pages, pages, shelf.page_len as usize - TAG_LEN, context);
    writer.finish(|object| Written::OfRun { place: Place::Pages { run, kind, index }, object })
}
