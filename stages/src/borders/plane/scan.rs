//! Finding the first rank that lies in a window, with an AVX2 kernel chosen at run time and its plain twin.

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
    /// Set only by [`Scan::new`].
    #[cfg(target_arch = "x86_64")]
    avx2: bool,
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
        Self {
            ranks,
            long,
            short,
            #[cfg(target_arch = "x86_64")]
            avx2: is_x86_feature_detected!("avx2"),
        }
    }

    /// The window must not be empty.
    #[inline]
    pub(super) fn first(&self, positions: Range<usize>, window: &Range<u32>) -> Option<usize> {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: the function needs nothing but AVX2, which `new` found on this processor.
            #[allow(unsafe_code)]
            return unsafe { self.avx2(positions, window) };
        }
        self.plain(positions, window)
    }

    fn plain(&self, positions: Range<usize>, window: &Range<u32>) -> Option<usize> {
        // The sign bit is set for a rank outside the window. Written so that any processor's vectors can take it.
        let outside = |rank: &u32| rank.wrapping_sub(window.start) | (window.end - 1).wrapping_sub(*rank);
        self.search(positions, window, |ranks| {
            match ranks.iter().fold(u32::MAX, |all, rank| all & outside(rank)) >> 31 {
                0 => 1 << ranks.iter().take_while(|rank| !window.contains(rank)).count(),
                _ => 0,
            }
        })
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn avx2(&self, positions: Range<usize>, window: &Range<u32>) -> Option<usize> {
        use std::arch::x86_64::*;
        let (lowest, highest) = (_mm256_set1_epi32(window.start as i32), _mm256_set1_epi32(window.end as i32 - 1));
        self.search(positions, window, |ranks| {
            let mut outside = 0;
            for (part, eight) in ranks.as_chunks::<8>().0.iter().enumerate() {
                let [a, b, c, d, e, f, g, h] = eight.map(|rank| rank as i32);
                let ranks = _mm256_setr_epi32(a, b, c, d, e, f, g, h);
                let signs = _mm256_or_si256(_mm256_sub_epi32(ranks, lowest), _mm256_sub_epi32(highest, ranks));
                outside |= (_mm256_movemask_ps(_mm256_castsi256_ps(signs)) as u32) << (8 * part);
            }
            !outside
        })
    }

    /// The lowest bit that `inside` sets is that of the first rank in the window.
    #[inline(always)]
    fn search(
        &self,
        positions: Range<usize>,
        window: &Range<u32>,
        inside: impl Fn(&[u32; AT_ONCE]) -> u32,
    ) -> Option<usize> {
        let misses = |Bounds { min, max }| max < window.start || min >= window.end;
        let mut at = positions.start;
        while at < positions.end {
            if misses(self.long[at / LONG_SKIP]) {
                at = (at + 1).next_multiple_of(LONG_SKIP);
                continue;
            }
            let stop = (at + 1).next_multiple_of(SHORT_SKIP).min(positions.end);
            if misses(self.short[at / SHORT_SKIP]) {
                at = stop;
            }
            while at < stop {
                let hits = inside(self.ranks[at..].first_chunk()?);
                if hits != 0 {
                    return Some(at + hits.trailing_zeros() as usize).filter(|&hit| hit < positions.end);
                }
                at += AT_ONCE;
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::{AT_ONCE, LONG_SKIP, SHORT_SKIP, Scan};

    /// Each stretch without the rank is skipped, from one side of the window or the other.
    #[test]
    fn a_lone_rank_is_found_on_either_side_of_every_kind_of_skip() {
        let (count, window) = (3 * LONG_SKIP + 5, 10..13);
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
                        let found = [scan.first(from..to, &window), scan.plain(from..to, &window)];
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
            let (window, scan) = (low..low + width, Scan::new(ranks.clone()));
            let first = (from..to).find(|&position| window.contains(&ranks[position]));
            prop_assert_eq!([scan.first(from..to, &window), scan.plain(from..to, &window)], [first; 2]);
        }
    }
}
