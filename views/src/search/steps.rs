//! How many leaves a round reads. These choices change what a search costs, and never its answer.

use crate::{Question, Shape};

/// The first step on the sorted views is this share of `leaves^(1 - 2/d)`, for `d` columns that take part. Fitted to
/// uniform tables of 2 to 5 columns: a larger share reads more than it saves later, and a smaller one adds a round.
const FIRST_STEP: f64 = 0.25;
const LEAST_STEP: usize = 2;
/// A view is read to its end once that takes at most this many times the leaves of a round on the sorted views.
const FINISH_WITHIN: f64 = 1.5;
/// See [`Steps::aim_beside`]. Fitted to 100,000 uniform rows in runs beside the tiles of a million: with less, more
/// queries take another round, and with more, none takes fewer.
const REACH_BESIDE: f64 = 1.5;

/// The first step on the kd view is this many times the leaves that the nearest rows are expected to need. Fitted to a
/// million uniform rows of 3 and 5 columns, so that nine queries in ten need no second one.
const NEAREST_MARGIN: f64 = 2.0;
/// Beyond this many leaves a guess wastes more than a second round costs, which knows the radius.
const MOST_GUESSED: f64 = 64.0;
/// Within a radius, a view is read to its end once that takes at most this many steps.
const FINISH_WITHIN_RADIUS: usize = 4;

/// The state of one run's search that sizes its next round.
#[derive(Clone, Copy)]
pub(super) struct Steps {
    shape: Shape,
    /// The columns that take part.
    axes: usize,
    /// The leaves to read of each sorted view.
    pub(super) sorted: usize,
    /// For as long as the kd view is read nearest box first, the leaves to read of that.
    pub(super) nearest: Option<usize>,
    /// Whether the sorted views can ever do better than that.
    sorted_may_help: bool,
    /// Whether the views are so small that the kd view is read at once.
    pub(super) small: bool,
    /// Beside tiles, the share of a sorted view that the first step reads. Otherwise 0.
    reach: f64,
    /// Whether each round must keep to [`Steps::bound`].
    is_bounded: bool,
}

impl Steps {
    pub(super) fn new(shape: Shape, entries: u32, question: &Question) -> Self {
        let leaves = f64::from(shape.leaves);
        let axes = question.axes().count();
        let sorted = first_step(leaves, axes as f64);
        let rows = question.limit.unwrap_or(usize::MAX);
        let all_compete = question.depth() >= rows;
        let has_any = axes < shape.indexed.into();
        // The nearest rows of a short answer reach far along its arms. And the kd view is split on all columns, so it
        // is a poor guide to one or two of them.
        let is_short = !all_compete && 3.0 * rows as f64 > question.depth() as f64 * usual_answer(entries.into(), axes);
        let starts_nearest = question.is_nearest() && !is_short && !(has_any && axes <= 2);
        // Of the nearest points, only some are in the first fronts.
        let points = rows as f64 * if all_compete { 1.0 } else { 1.0 + 12.0 / (axes * axes) as f64 };
        Self {
            shape,
            axes,
            sorted,
            nearest: starts_nearest.then(|| first_nearest_step(points / f64::from(shape.leaf_size), axes)),
            sorted_may_help: !all_compete || has_any,
            // After one round, the next would read all that is open in it anyway.
            small: leaves <= 2.0 * FINISH_WITHIN * (axes * sorted) as f64,
            reach: 0.0,
            is_bounded: false,
        }
    }

    /// The answer among so many other points will close whatever lies further than about `points^(-1/d)` of the table
    /// from the query, so a first step that reaches as far is usually the last.
    pub(super) fn aim_beside(&mut self, points: u32) {
        self.reach = REACH_BESIDE / f64::from(points.max(1)).powf(1.0 / self.axes as f64);
        self.sorted = self.sorted.max(self.step_beside(self.shape.leaves.into()));
        self.small = self.shape.leaves as usize <= self.axes * self.sorted;
        self.nearest = None;
    }

