//! The dominance test of the search in many columns: an AVX2 kernel, chosen at run time, and its plain twin.

const LANES: usize = 8;

/// A distance in ranks on each axis. No entry is negative, and all are less than `i32::MAX`.
pub(super) type Reach<const AXES: usize> = [i32; AXES];

/// A set of axes, one bit for each.
pub(super) type AxisSet = u32;

/// More than any set of axes: the cover of a reach that has another inside its box, and not at a corner.
pub(super) const BLOCKED: AxisSet = AxisSet::MAX;

/// Eight reaches, axis by axis. Unused lanes hold `i32::MAX`, which is in nobody's box.
#[derive(Clone)]
#[repr(align(32))]
struct Block<const AXES: usize>([[i32; LANES]; AXES]);

/// The points that one orthant has kept so far.
#[derive(Clone, Default)]
pub(super) struct Window<const AXES: usize> {
    blocks: Vec<Block<AXES>>,
    points: Vec<u32>,
}

impl<const AXES: usize> Window<AXES> {
    pub(super) fn points(&self) -> &[u32] {
        &self.points
    }

    pub(super) fn clear(&mut self) {
        self.blocks.clear();
        self.points.clear();
    }

    #[inline]
    pub(super) fn push(&mut self, point: u32, reach: &Reach<AXES>) {
        let (block, lane) = (self.points.len() / LANES, self.points.len() % LANES);
        if lane == 0 {
            self.blocks.push(Block([[i32::MAX; LANES]; AXES]));
        }
        self.blocks[block].0.iter_mut().zip(reach).for_each(|(lanes, &distance)| lanes[lane] = distance);
        self.points.push(point);
    }
}

/// The form of the test that this processor runs.
#[derive(Clone, Copy)]
pub(super) struct Kernel {
    /// Set only by [`Kernel::detect`].
    #[cfg(target_arch = "x86_64")]
    avx2: bool,
}

impl Kernel {
    pub(super) fn detect() -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            avx2: is_x86_feature_detected!("avx2"),
        }
    }

    /// [`BLOCKED`], or else the axes on which the window's points at the corners of the box of `reach` are not level.
    ///
    /// The newest points are tried first: they got past all the others, so they are the nearest on the later axes.
    #[inline]
    pub(super) fn cover<const AXES: usize>(self, window: &Window<AXES>, reach: &Reach<AXES>) -> AxisSet {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: the function needs nothing but AVX2, which `detect` found on this processor.
            #[allow(unsafe_code)]
            return unsafe { avx2(&window.blocks, reach) };
        }
        plain(&window.blocks, reach)
    }
}

fn plain<const AXES: usize>(blocks: &[Block<AXES>], reach: &Reach<AXES>) -> AxisSet {
    let mut cover = 0;
    for Block(block) in blocks.iter().rev() {
        // Negative in the lanes that are outside the box. Written so that any processor's vectors can take it.
        let mut room = [0; LANES];
        for (lanes, far) in block.iter().zip(reach) {
            room.iter_mut().zip(lanes).for_each(|(room, near)| *room |= far - near);
        }
        let mut inside = (0..LANES).fold(0u32, |set, lane| set | u32::from(room[lane] >= 0) << lane);
        while inside != 0 {
            let lane = inside.trailing_zeros() as usize;
            for axis in (0..AXES).filter(|&axis| block[axis][lane] > 0) {
                if block[axis][lane] < reach[axis] {
                    return BLOCKED;
                }
                cover |= 1 << axis;
            }
            inside &= inside - 1;
        }
    }
    cover
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn avx2<const AXES: usize>(blocks: &[Block<AXES>], reach: &Reach<AXES>) -> AxisSet {
    use std::arch::x86_64::*;

    // This compiles to one load, and needs no pointer.
    let load = |l: &[i32; LANES]| _mm256_setr_epi32(l[0], l[1], l[2], l[3], l[4], l[5], l[6], l[7]);
    let set = |lanes: __m256i| _mm256_movemask_ps(_mm256_castsi256_ps(lanes));
    let zero = _mm256_setzero_si256();
    let mut far = [zero; AXES];
    for axis in 0..AXES {
        far[axis] = _mm256_set1_epi32(reach[axis]);
    }

    let mut cover = 0;
    for Block(block) in blocks.iter().rev() {
        let mut outside = zero;
        for axis in 0..AXES {
            outside = _mm256_or_si256(outside, _mm256_cmpgt_epi32(load(&block[axis]), far[axis]));
        }
        let inside = set(outside) ^ 0xff;
        if inside == 0 {
            continue;
        }
        for axis in 0..AXES {
            let near = load(&block[axis]);
            let off_level = inside & set(_mm256_cmpgt_epi32(near, zero));
            if off_level & set(_mm256_cmpgt_epi32(far[axis], near)) != 0 {
                return BLOCKED;
            }
            cover |= AxisSet::from(off_level != 0) << axis;
        }
    }
    cover
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    fn compare<const AXES: usize>() {
        let mut rng = ChaCha8Rng::seed_from_u64(AXES as u64);
        let mut outcomes = [0; 3];
        for _ in 0..4000 {
            let most = [1, 2, 5, i32::MAX - 1][rng.random_range(0..4)];
            let reach: Reach<AXES> = std::array::from_fn(|_| rng.random_range(0..=most));
            let mut window = Window::default();
            for point in 0..rng.random_range(0..30) {
                let other = reach.map(|far| [0, far, rng.random_range(0..=most)][rng.random_range(0..3)]);
                window.push(point, &other);
            }
            let cover = plain(&window.blocks, &reach);
            assert_eq!(Kernel::detect().cover(&window, &reach), cover, "for {reach:?}");
            outcomes[usize::from(cover != 0) + usize::from(cover == BLOCKED)] += 1;
        }
        assert!(outcomes.iter().all(|&count| count > 100), "free, covered and blocked: {outcomes:?}");
    }

    #[test]
    fn the_chosen_kernel_equals_its_plain_twin() {
        [compare::<3>, compare::<4>, compare::<5>, compare::<6>, compare::<7>, compare::<8>].iter().for_each(|f| f());
    }
}
