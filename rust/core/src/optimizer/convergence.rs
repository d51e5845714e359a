//! A run has converged when independent searches keep failing to beat its best point.

use crate::problem::Fitness;

/// The searches in a row that must fail.
const SEARCHES: u32 = 2;

#[derive(Debug, Clone, Default)]
pub(crate) struct Convergence {
    /// The best value of the first generation that had one.
    pub first_value: Option<f64>,
    /// The best point as of the last search that beat it.
    pub reference: Option<Fitness>,
    pub fruitless: u32,
}

impl Convergence {
    /// A search has ended, and `best` is the best so far. Returns whether the run has converged.
    /// A gain of up to `doubt` may be luck.
    pub fn count_search(&mut self, best: Fitness, tol: f64, doubt: f64) -> bool {
        // A minimum of 0 can always be beaten by a large share, so there is a floor as well.
        let floor = self.first_value.map_or(0.0, |first| tol * tol * (first - best.value).abs());
        let is_beaten = self.reference.is_none_or(|former| match former.violation > 0.0 {
            true => former.violation - best.violation > tol * best.violation,
            false => former.value - best.value > tol * best.value.abs() + floor + doubt,
        });
        if is_beaten {
            (self.reference, self.fruitless) = (Some(best), 0);
        } else {
            self.fruitless = self.fruitless.saturating_add(1);
        }
        self.fruitless >= SEARCHES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdicts(values: &[f64]) -> Vec<bool> {
        let mut convergence = Convergence { first_value: Some(10.0), ..Convergence::default() };
        let count = |&value| convergence.count_search(Fitness { violation: 0.0, value }, 1e-3, 0.0);
        values.iter().map(count).collect()
    }

    #[test]
    fn small_gains_count_as_failures_until_they_add_up() {
        assert_eq!(verdicts(&[1.0, 0.9999, 0.9998]), [false, false, true]);
        assert_eq!(verdicts(&[1.0, 0.9994, 0.9988, 0.9988]), [false; 4]);
    }

    #[test]
    fn a_minimum_of_zero_converges() {
        assert_eq!(verdicts(&[1e-9, 1e-20, 1e-40]), [false, false, true]);
    }
}