    fn step_beside(&self, leaves: f64) -> usize {
        (self.reach * leaves) as usize + LEAST_STEP
    }

    /// The most leaves in the first round, and whether that is a whole view. It is worked out for all columns, so that it
    /// does not depend on which take part, and for the leaves that the shelves have room for, since how many of those are
    /// blank is a secret.
    pub(super) fn bound(&self, may_have_blanks: bool) -> (usize, bool) {
        let room = f64::from(self.shape.room);
        let axes = f64::from(self.shape.indexed);
        let most = FINISH_WITHIN * axes * self.step_beside(room).max(first_step(room, axes)) as f64;
        let at_once = room <= 2.0 * most;
        // Among blank pages may lie a view so small that it is read at once. This is the largest such.
        let per_step = 2.0 * FINISH_WITHIN * axes;
        let small = (per_step * LEAST_STEP as f64).max((per_step * FIRST_STEP).powf(axes / 2.0));
        let first = match (at_once, may_have_blanks) {
            (true, _) => room,
            (false, true) => most.max(small.min(room)),
            (false, false) => most,
        };
        (first as usize, at_once)
    }

    /// A bounded round costs the same whatever it reads, so the kd view is read as far as the bound allows.
    pub(super) fn keep_to(&mut self, first: usize) {
        self.is_bounded = true;
        self.nearest = self.nearest.map(|_| first);
    }

    /// The most open leaves of a view that are read at once.
    pub(super) fn finish_within(&self, has_radius: bool) -> usize {
        let on_sorted = (FINISH_WITHIN * self.axes.saturating_mul(self.sorted) as f64) as usize;
        let stretch = if has_radius && !self.is_bounded { FINISH_WITHIN_RADIUS } else { 1 };
        match self.nearest {
            Some(step) if stretch > 1 => step.saturating_mul(stretch).max(on_sorted),
            Some(step) => step,
            None if self.small => usize::MAX,
            None => on_sorted.saturating_mul(stretch),
        }
    }

    /// Turns to the sorted views if a step on the kd view has grown to cost more than two rounds on those. Returns
    /// whether it has.
    pub(super) fn turn_to_sorted(&mut self) -> bool {
        let is_due = |step: &mut usize| self.sorted_may_help && *step / 3 >= self.axes * self.sorted;
        let Some(step) = self.nearest.take_if(is_due) else { return false };
        self.sorted = (step as f64 / (FINISH_WITHIN * self.axes as f64)) as usize;
        true
    }

    /// After a full step.
    pub(super) fn double(&mut self) {
        let step = self.nearest.as_mut().unwrap_or(&mut self.sorted);
        *step = step.saturating_mul(2);
    }
}

fn first_step(leaves: f64, axes: f64) -> usize {
    ((FIRST_STEP * leaves.powf(1.0 - 2.0 / axes)) as usize).max(LEAST_STEP)
}

/// Among `n` points in `d` independent columns, an answer has about `ln(n)^(d - 1) / (d - 1)!`.
pub fn usual_answer(points: f64, axes: usize) -> f64 {
    (1..axes).map(|axis| (points.ln_1p() / axis as f64).max(1.0)).product()
}

/// For the nearest points, which would fill so many leaves. Those within a radius `r` fill a cross-polytope of volume
/// `(2r)^d / d!`, which meets about `Σ C(d, k) · (2r)^k / k!` cells of a grid.
fn first_nearest_step(filled: f64, axes: usize) -> usize {
    let factorial: f64 = (1..=axes).map(|axis| axis as f64).product();
    let width = (filled * factorial).powf(1.0 / axes as f64);
    let mut term = 1.0;
    let mut met = 1.0;
    for k in 1..=axes {
        term *= width * (axes + 1 - k) as f64 / (k * k) as f64;
        met += term;
    }
    (NEAREST_MARGIN * met).min(MOST_GUESSED.max(NEAREST_MARGIN * filled)).ceil() as usize
}
