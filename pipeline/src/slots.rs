//! Which point is in which slot.

use rayon::prelude::*;
use skyveil_dataset::Dataset;
use skyveil_index_format::Slot;
use skyveil_stages::offset_of;
use skyveil_views::Key;

use crate::shuffle::PointOrder;

const FREE: u32 = u32::MAX;

/// A point's number changes whenever another comes or goes; its slot never does.
pub(crate) struct Slots {
    /// By point.
    pub(crate) of_point: Vec<Slot>,
    points: Vec<u32>,
}

impl Slots {
    pub(crate) fn new(of_point: Vec<Slot>) -> Self {
        let mut points = vec![FREE; of_point.iter().max().map_or(0, |last| last.index() + 1)];
        (0..).zip(&of_point).for_each(|(point, slot)| points[slot.index()] = point);
        Self { of_point, points }
    }

    /// Those that a build gives to the rows of a table whose points have been gathered.
    pub(crate) fn of_build(dataset: &Dataset, order: &PointOrder) -> Self {
        let points = &dataset.geometry().points;
        let layout = &dataset.rows.layout;
        let keys = |point: u32| {
            let mut bytes = Vec::new();
            let site = &points.site(point)[..layout.indexed()];
            layout.put(&mut bytes, site.iter().map(|&at| Key::from(offset_of(at)) + 1));
            bytes
        };
        let placed = (0..points.len() as u32).into_par_iter().map(|point| (order.place(&keys(point), 0), point));
        let mut placed: Vec<(u64, u32)> = placed.collect();
        placed.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| keys(a.1).cmp(&keys(b.1))));
        let mut of_point = vec![Slot(0); points.len()];
        Slot::all().zip(placed).for_each(|(slot, (_, point))| of_point[point as usize] = slot);
        Self::new(of_point)
    }

    pub(crate) fn point_in(&self, slot: Slot) -> Option<u32> {
        self.points.get(slot.index()).copied().filter(|&point| point != FREE)
    }
}
