//! Border points in three or more columns.

use super::{Lists, Wanted};
use crate::Points;

pub(super) struct Space;

impl Space {
    pub(super) fn new(_points: &Points) -> Self {
        Self
    }

    pub(super) fn find(&self, _points: &Points, _of: &[u32], _wanted: Wanted, _lists: &mut Lists) {
        todo!()
    }
}
