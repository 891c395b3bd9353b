//! The two dominance tests that a search spends its time in, each with AVX2 and as its plain twin.

/// The points that a [`Sieve`](super::Sieve) tests at once.
pub(super) const FAN: usize = 16;

pub(super) trait Kernel: Copy {
    /// The lanes of `block`, which has a row for each axis, that are nowhere above `probe`.
    fn at_most(self, block: &[[i32; FAN]], probe: &[i32]) -> u32;

    /// The lanes that `point` dominates: nowhere below it, and somewhere above. `N` is a multiple of 8, up to 64.
    fn beaten<const N: usize>(self, lanes: &[[i32; N]], point: &[i32]) -> u64;
}

#[derive(Clone, Copy)]
pub(super) struct Plain;

impl Kernel for Plain {
    #[inline(always)]
    fn at_most(self, block: &[[i32; FAN]], probe: &[i32]) -> u32 {
        let within = |&lane: &usize| block.iter().zip(probe).all(|(row, &at)| row[lane] <= at);
        (0..FAN).filter(within).map(|lane| 1 << lane).sum()
    }

    #[inline(always)]
    fn beaten<const N: usize>(self, lanes: &[[i32; N]], point: &[i32]) -> u64 {
        let pairs = |lane: usize| lanes.iter().zip(point).map(move |(row, &at)| (at, row[lane]));
        let beaten = |&lane: &usize| pairs(lane).all(|(a, b)| a <= b) && pairs(lane).any(|(a, b)| a < b);
        (0..N).filter(beaten).map(|lane| 1 << lane).sum()
    }
}

/// Work that is compiled once for each kernel and number of axes, so that the kernel is inlined and unrolled in it.
pub(super) trait WithKernel {
    type Output;

    fn run<const AXES: usize>(self, kernel: impl Kernel) -> Self::Output;
}

/// Does `work` on 1 to [`MAX_AXES`](crate::MAX_AXES) axes, with the fastest kernel that this processor has.
#[inline]
pub(super) fn fastest<W: WithKernel>(axes: usize, work: W) -> W::Output {
    #[inline]
    fn on<const AXES: usize, W: WithKernel>(work: W) -> W::Output {
        #[cfg(target_arch = "x86_64")]
        if let Some(kernel) = avx2::Avx2::detect() {
            return kernel.enter::<AXES, W>(work);
        }
        work.run::<AXES>(Plain)
    }
    let all: [fn(W) -> W::Output; crate::MAX_AXES] =
        [on::<1, W>, on::<2, W>, on::<3, W>, on::<4, W>, on::<5, W>, on::<6, W>, on::<7, W>, on::<8, W>];
    all[axes - 1](work)
}

#[cfg(target_arch = "x86_64")]
#[expect(unsafe_code, reason = "AVX2 is used only through a value that proves that the processor has it")]
mod avx2 {
    use std::arch::x86_64::*;

    use super::{FAN, Kernel, WithKernel};

    #[derive(Clone, Copy)]
    pub(super) struct Avx2(());

    impl Avx2 {
        #[inline]
        pub(super) fn detect() -> Option<Self> {
            is_x86_feature_detected!("avx2").then_some(Self(()))
        }

        #[inline]
        pub(super) fn enter<const AXES: usize, W: WithKernel>(self, work: W) -> W::Output {
            #[target_feature(enable = "avx2")]
            fn run<const AXES: usize, W: WithKernel>(kernel: Avx2, work: W) -> W::Output {
                work.run::<AXES>(kernel)
            }
            // SAFETY: only `detect` makes an `Avx2`.
            unsafe { run::<AXES, W>(self, work) }
        }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn load(eight: &[i32; 8]) -> __m256i {
        // SAFETY: the array has 32 bytes, and the load takes any alignment.
        unsafe { _mm256_loadu_si256(eight.as_ptr().cast()) }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn bits(lanes: __m256i) -> u32 {
        _mm256_movemask_ps(_mm256_castsi256_ps(lanes)) as u32
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn at_most(block: &[[i32; FAN]], probe: &[i32]) -> u32 {
        let mut above = [_mm256_setzero_si256(); FAN / 8];
        for (row, &at) in block.iter().zip(probe) {
            for (above, eight) in above.iter_mut().zip(row.as_chunks().0) {
                *above = _mm256_or_si256(*above, _mm256_cmpgt_epi32(load(eight), _mm256_set1_epi32(at)));
            }
        }
        (bits(above[0]) | bits(above[1]) << 8) ^ 0xffff
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn beaten<const N: usize>(lanes: &[[i32; N]], point: &[i32]) -> u64 {
        // No value is negative, so no difference overflows. Their union is positive if none is negative and one is not 0.
        let mut unions = [_mm256_setzero_si256(); 8];
        for (row, &at) in lanes.iter().zip(point) {
            for (union, eight) in unions.iter_mut().zip(row.as_chunks().0) {
                *union = _mm256_or_si256(*union, _mm256_sub_epi32(load(eight), _mm256_set1_epi32(at)));
            }
        }
        let mut mask = 0;
        for (index, &union) in unions[..N / 8].iter().enumerate() {
            mask |= u64::from(bits(_mm256_cmpgt_epi32(union, _mm256_setzero_si256()))) << (8 * index);
        }
        mask
    }

    impl Kernel for Avx2 {
        #[inline(always)]
        fn at_most(self, block: &[[i32; FAN]], probe: &[i32]) -> u32 {
            // SAFETY: only `detect` makes an `Avx2`.
            unsafe { at_most(block, probe) }
        }

        #[inline(always)]
        fn beaten<const N: usize>(self, lanes: &[[i32; N]], point: &[i32]) -> u64 {
            // SAFETY: only `detect` makes an `Avx2`.
            unsafe { beaten(lanes, point) }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::test_runner::RngSeed;

    use super::*;

    struct Both<'a>(&'a [i32], &'a [i32]);

    impl WithKernel for Both<'_> {
        type Output = (u32, u64, u64);

        fn run<const AXES: usize>(self, kernel: impl Kernel) -> Self::Output {
            let Self(values, point) = self;
            (
                kernel.at_most(&values.as_chunks().0[..point.len()], point),
                kernel.beaten::<32>(&values.as_chunks().0[..point.len()], point),
                kernel.beaten::<64>(&values.as_chunks().0[..point.len()], point),
            )
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(13), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn the_fast_kernels_are_the_plain_ones(
            values in prop::collection::vec(select(vec![0, 1, 1, 1, 2, i32::MAX]), 8 * 64),
            point in prop::collection::vec(select(vec![0, 1, 1, 2, i32::MAX]), 1..=8),
        ) {
            prop_assert_eq!(fastest(point.len(), Both(&values, &point)), Both(&values, &point).run::<0>(Plain));
        }
    }
}
