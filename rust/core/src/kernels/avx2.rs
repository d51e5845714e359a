//! Binomial crossover on four coordinates at a time. No fused multiply-add: the bits must be those
//! of the portable version.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::Blend;
use crate::rng::Rng;

#[inline(always)]
pub(super) fn prefetch(value: &f64) {
    // SAFETY: a hint that reads nothing, and that every x86-64 CPU has.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast()) };
}

#[inline(always)]
pub(super) fn widest<T>(work: impl FnOnce() -> T) -> T {
    #[target_feature(enable = "avx2")]
    fn wide<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
    // SAFETY: the CPU has AVX2, and the function is otherwise safe.
    if is_x86_feature_detected!("avx2") { unsafe { wide(work) } } else { work() }
}

/// `None` if this CPU has no AVX2, or the point is shorter than one vector.
#[inline(always)]
pub(super) fn cross(blend: &Blend, threshold: i64, bits: Rng, out: &mut [f64]) -> Option<usize> {
    let Blend { parent, base, plus: [a, c], minus: [b, d], low, high, .. } = *blend;
    let same_length = [parent, base, a, b, c, d, low, high].iter().all(|s| s.len() == out.len());
    // SAFETY: the two conditions of `run` are checked here.
    (same_length && out.len() >= 4 && is_x86_feature_detected!("avx2"))
        .then(|| unsafe { run(blend, threshold, bits, out) })
}

/// # Safety
/// The CPU has AVX2, and every slice of `blend` is as long as `out`, which has 4 values or more.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn run(blend: &Blend, threshold: i64, mut bits: Rng, out: &mut [f64]) -> usize {
    let Blend { parent, base, plus: [a, c], minus: [b, d], f, low, high, repair } = *blend;
    let (f0, f1, half) = (_mm256_set1_pd(f[0]), _mm256_set1_pd(f[1]), _mm256_set1_pd(0.5));
    let threshold = _mm256_set1_epi64x(threshold);
    let length = out.len();

    // Writes coordinates j..j + 4, and returns -1 in each lane that was crossed.
    let mut block = |j: usize, word: u64| {
        // SAFETY: both callers keep j + 4 <= length.
        let load = |slice: &[f64]| unsafe { _mm256_loadu_pd(slice.as_ptr().add(j)) };
        let x = load(parent);
        let first = _mm256_mul_pd(f0, _mm256_sub_pd(load(a), load(b)));
        let second = _mm256_mul_pd(f1, _mm256_sub_pd(load(c), load(d)));
        let mut v = _mm256_add_pd(_mm256_add_pd(load(base), first), second);
        if repair {
            let inside = _mm256_min_pd(_mm256_max_pd(v, load(low)), load(high));
            let middle = _mm256_mul_pd(half, _mm256_add_pd(x, inside));
            v = _mm256_blendv_pd(middle, v, _mm256_cmp_pd::<_CMP_EQ_OQ>(inside, v));
        }
        let draws = _mm256_cvtepu16_epi64(_mm_cvtsi64_si128(word as i64));
        let take = _mm256_cmpgt_epi64(threshold, draws);
        let trial = _mm256_blendv_pd(x, v, _mm256_castsi256_pd(take));
        // SAFETY: as for the loads.
        unsafe { _mm256_storeu_pd(out.as_mut_ptr().add(j), trial) };
        take
    };

    let (mut counts, mut word) = (_mm256_setzero_si256(), 0);
    for j in 0..length / 4 {
        word = bits.word();
        counts = _mm256_sub_epi64(counts, block(4 * j, word));
    }
    let rest = length % 4;
    if rest > 0 {
        // The last block overlaps the one before, and repeats its draws where it does.
        let take = block(length - 4, (word >> (16 * rest)) | (bits.word() << (64 - 16 * rest)));
        let new =
            _mm256_cmpgt_epi64(_mm256_set1_epi64x(rest as i64), _mm256_set_epi64x(0, 1, 2, 3));
        counts = _mm256_sub_epi64(counts, _mm256_and_si256(take, new));
    }
    let pair = _mm_add_epi64(_mm256_castsi256_si128(counts), _mm256_extracti128_si256::<1>(counts));
    (_mm_cvtsi128_si64(pair) + _mm_extract_epi64::<1>(pair)) as usize
}
