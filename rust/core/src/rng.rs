//! Counter-based random streams: a multiply-and-fold of a Weyl sequence, as in wyrand.
//!
//! The distributions are here, on `libm`, so that neither the platform nor a dependency's upgrade
//! changes a seeded run.

use serde::{Deserialize, Serialize};

const STRIDE: u64 = 0x2d35_8dcc_aa6c_78a5;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Rng(u64);

#[inline(always)]
fn fold(state: u64) -> u64 {
    let product = u128::from(state) * u128::from(state ^ 0x8bb8_4b93_962e_acc9);
    (product >> 64) as u64 ^ product as u64
}

/// The SplitMix64 finaliser: a bijection that spreads every bit.
#[inline]
pub(crate) fn mix(mut z: u64) -> u64 {
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

impl Rng {
    /// The stream of one trial, so that its numbers depend on nothing but the seed and its id.
    #[inline]
    pub fn keyed(seed: u64, id: u64) -> Self {
        Self(mix(mix(seed ^ STRIDE).wrapping_add(id.wrapping_mul(0x9e37_79b9_7f4a_7c15))))
    }

    #[inline(always)]
    pub fn word(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(STRIDE);
        fold(self.0)
    }

    /// Hands over the next `words` words as a stream of their own.
    #[inline(always)]
    pub fn split(&mut self, words: usize) -> Self {
        let head = *self;
        self.0 = self.0.wrapping_add(STRIDE.wrapping_mul(words as u64));
        head
    }

    /// In [0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (self.word() >> 11) as i64 as f64 * (0.5 * f64::EPSILON)
    }

    #[inline]
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        (low + self.uniform() * (high - low)).min(high)
    }

    #[inline]
    pub fn below(&mut self, count: usize) -> usize {
        ((u128::from(self.word()) * count as u128) >> 64) as usize
    }

    #[inline]
    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    /// An index, with the given probabilities.
    #[inline]
    pub fn weighted(&mut self, probabilities: &[f64]) -> usize {
        let (draw, mut sum, mut index) = (self.uniform(), 0.0, 0);
        for p in &probabilities[..probabilities.len() - 1] {
            sum += p;
            index += usize::from(sum <= draw);
        }
        index
    }

    /// A point of (0, 1) x (-1, 1), from one word.
    #[inline(always)]
    fn pair(&mut self) -> (f64, f64) {
        let word = self.word();
        let unit = 1.0 / 4_294_967_296.0;
        ((f64::from(word as u32) + 0.5) * unit, (f64::from((word >> 32) as i32) + 0.5) * 2.0 * unit)
    }

    /// The slope of a uniform point of the half disc is Cauchy distributed.
    #[inline]
    pub fn cauchy(&mut self) -> f64 {
        loop {
            let (u, v) = self.pair();
            if u * u + v * v <= 1.0 {
                return v / u;
            }
        }
    }

    /// Ratio of uniforms, with Leva's (1992) quadratic bounds that spare nearly every logarithm.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        loop {
            let (u, v) = self.pair();
            let v = 0.8578 * v;
            let (x, y) = (u - 0.449_871, v.abs() + 0.386_595);
            let q = x * x + y * (0.196 * y - 0.254_72 * x);
            if q < 0.275_97 || (q <= 0.278_46 && v * v <= -4.0 * libm::log(u) * u * u) {
                return v / u;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn share_below(limit: f64, draw: fn(&mut Rng) -> f64) -> f64 {
        (0..200_000).filter(|&id| draw(&mut Rng::keyed(0, id)) < limit).count() as f64 / 200_000.0
    }

    #[test]
    fn first_draws_of_consecutive_streams_follow_their_distributions() {
        for x in [-2.5_f64, -1.0, -0.2, 0.0, 0.7, 2.0] {
            let normal = 0.5 * (1.0 + libm::erf(x / std::f64::consts::SQRT_2));
            let cauchy = 0.5 + x.atan() / std::f64::consts::PI;
            assert!((share_below(x, Rng::normal) - normal).abs() < 0.004);
            assert!((share_below(x, Rng::cauchy) - cauchy).abs() < 0.004);
            assert!((share_below(x, Rng::uniform) - x.clamp(0.0, 1.0)).abs() < 0.004);
        }
    }
}
