//! Counter-based random streams: a multiply-and-fold of a Weyl sequence, as in wyrand.
//!
//! The distributions are here, on `libm`, so that neither the platform nor a dependency's upgrade
//! changes a seeded run.

use serde::{Deserialize, Serialize};

const STRIDE: u64 = 0x2d35_8dcc_aa6c_78a5;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Rng(pub u64);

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

    /// In (-1, 1), symmetric about 0.
    #[inline(always)]
    fn signed(&mut self) -> f64 {
        ((self.word() as i64 >> 12) as f64 + 0.5) * (2.0 * f64::EPSILON)
    }

    /// tan(2a) for a uniform in (-pi/4, pi/4), from a Padé form of tan(a) that is good to 1e-8.
    /// Rejection methods cost more, because their branches cannot be predicted.
    #[inline(always)]
    pub fn cauchy(&mut self) -> f64 {
        let a = std::f64::consts::FRAC_PI_4 * self.signed();
        let s = a * a;
        let (p, q) = (a * (945.0 + s * (s - 105.0)), 945.0 + s * (15.0 * s - 420.0));
        2.0 * p * q / ((q - p) * (q + p))
    }

    /// The inverse distribution function, by Beasley and Springer's (1977) rational forms.
    #[inline(always)]
    pub fn normal(&mut self) -> f64 {
        let q = 0.5 * self.signed();
        if q.abs() > 0.42 {
            let r = (-libm::log(0.5 - q.abs())).sqrt();
            let above = ((2.321_212_768_58 * r + 4.850_141_271_35) * r - 2.297_964_791_34) * r;
            let below = (1.637_067_818_97 * r + 3.543_889_247_62) * r + 1.0;
            return ((above - 2.787_189_311_38) / below).copysign(q);
        }
        let r = q * q;
        let above = ((41.391_197_735_34 - 25.441_060_496_37 * r) * r - 18.615_000_625_29) * r;
        let below = ((3.130_829_098_33 * r - 21.062_241_018_26) * r + 23.083_367_437_43) * r;
        q * (above + 2.506_628_238_84) / ((below - 8.473_510_930_9) * r + 1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn share_below(limit: f64, draw: fn(&mut Rng) -> f64) -> f64 {
        (0..200_000).filter(|&id| draw(&mut Rng::keyed(0, id)) < limit).count() as f64 / 200_000.0
    }

    #[test]
    fn the_approximate_inverses_are_close_to_the_exact_ones() {
        for id in 0..100_000 {
            let rng = Rng::keyed(1, id);
            let [u, normal, cauchy] =
                [Rng::signed, Rng::normal, Rng::cauchy].map(|draw| draw(&mut rng.clone()));
            assert!((libm::erf(normal / std::f64::consts::SQRT_2) - u).abs() < 1e-6);
            assert!((cauchy.atan() / std::f64::consts::FRAC_PI_2 - u).abs() < 1e-7);
        }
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
