//! The dominance test of the search in many columns: an AVX2 kernel, chosen at run time, and its plain twin.

use super::search::{Block, BorderSearch, LANES, Ranks};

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

    pub(super) fn sift<const AXES: usize>(self, search: BorderSearch<'_, AXES>) {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: the function needs nothing but AVX2, which `detect` found on this processor.
            #[allow(unsafe_code)]
            return unsafe { avx2(search) };
        }
        plain(search);
    }
}

fn plain<const AXES: usize>(search: BorderSearch<'_, AXES>) {
    let own = *search.own;
    let sight = |other: &Ranks| {
        let above = (0..AXES).fold(0, |set, axis| set | u32::from(other[axis] > own[axis]) << axis);
        (std::array::from_fn(|axis| (other[axis] - own[axis]).abs()), above)
    };
    search.run(sight, |Block(block), reach| {
        // Negative in the lanes that are outside the box. Written so that any processor's vectors can take it.
        let mut room = [0; LANES];
        for (lanes, far) in block.iter().zip(reach) {
            room.iter_mut().zip(lanes).for_each(|(room, near)| *room |= far - near);
        }
        (0..LANES).fold(0, |inside, lane| inside | u32::from(room[lane] >= 0) << lane)
    });
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn avx2<const AXES: usize>(search: BorderSearch<'_, AXES>) {
    use std::arch::x86_64::*;

    // This compiles to one load, and needs no pointer.
    let load = |&[a, b, c, d, e, f, g, h]: &[i32; 8]| _mm256_setr_epi32(a, b, c, d, e, f, g, h);
    let negative = |lanes: __m256i| _mm256_movemask_ps(_mm256_castsi256_ps(lanes)) as u32;
    let own = *search.own;
    let sight = |other: &Ranks| {
        let above = negative(_mm256_sub_epi32(load(&own), load(other)));
        (std::array::from_fn(|axis| (other[axis] - own[axis]).abs()), above)
    };
    search.run(sight, |Block(block), reach| {
        let mut inside = 0;
        for vector in 0..LANES / 8 {
            let mut room = _mm256_setzero_si256();
            for (lanes, &far) in block.iter().zip(reach) {
                let near = load(&lanes.as_chunks().0[vector]);
                room = _mm256_or_si256(room, _mm256_sub_epi32(_mm256_set1_epi32(far), near));
            }
            inside |= (negative(room) ^ 0xff) << (8 * vector);
        }
        inside
    });
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::borders::Wanted;
    use crate::borders::space::search::Window;

    fn compare<const AXES: usize>(rows: &[Ranks], wanted: Wanted) {
        let pad = |row: &Ranks| std::array::from_fn(|axis| if axis < AXES { row[axis] } else { 0 });
        let ranks: Vec<Ranks> = rows.iter().map(pad).collect();
        let others: Vec<u32> = (0..ranks.len() as u32).filter(|&other| ranks[other as usize] != ranks[0]).collect();
        let kept = |sift: &dyn Fn(BorderSearch<'_, AXES>)| {
            let mut windows = vec![Window::new(); 1 << AXES];
            sift(BorderSearch { own: &ranks[0], ranks: &ranks, others: &others, wanted, windows: &mut windows });
            windows.into_iter().map(|window| window.points).collect::<Vec<_>>()
        };
        assert_eq!(kept(&|search| Kernel::detect().sift(search)), kept(&plain));
    }

    fn rows() -> impl Strategy<Value = Vec<Ranks>> {
        prop_oneof![Just(1), Just(3), Just(20), Just(i32::MAX - 2)]
            .prop_flat_map(|most| prop::collection::vec(prop::array::uniform(0..=most), 1..600))
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn the_chosen_kernel_keeps_the_same_points_as_its_plain_twin(rows in rows()) {
            for compare in [compare::<3>, compare::<4>, compare::<5>, compare::<6>, compare::<7>, compare::<8>] {
                compare(&rows, Wanted::Border);
                compare(&rows, Wanted::Neighbours);
            }
        }
    }
}
