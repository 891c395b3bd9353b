//! A table's points with what finds their regions, and for sweeps a memory of the regions found.

use std::collections::HashMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use skyveil_stages::{BorderIndex, Borders, Piece, Points, regions};

/// A stretch of points has about this many border points, so that it stays in the processor's cache from stage to stage.
const BORDER_POINTS_PER_STRETCH: usize = 8192;
/// But no more points than this, so that workers can share a small table.
const MOST_POINTS_PER_RUN: usize = 512;
/// The points whose border points are counted for the mean.
const POINTS_FOR_MEAN: usize = 16;

/// For how many points this process's builds have computed something, rather than remembered it.
#[derive(Clone, Copy, Debug)]
pub struct Computed {
    /// Their border points.
    pub borders: u64,
    /// Their regions.
    pub regions: u64,
}

/// A table's points on the lattice, with what finds their border points and regions.
pub struct Geometry {
    pub points: Points,
    index: BorderIndex,
    mean_border_points: OnceLock<f64>,
    borders: Memo<Borders>,
    regions: Memo<Vec<Piece>>,
    /// The bytes that the memos may still take. None, unless a sweep asks for it.
    room: AtomicU64,
    remembers: bool,
}

/// Results by the points that they are for.
struct Memo<T> {
    kept: Mutex<HashMap<Vec<u32>, Arc<T>>>,
    computed: AtomicU64,
}

impl<T> Memo<T> {
    fn new() -> Self {
        Self { kept: Mutex::default(), computed: 0.into() }
    }

    fn get(&self, stretch: &[u32], room: &AtomicU64, compute: impl FnOnce() -> (T, usize)) -> Arc<T> {
        let kept = || self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = kept().get(stretch) {
            return known.clone();
        }
        let (result, bytes) = compute();
        let result = Arc::new(result);
        self.computed.fetch_add(stretch.len() as u64, Relaxed);
        if room.fetch_update(Relaxed, Relaxed, |room| room.checked_sub(bytes as u64 + 1)).is_ok() {
            kept().insert(stretch.to_vec(), result.clone());
        }
        result
    }
}

impl Geometry {
    pub fn new(points: Points) -> Self {
        let index = BorderIndex::new(&points);
        Self {
            points,
            index,
            mean_border_points: OnceLock::new(),
            borders: Memo::new(),
            regions: Memo::new(),
            room: 0.into(),
            remembers: false,
        }
    }

    /// Keeps up to `bytes` of border points and regions for the later builds of this table.
    pub(crate) fn remembering(self, bytes: u64) -> Self {
        Self { room: bytes.into(), remembers: bytes > 0, ..self }
    }

    /// So far.
    pub(crate) fn computed(&self) -> Computed {
        Computed { borders: self.borders.computed.load(Relaxed), regions: self.regions.computed.load(Relaxed) }
    }

    /// The points whose regions can change when this one comes or goes.
    pub fn neighbours(&self, point: u32) -> Vec<u32> {
        self.index.neighbours(&self.points, point)
    }

    /// From a few points. Being a border point is nearly mutual, so a few huge counts cannot hide among small ones.
    pub fn mean_border_points(&self) -> f64 {
        *self.mean_border_points.get_or_init(|| {
            let few = (0..self.points.len() as u32).step_by(self.points.len().div_ceil(POINTS_FOR_MEAN).max(1));
            let counts: Vec<usize> = few.map(|point| self.border_points([point]).total()).collect();
            1.0 + counts.iter().sum::<usize>() as f64 / counts.len().max(1) as f64
        })
    }

    /// Puts points that are in order into the order in which their border points are found fastest.
    pub fn arranged(&self, mut points: Vec<u32>) -> Vec<u32> {
        BorderIndex::arrange(&self.points, &mut points);
        points
    }

    pub fn stretch_len(&self) -> usize {
        (BORDER_POINTS_PER_STRETCH / self.mean_border_points() as usize).clamp(1, MOST_POINTS_PER_RUN)
    }

    /// For samples and single points, which are not remembered.
    pub fn border_points(&self, of: impl IntoIterator<Item = u32>) -> Borders {
        self.index.border_points(&self.points, of)
    }

    /// For samples and single points, which are not remembered.
    pub fn pieces(&self, of: impl IntoIterator<Item = u32>) -> Vec<Piece> {
        self.cut(&self.border_points(of))
    }

    pub fn stretch_borders(&self, stretch: &[u32]) -> Arc<Borders> {
        self.borders.get(stretch, &self.room, || {
            let borders = self.border_points(stretch.iter().copied());
            let bytes =
                2 * size_of::<u64>() * (borders.total() * self.points.axes() + (stretch.len() << self.points.axes()));
            (borders, bytes)
        })
    }

    /// For points that the next build will group otherwise, since its shuffle is another. Each is remembered alone.
    pub fn scattered_borders(&self, points: &[u32]) -> Vec<Arc<Borders>> {
        let together = if self.remembers { 1 } else { points.len().max(1) };
        points.chunks(together).map(|stretch| self.stretch_borders(stretch)).collect()
    }

    pub fn stretch_regions(&self, borders: &Borders) -> Arc<Vec<Piece>> {
        self.regions.get(&borders.iter().map(|border| border.point).collect::<Vec<_>>(), &self.room, || {
            let pieces = self.cut(borders);
            let bytes = pieces.capacity() * size_of::<Piece>();
            (pieces, bytes)
        })
    }

    fn cut(&self, borders: &Borders) -> Vec<Piece> {
        let mut pieces = Vec::with_capacity(borders.total() + borders.iter().len());
        regions(&self.points, borders, &mut pieces);
        pieces
    }
}
