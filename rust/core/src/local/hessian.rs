//! The inverse of the Lagrangian's Hessian, as BFGS updates of a diagonal (Nocedal, 1980).

use serde::{Deserialize, Serialize};

use super::add_scaled;
use crate::kernels::dot;

/// The oldest update is forgotten past this many, or past this many coordinates.
const MAX_UPDATES: usize = 100;
const MAX_COORDINATES: usize = 1_000_000;
/// An update keeps at least this share of the curvature along its step.
const DAMPING: f64 = 0.2;
/// The most by which one step that fell short may flatten the diagonal.
const MAX_RESCALING: f64 = 10.0;

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Update {
    step: Vec<f64>,
    /// Of the gradient, along the step.
    change: Vec<f64>,
    /// Their product, which is positive.
    curvature: f64,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Hessian {
    inverse_diagonal: Vec<f64>,
    updates: Vec<Update>,
}

impl Hessian {
    pub fn new(diagonal: &[f64]) -> Self {
        Self { inverse_diagonal: diagonal.iter().map(|b| b.recip()).collect(), updates: Vec::new() }
    }

    pub fn has_learnt(&self) -> bool {
        !self.updates.is_empty()
    }

    /// The inverse times a vector.
    pub fn solve(&self, vector: &[f64]) -> Vec<f64> {
        let mut result = vector.to_vec();
        let mut shares = Vec::with_capacity(self.updates.len());
        for update in self.updates.iter().rev() {
            let share = dot(&update.step, &result) / update.curvature;
            add_scaled(&mut result, -share, &update.change);
            shares.push(share);
        }
        result.iter_mut().zip(&self.inverse_diagonal).for_each(|(cell, h)| *cell *= h);
        for (update, share) in self.updates.iter().zip(shares.into_iter().rev()) {
            let back = dot(&update.change, &result) / update.curvature;
            add_scaled(&mut result, share - back, &update.step);
        }
        result
    }

    /// `expected` is the change that the Hessian foresaw. Where the real one shows much less
    /// curvature, the two are mixed, as in Powell (1978), so that the Hessian stays positive.
    pub fn update(&mut self, step: Vec<f64>, mut change: Vec<f64>, expected: &[f64]) {
        let (found, foreseen) = (dot(&step, &change), dot(&step, expected));
        if foreseen > 0.0 && found < DAMPING * foreseen {
            let kept = (1.0 - DAMPING) * foreseen / (foreseen - found);
            change.iter_mut().for_each(|cell| *cell *= kept);
            add_scaled(&mut change, 1.0 - kept, expected);
        }
        let curvature = dot(&step, &change);
        if !(curvature.is_normal() && curvature > 0.0) {
            return;
        }
        let weighted = |(y, h): (&f64, &f64)| y * y * h;
        let factor =
            curvature / change.iter().zip(&self.inverse_diagonal).map(weighted).sum::<f64>();
        // BFGS is slow to unlearn a curvature that is too high, so the diagonal only ever falls.
        let shortfall = curvature / dot(&change, &self.solve(&change));
        let factor = factor.max(shortfall.min(MAX_RESCALING)).max(1.0);
        if factor.is_normal() {
            self.inverse_diagonal.iter_mut().for_each(|h| *h *= factor);
        }
        if self.updates.len() >= (MAX_COORDINATES / step.len()).min(MAX_UPDATES) {
            self.updates.remove(0);
        }
        self.updates.push(Update { step, change, curvature });
    }

    pub fn is_consistent(&self, size: usize) -> bool {
        self.updates.iter().all(|update| [update.step.len(), update.change.len()] == [size; 2])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_update_maps_the_change_back_to_its_step() {
        let mut hessian = Hessian::new(&[1.0, 4.0]);
        assert_eq!(hessian.solve(&[1.0, 1.0]), [1.0, 0.25]);
        hessian.update(vec![1.0, 1.0], vec![3.0, 5.0], &[1.0, 4.0]);
        assert!(hessian.solve(&[3.0, 5.0]).iter().all(|cell| (cell - 1.0).abs() < 1e-15));
    }

    #[test]
    fn negative_curvature_leaves_it_positive() {
        let mut hessian = Hessian::new(&[1.0, 1.0]);
        hessian.update(vec![1.0, 0.0], vec![-2.0, 0.0], &[1.0, 0.0]);
        assert!((hessian.solve(&[1.0, 0.0])[0] - 5.0).abs() < 1e-12);
    }
}
