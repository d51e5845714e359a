//! The running mean and variance of one output at one point.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    pub count: f64,
    pub mean: f64,
    /// The sum of the squared deviations from the mean.
    pub squares: f64,
    lowest: f64,
}

impl Tally {
    /// Takes a finite value.
    pub fn add(&mut self, value: f64) {
        self.merge(&Self { count: 1.0, mean: value, squares: 0.0, lowest: value });
    }

    pub fn merge(&mut self, other: &Self) {
        if self.count == 0.0 {
            *self = *other;
            return;
        }
        let share = other.count / (self.count + other.count);
        // In halves, since the difference of two finite numbers may overflow.
        let half_gap = 0.5 * other.mean - 0.5 * self.mean;
        self.squares += other.squares + 4.0 * half_gap * half_gap * self.count * share;
        self.mean = self.mean + half_gap * share + half_gap * share;
        self.count += other.count;
        self.lowest = self.lowest.min(other.lowest);
    }

    pub fn degrees_of_freedom(&self) -> f64 {
        (self.count - 1.0).max(0.0)
    }

    /// 0 for a single value.
    pub fn variance(&self) -> f64 {
        self.squares / self.degrees_of_freedom().max(1.0)
    }

    /// The same without its lowest value, unless that is its only one.
    pub fn without_luckiest(&self) -> Self {
        if self.count < 2.0 {
            return *self;
        }
        let (count, gap) = (self.count - 1.0, self.mean - self.lowest);
        let squares = (self.squares - gap * gap * self.count / count).max(0.0);
        Self { count, mean: self.mean + gap / count, squares, ..*self }
    }

    /// The standard error of the mean. The variance of points like it counts as three values more.
    pub fn error_given(&self, variance: f64) -> f64 {
        let blend = (self.squares + 3.0 * variance) / (self.degrees_of_freedom() + 3.0);
        (blend / self.count).sqrt()
    }

    /// The standard error from its own values alone. It is the standard deviation of Student's t,
    /// so that two of them cover the true mean about 95 times in 100 with few values too.
    pub fn error(&self) -> f64 {
        let freedom = self.degrees_of_freedom();
        if freedom == 0.0 {
            return f64::INFINITY;
        }
        // That deviation is infinite for under four values. These factors match t's quantile.
        let widening = match self.count as u64 {
            2 => 40.0,
            3 => 4.6,
            _ => freedom / (freedom - 2.0),
        };
        (widening * self.variance() / self.count).sqrt()
    }

    pub fn is_valid(&self) -> bool {
        self.count >= 0.0 && self.mean.is_finite() && self.squares >= 0.0
    }
}

/// The variance that the tallies have in common, with little regard for outliers.
pub(super) fn pooled_variance<'a>(tallies: impl Iterator<Item = &'a Tally>) -> f64 {
    let repeated = tallies.filter(|tally| tally.count > 1.0);
    robust_mean(repeated.map(|tally| (tally.variance(), tally.degrees_of_freedom())).collect())
}

/// The weighted mean of squares, of which none counts as more than 20 times the typical one.
pub(super) fn robust_mean(squares: Vec<(f64, f64)>) -> f64 {
    // An objective that counts events gives many equal values.
    let positive = squares.iter().map(|&(square, _)| square).filter(|&square| square > 0.0);
    let mut positive: Vec<f64> = positive.collect();
    if positive.is_empty() {
        return 0.0;
    }
    let middle = (positive.len() - 1) / 2;
    let cap = 20.0 * *positive.select_nth_unstable_by(middle, f64::total_cmp).1;
    let sum: f64 = squares.iter().map(|(square, weight)| square.min(cap) * weight).sum();
    sum / squares.iter().map(|(_, weight)| weight).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    fn tally(values: impl IntoIterator<Item = f64>) -> Tally {
        let mut tally = Tally::default();
        values.into_iter().for_each(|value| tally.add(value));
        tally
    }

    #[test]
    fn it_agrees_with_the_plain_sums() {
        let all = tally([4.0, -8.0, 6.0, 2.0]);
        assert!((all.mean - 1.0).abs() < 1e-12 && (all.squares - 116.0).abs() < 1e-12);
        let rest = all.without_luckiest();
        assert!((rest.mean - 4.0).abs() < 1e-12 && (rest.squares - 8.0).abs() < 1e-12);
        assert_eq!((tally([0.1; 7]).mean, tally([0.1; 7]).error()), (0.1, 0.0));
        assert_eq!(tally([f64::MAX, f64::MIN]).mean, 0.0);
    }

    #[test]
    fn two_errors_cover_the_mean_at_any_count() {
        let mut rng = Rng::keyed(0, 0);
        for count in [2, 3, 4, 6, 30] {
            let draws = (0..4000).map(|_| tally((0..count).map(|_| rng.normal())));
            let covered = draws.filter(|tally| tally.mean.abs() < 2.0 * tally.error()).count();
            assert!((3740..3880).contains(&covered), "{count}: {covered}");
        }
    }

    #[test]
    fn outliers_hardly_move_the_pooled_variance() {
        let mut rng = Rng::keyed(0, 1);
        let mut draw = || rng.normal() + if rng.uniform() < 0.02 { 1e6 } else { 0.0 };
        let pairs: Vec<Tally> = (0..2000).map(|_| tally([draw(), draw()])).collect();
        assert!((0.9..1.6).contains(&pooled_variance(pairs.iter())));
    }
}
