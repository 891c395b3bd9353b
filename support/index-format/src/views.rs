//! A manifest's section for the views of one run: two shelves of sealed pages, in a secret order.

use serde::{Deserialize, Serialize};

use crate::frame::HEADER_LEN;
use crate::packs::parts_in;
use crate::{Object, Span};

/// Pages of one kind have one length, whichever view and tier they belong to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum PageKind {
    /// Holds entries.
    Leaf,
    /// Holds the box and the position of each child.
    Inner,
}

impl PageKind {
    /// In the order of their shelves.
    pub const BOTH: [Self; 2] = [Self::Leaf, Self::Inner];
}

/// All that the provider is told of a run's views.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shelves {
    /// The leaves of all views.
    pub leaves: Shelf,
    /// Their other pages.
    pub inner: Shelf,
}

/// Pages of one length. The one at position `p` is page `p % per_object` of object `p / per_object`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shelf {
    /// The bytes of a page, with its tag.
    pub page_len: u32,
    /// The pages in each object but the last.
    pub per_object: u32,
    /// Each is a header and its pages.
    pub objects: Vec<Object>,
}

impl Shelves {
    /// The shelf for a kind of page.
    pub fn of(&self, kind: PageKind) -> &Shelf {
        match kind {
            PageKind::Leaf => &self.leaves,
            PageKind::Inner => &self.inner,
        }
    }

    /// [`Shelves::of`], for a writer.
    pub fn of_mut(&mut self, kind: PageKind) -> &mut Shelf {
        match kind {
            PageKind::Leaf => &mut self.leaves,
            PageKind::Inner => &mut self.inner,
        }
    }

    pub(crate) fn is_sound(&self) -> bool {
        self.leaves.is_sound() && self.inner.is_sound()
    }
}

impl Shelf {
    /// The place on the shelf of the object with a page, and where in it the page lies.
    #[inline]
    pub fn locate(&self, position: u32) -> (u32, Span) {
        let offset = HEADER_LEN as u32 + position % self.per_object * self.page_len;
        (position / self.per_object, Span { offset, len: self.page_len })
    }

    /// The number of pages.
    pub fn pages(&self) -> u64 {
        self.objects.iter().filter_map(|object| parts_in(object, self.page_len)).map(u64::from).sum()
    }

    fn is_sound(&self) -> bool {
        let pages = |object: &Object| parts_in(object, self.page_len);
        let full = u64::from(self.per_object) * u64::from(self.page_len) + HEADER_LEN as u64;
        u32::try_from(full).is_ok()
            && self.objects.split_last().is_some_and(|(last, others)| {
                pages(last).is_some_and(|pages| (1..=self.per_object).contains(&pages))
                    && others.iter().all(|object| pages(object) == Some(self.per_object))
            })
    }
}
