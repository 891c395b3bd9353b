//! Finding the first rank that lies in a window, with an AVX2 kernel and its plain twin.

use std::ops::Range;

/// The ranks that are tested at one time.
const AT_ONCE: usize = 32;
const SHORT_SKIP: usize = 1024;
const LONG_SKIP: usize = 32_768;

/// Stretches that lie wholly to one side of the window are skipped, so that an empty quadrant of correlated data
/// costs little.
pub(super) struct Scan {
    /// With [`AT_ONCE`] more at the end, which lie in no window.
    pub(super) ranks: Vec<u32>,
    short: Vec<Bounds>,
    long: Vec<Bounds>,
}

/// The least and the greatest rank of a stretch.
#[derive(Clone, Copy)]
struct Bounds {
    min: u32,
    max: u32,
}

impl Bounds {
    fn of(ranks: &[u32]) -> Self {
        let none = Self { min: u32::MAX, max: 0 };
        ranks.iter().fold(none, |all, &rank| Self { min: all.min.min(rank), max: all.max.max(rank) })
    }
}

impl Scan {
    pub(super) fn new(mut ranks: Vec<u32>) -> Self {
        let [short, long] = [SHORT_SKIP, LONG_SKIP].map(|stretch| ranks.chunks(stretch).map(Bounds::of).collect());
        ranks.extend([u32::MAX; AT_ONCE]);
        Self { ranks, long, short }
    }

    /// The window must not be empty.
    #[inline(always)]
    pub(super) fn first(&self, positions: Range<usize>, window: &Range<u32>, kernel: impl Kernel) -> Option<usize> {
        let misses = |Bounds { min, max }| max < window.start || min >= window.end;
        // Most hits come soon, so nothing is skipped at first.
        let mut at = positions.start;
        let mut stop = positions.end.min(positions.start + SHORT_SKIP);
        loop {
            while at < stop {
                let hits = kernel(self.ranks[at..].first_chunk()?, window);
                if hits != 0 {
                    return Some(at + hits.trailing_zeros() as usize).filter(|&hit| hit < positions.end);
                }
                at += AT_ONCE;
            }
            if at >= positions.end {
                return None;
            } else if misses(self.long[at / LONG_SKIP]) {
                at = (at + 1).next_multiple_of(LONG_SKIP);
            } else if misses(self.short[at / SHORT_SKIP]) {
                at = (at + 1).next_multiple_of(SHORT_SKIP);
            } else {
                stop = (at + 1).next_multiple_of(SHORT_SKIP).min(positions.end);
            }
        }
    }
}

/// The lowest bit that it sets is that of the first rank in the window.
pub(super) trait Kernel: Fn(&[u32; AT_ONCE], &Range<u32>) -> u32 + Copy {}

impl<F: Fn(&[u32; AT_ONCE], &Range<u32>) -> u32 + Copy> Kernel for F {}

#[inline]
pub(super) fn plain(ranks: &[u32; AT_ONCE], window: &Range<u32>) -> u32 {
    // The sign bit is set for a rank outside the window. Written so that any processor's vectors can take it.
    let outside = |rank: &u32| rank.wrapping_sub(window.start) | (window.end - 1).wrapping_sub(*rank);
    match ranks.iter().fold(u32::MAX, |all, rank| all & outside(rank)) >> 31 {
        0 => 1 << ranks.iter().take_while(|rank| !window.contains(rank)).count(),
        _ => 0,
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
#[inline]
pub(super) fn avx2(ranks: &[u32; AT_ONCE], window: &Range<u32>) -> u32 {
    use std::arch::x86_64::*;
    // With the window moved to the least of all signed numbers, one comparison tells.
    let shift = i32::MIN.wrapping_sub(window.start as i32);
    let end = i32::MIN + (window.end - window.start) as i32;
    let shift = _mm256_set1_epi32(shift);
    let end = _mm256_set1_epi32(end);
    let [a, b, c, d] = std::array::from_fn(|part| {
        let [a, b, c, d, e, f, g, h] = ranks.as_chunks::<8>().0[part].map(|rank| rank as i32);
        _mm256_add_epi32(_mm256_setr_epi32(a, b, c, d, e, f, g, h), shift)
    });
    let inside = |ranks| _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpgt_epi32(end, ranks))) as u32;
    match inside(_mm256_min_epi32(_mm256_min_epi32(a, b), _mm256_min_epi32(c, d))) {
        0 => 0,
        _ => inside(a) | inside(b) << 8 | inside(c) << 16 | inside(d) << 24,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::{AT_ONCE, LONG_SKIP, Range, SHORT_SKIP, Scan, plain};

    fn by_both_kernels(scan: &Scan, positions: Range<usize>, window: &Range<u32>) -> [Option<usize>; 2] {
        let found = scan.first(positions.clone(), window, plain);
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the function needs nothing but AVX2.
            #[allow(unsafe_code)]
            return [found, scan.first(positions, window, |ranks, window| unsafe { super::avx2(ranks, window) })];
        }
        [found; 2]
    }

    /// Each stretch without the rank is skipped, from one side of the window or the other.
    #[test]
    fn a_lone_rank_is_found_on_either_side_of_every_kind_of_skip() {
        let count = 3 * LONG_SKIP + 5;
        let window = 10..13;
        let seams = [AT_ONCE, SHORT_SKIP, LONG_SKIP, LONG_SKIP + SHORT_SKIP, 2 * LONG_SKIP, 3 * LONG_SKIP];
        let places: Vec<usize> = seams.into_iter().flat_map(|seam| [seam - 1, seam, seam + 1]).collect();
        for &place in &places {
            for (others, lone) in [(window.start - 1, window.start), (window.end, window.end - 1)] {
                let mut ranks = vec![others; count];
                ranks[place] = lone;
                let scan = Scan::new(ranks);
                for from in places.iter().copied().chain([0]) {
                    for to in [place, place + 1, count] {
                        let first = Some(place).filter(|place| (from..to).contains(place));
                        let found = by_both_kernels(&scan, from..to, &window);
                        assert_eq!(found, [first; 2], "{lone} at {place}, in {from}..{to}");
                    }
                }
            }
        }
    }

    proptest! {
            #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

            #[test]
            fn both_kernels_find_the_first_rank_in_the_window(
                noise in prop::collection::vec(0..500u32, 3000),
                (from, to, low, width) in (0..3000usize, 0..=3000usize, 0..3500u32, 1..20u32),
            ) {
                let ranks: Vec<u32> = (0..).zip(noise).map(|(position, noise)| position + noise).collect();
    let window = low..low + width;
    let scan = Scan::new(ranks.clone());
                let first = (from..to).find(|&position| window.contains(&ranks[position]));
                prop_assert_eq!(by_both_kernels(&scan, from..to, &window), [first; 2]);
            }
        }
}
