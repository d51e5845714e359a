//! Mutation, crossover and bound repair, fused into one pass over a trial's coordinates.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod cholesky;
mod products;
mod rows;

pub(crate) use cholesky::Cholesky;
pub(crate) use products::{add_scaled, dot, gram};
pub(crate) use rows::{Row, Rows};

use crate::rng::Rng;

/// Runs plain loops with the widest vectors that the CPU has, which changes no bit. Only what is
/// inlined into `work` gains, and `work` itself must be marked to be inlined.
#[inline(always)]
pub(crate) fn widest<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    return avx2::widest(work);
    #[cfg(not(target_arch = "x86_64"))]
    work()
}

/// Every mutation has the form v = base + f0 (plus0 - minus0) + f1 (plus1 - minus1).
pub(crate) struct Blend<'a> {
    pub parent: &'a [f64],
    pub base: &'a [f64],
    pub plus: [&'a [f64]; 2],
    pub minus: [&'a [f64]; 2],
    pub f: [f64; 2],
    pub low: &'a [f64],
    pub high: &'a [f64],
    /// Move a coordinate that left the box halfway from the parent to the bound.
    pub repair: bool,
}

impl Blend<'_> {
    /// Its first `length` coordinates. A loop over just these needs no bounds checks.
    #[inline(always)]
    pub fn first(&self, length: usize) -> Self {
        let Self { parent, base, plus: [a, c], minus: [b, d], low, high, .. } = *self;
        Self {
            parent: &parent[..length],
            base: &base[..length],
            plus: [&a[..length], &c[..length]],
            minus: [&b[..length], &d[..length]],
            low: &low[..length],
            high: &high[..length],
            ..*self
        }
    }

    #[inline(always)]
    pub fn mutant(&self, j: usize) -> f64 {
        let v = self.base[j]
            + self.f[0] * (self.plus[0][j] - self.minus[0][j])
            + self.f[1] * (self.plus[1][j] - self.minus[1][j]);
        if self.repair { midpoint(v, self.parent[j], self.low[j], self.high[j]) } else { v }
    }
}

#[inline(always)]
pub(crate) fn midpoint(v: f64, parent: f64, low: f64, high: f64) -> f64 {
    // Written as the vector instructions define their maximum and minimum.
    let above = if v > low { v } else { low };
    let inside = if above < high { above } else { high };
    if inside == v { v } else { 0.5 * (parent + inside) }
}

/// Starts loading rows that are about to be used. Short rows are in the cache already, and along a
/// long one the processor soon takes over.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub(crate) fn prefetch(table: &Rows, rows: &[Row]) {
    #[cfg(target_arch = "x86_64")]
    if table.width >= 48 {
        for &row in rows {
            table[row].iter().take(128).step_by(8).for_each(avx2::prefetch);
        }
    }
}

#[inline(always)]
pub(crate) fn threshold(cr: f64) -> i64 {
    (cr * 65_536.0) as i64
}

/// One word decides four coordinates: each is crossed if its 16 bits are below the threshold.
#[inline(always)]
pub(crate) fn crossed(word: u64, j: usize, threshold: i64) -> bool {
    i64::from((word >> (16 * (j % 4))) as u16) < threshold
}

/// Binomial crossover. Returns how many coordinates came from the mutant.
#[inline(always)]
pub(crate) fn binomial(
    blend: &Blend,
    cr: f64,
    forced: usize,
    rng: &mut Rng,
    out: &mut [f64],
) -> usize {
    let (blend, threshold) = (&blend.first(out.len()), threshold(cr));
    let mut bits = rng.split(out.len().div_ceil(4));
    let count = fastest(blend, threshold, bits, out);
    out[forced] = blend.mutant(forced);
    bits.split(forced / 4);
    count + usize::from(!crossed(bits.word(), forced, threshold))
}

#[inline(always)]
fn fastest(blend: &Blend, threshold: i64, bits: Rng, out: &mut [f64]) -> usize {
    #[cfg(target_arch = "x86_64")]
    if let Some(count) = avx2::cross(blend, threshold, bits, out) {
        return count;
    }
    portable(blend, threshold, bits, out)
}

#[inline(always)]
fn portable(blend: &Blend, threshold: i64, mut bits: Rng, out: &mut [f64]) -> usize {
    let mut count = 0;
    for (block, slots) in out.chunks_mut(4).enumerate() {
        let word = bits.word();
        for (lane, slot) in slots.iter_mut().enumerate() {
            let (j, take) = (4 * block + lane, crossed(word, lane, threshold));
            *slot = std::hint::select_unpredictable(take, blend.mutant(j), blend.parent[j]);
            count += usize::from(take);
        }
    }
    count
}

/// Exponential crossover: one run of coordinates from `start`, which wraps around.
pub(crate) fn exponential(
    blend: &Blend,
    cr: f64,
    start: usize,
    rng: &mut Rng,
    out: &mut [f64],
) -> usize {
    out.copy_from_slice(blend.parent);
    let mut count = 0;
    for j in (start..out.len()).chain(0..start) {
        out[j] = blend.mutant(j);
        count += 1;
        if rng.uniform() >= cr {
            break;
        }
    }
    count
}

/// The other bound repair: a coordinate outside the box is drawn again, uniformly.
pub(crate) fn redraw(low: &[f64], high: &[f64], rng: &mut Rng, out: &mut [f64]) {
    for ((out, low), high) in out.chunks_mut(16).zip(low.chunks(16)).zip(high.chunks(16)) {
        let bounds = || low.iter().zip(high);
        if out.iter().zip(bounds()).fold(false, |any, (v, (l, h))| any | (v < l) | (v > h)) {
            for (v, (&low, &high)) in out.iter_mut().zip(bounds()) {
                if *v < low || *v > high {
                    *v = rng.between(low, high);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests;
