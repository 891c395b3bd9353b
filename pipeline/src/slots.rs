//! Which point is in which slot.

use skyveil_index_format::Slot;

const FREE: u32 = u32::MAX;

/// A point's number changes whenever another comes or goes; its slot never does.
pub struct Slots {
    /// By point.
    pub(crate) of_point: Vec<Slot>,
    points: Vec<u32>,
}

impl Slots {
    pub fn new(of_point: Vec<Slot>) -> Self {
        let mut points = vec![FREE; of_point.iter().max().map_or(0, |last| last.index() + 1)];
        (0..).zip(&of_point).for_each(|(point, slot)| points[slot.index()] = point);
        Self { of_point, points }
    }

    pub(crate) fn point_in(&self, slot: Slot) -> Option<u32> {
        self.points.get(slot.index()).copied().filter(|&point| point != FREE)
    }
}
