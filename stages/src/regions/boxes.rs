//! A region in three columns, cut into boxes.

use super::Piece;
use crate::{Border, Points};

pub(super) fn cut(_points: &Points, _border: &Border<'_>, _pieces: &mut Vec<Piece>) {
    todo!()
}
