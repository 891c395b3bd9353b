//! The optimal solution of Aggregation by Partitioning in two columns.

use super::{Rule, Tiling, TooLarge};
use crate::{Extent, Piece};

pub(super) fn aggregate(_pieces: &[Piece], _block: Extent, _rule: &Rule) -> Result<Tiling, TooLarge> {
    todo!()
}
