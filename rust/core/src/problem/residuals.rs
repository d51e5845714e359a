//! The residuals of a fit, whose value is the sum of their squares.

use std::collections::BTreeMap;

use crate::Result;
use crate::kernels::{Row, dot};

/// The most that an evaluation may have.
pub const MAX_RESIDUALS: usize = 100_000;
/// The slopes of every residual along every axis must fit in memory a few times over.
const MAX_SLOPES: usize = 10_000_000;

/// The value of a fit. It is summed in a fixed order, so every CPU gives the same bits.
pub fn sum_of_squares(residuals: &[f64]) -> f64 {
    dot(residuals, residuals)
}

/// Refuses more residuals than a fit with this many variables may have.
pub(crate) fn check_residual_count(count: usize, dimension: usize) -> Result<()> {
    ensure!(count <= MAX_RESIDUALS, "the limit is {MAX_RESIDUALS} residuals, got {count}");
    ensure!(
        count * dimension <= MAX_SLOPES,
        "{count} residuals times {dimension} variables is past the limit of {MAX_SLOPES}"
    );
    Ok(())
}

/// The residuals of the results that the search has yet to see. It copies what it wants to keep.
#[derive(Debug, Clone, Default)]
pub(crate) struct Residuals {
    /// How many the first success had: 0 unless the run is a fit.
    pub count: usize,
    /// By the number of their point's row.
    pub unseen: BTreeMap<u64, Vec<f64>>,
}

impl Residuals {
    #[inline]
    pub fn store(&mut self, row: Row, residuals: &[f64]) {
        if self.count > 0 {
            self.unseen.insert(row.0.into(), residuals.to_vec());
        }
    }

    pub fn forget(&mut self, row: Row) {
        self.unseen.remove(&row.0.into());
    }

    /// Empty for a failure.
    pub fn of(&self, row: Row) -> &[f64] {
        self.unseen.get(&row.0.into()).map_or(&[], Vec::as_slice)
    }

    /// Whether these could be the residuals of a success.
    pub fn accepts(&self, residuals: &[f64]) -> bool {
        residuals.len() == self.count && sum_of_squares(residuals).is_finite()
    }

    pub fn is_consistent(&self, dimension: usize) -> bool {
        check_residual_count(self.count, dimension).is_ok()
            && self.unseen.values().all(|residuals| self.accepts(residuals))
    }
}
