//! Takahama and Sakai's epsilon method: comparisons forgive a violation up to epsilon, which falls
//! to 0. That lets a population into thin feasible regions.

use crate::problem::quantile;

/// Epsilon starts at the violation of this quantile of the first population,
const START_QUANTILE: f64 = 0.2;
/// and is 0 by this share of the population's evaluations,
const END_PROGRESS: f64 = 0.6;
/// or by this generation, so that a budget which stands for "no limit" still gets there.
const END_GENERATION: f64 = 1000.0;

pub(super) fn first(violations: Vec<f64>) -> f64 {
    quantile(violations, START_QUANTILE)
}

/// `violations` are the members'.
pub(super) fn at(
    first: f64,
    progress: f64,
    generation: u64,
    violations: impl Iterator<Item = f64>,
) -> f64 {
    let left = (1.0 - (progress / END_PROGRESS).max(generation as f64 / END_GENERATION)).max(0.0);
    let scheduled = first * (left * left) * (left * left) * left;
    if scheduled == 0.0 {
        return 0.0;
    }
    let range = |(low, high): (f64, f64), v: f64| (low.min(v), high.max(v));
    let (low, high) = violations.filter(|v| v.is_finite()).fold((f64::MAX, 0.0), range);
    // A population that had contracted against epsilon could not follow it down, so epsilon never
    // exceeds the range of the members' violations.
    scheduled.min((high - low).max(0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn epsilon_falls_to_zero_by_either_clock() {
        let wide = || [0.0, 100.0].into_iter();
        assert_eq!(first((0..10).rev().map(f64::from).collect()), 2.0);
        assert_eq!(at(32.0, 0.0, 0, wide()), 32.0);
        assert_eq!(at(32.0, 0.3, 0, wide()), 1.0);
        assert_eq!(at(32.0, 0.0, 500, wide()), 1.0);
        assert_eq!(at(32.0, 0.6, 0, wide()), 0.0);
        assert_eq!(at(32.0, 0.0, 1000, wide()), 0.0);
    }

    #[test]
    fn epsilon_stays_within_the_range_of_the_violations() {
        assert_eq!(at(32.0, 0.0, 0, [5.0, 5.5, f64::INFINITY].into_iter()), 0.5);
    }
}
