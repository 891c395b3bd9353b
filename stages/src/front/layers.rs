//! Sorting points into fronts: the first is undominated, the second dominated only by the first, and so on.

use super::sieve::Sieve;

/// Each point that lies in one of the first `most` fronts, with that front, counted from 1. Neighbours are mostly next
/// to one another. Then front `most`, if there is one. `ranks` has `axes` numbers, not negative, for each point.
pub(super) fn layers(ranks: &[i32], axes: usize, most: usize) -> (Vec<(u32, u32)>, Option<Sieve>) {
    let point = |index: u32| &ranks[index as usize * axes..][..axes];
    // Along the Z curve a point comes after all that dominate it, so its front is known when its turn comes.
    let mut order: Vec<(u64, u32)> = z_codes(ranks, axes).zip(0..).collect();
    order.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| point(a.1).cmp(point(b.1))));

    let mut fronts = Vec::<Sieve>::new();
    let mut kept = Vec::new();
    for equal in order.chunk_by(|a, b| a.0 == b.0 && point(a.1) == point(b.1)) {
        let own = point(equal[0].1);
        let front = fronts.partition_point(|front| front.beats(own));
        if front < most {
            if front == fronts.len() {
                fronts.push(Sieve::new(axes));
            }
            fronts[front].push(own);
            kept.extend(equal.iter().map(|&(_, index)| (index, front as u32 + 1)));
        }
    }
    (kept, fronts.into_iter().nth(most - 1))
}

/// The leading bits of the logarithms of each point's ranks, interleaved. A front crowds towards the axes, and on this
/// scale it is spread out.
fn z_codes(ranks: &[i32], axes: usize) -> impl Iterator<Item = u64> {
    const LOGARITHM_BITS: u32 = 5 + 23;
    let drop = LOGARITHM_BITS - (u64::BITS / axes as u32).min(u16::BITS);
    let mut spread = [0_u64; 256];
    for byte in 1..spread.len() {
        spread[byte] = spread[byte / 2] << axes | byte as u64 & 1;
    }
    let code = move |rank: i32| {
        let bytes = ((((rank as f32).max(1.0).to_bits() - 1_f32.to_bits()) >> drop) as u16).to_be_bytes();
        bytes.iter().fold(0_u64, |code, &byte| code.unbounded_shl(8 * axes as u32) | spread[usize::from(byte)])
    };
    ranks.chunks_exact(axes).map(move |point| point.iter().fold(0, |all, &rank| all << 1 | code(rank)))
}
