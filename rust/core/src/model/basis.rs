//! Crossover along the principal axes of the population, so that it does not matter how the
//! problem is rotated.

use nalgebra::{DMatrix, SymmetricEigen};
use serde::{Deserialize, Serialize};

use crate::kernels::{Blend, dot, gram, midpoint};
use crate::{Space, rng::Rng};

/// Beyond this many variables, the axes cost more than they give.
const MAX_DIMENSION: usize = 100;

/// In coordinates that run from 0 to 1 across the box.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Basis {
    /// A running mean over generations, each scaled to a trace of 1.
    pub covariance: Vec<f64>,
    /// Its eigenvectors, end to end. Empty until there are some.
    pub axes: Vec<f64>,
    /// The members that have entered it since the eigenvectors were found.
    pub unseen: usize,
    /// Learn from every fourth generation only, and find the eigenvectors less often.
    pub thrifty: bool,
}

impl Basis {
    pub fn new(space: &Space, thrifty: bool) -> Option<Self> {
        let d = space.ordered.len();
        let basis = || Self { covariance: vec![0.0; d * d], axes: Vec::new(), unseen: 0, thrifty };
        (2..=MAX_DIMENSION).contains(&d).then(basis)
    }

    /// Learns from a generation's fittest members.
    pub fn update(&mut self, space: &Space, points: &[&[f64]], generation: u64) {
        let (d, count, stride) =
            (space.ordered.len(), points.len(), if self.thrifty { 4 } else { 1 });
        if !generation.is_multiple_of(stride as u64) {
            return;
        }
        let mut deviations = Vec::with_capacity(d * count);
        for &j in &space.ordered {
            let values = points.iter().map(|x| x[j]);
            let mean = values.clone().sum::<f64>() / count as f64;
            deviations.extend(values.map(|x| (x - mean) / space.width(j)));
        }
        let sample = gram(&deviations, d);
        let trace: f64 = sample.iter().step_by(d + 1).sum();
        if !trace.is_normal() {
            return;
        }
        let rate = (0.8 * (stride * count) as f64 / (d * d) as f64).min(0.5);
        for (mean, new) in self.covariance.iter_mut().zip(sample) {
            *mean += rate * (new / trace - *mean);
        }
        self.unseen += count;
        if self.axes.is_empty() || self.unseen >= stride * d * d / 40 {
            let matrix = DMatrix::from_column_slice(d, d, &self.covariance);
            let axes =
                SymmetricEigen::try_new(matrix, f64::EPSILON, 100 * d).map(|e| e.eigenvectors);
            if let Some(axes) = axes.filter(|axes| axes.iter().all(|v| v.is_finite())) {
                self.axes = axes.as_slice().to_vec();
            }
            self.unseen = 0;
        }
    }

    /// Binomial crossover of the step from parent to mutant, along the principal axes. Returns
    /// the share of axes crossed.
    pub fn cross(
        &self,
        space: &Space,
        blend: &Blend,
        cr: f64,
        rng: &mut Rng,
        out: &mut [f64],
    ) -> f64 {
        let d = space.ordered.len();
        let (mut step, mut taken) = ([0.0; MAX_DIMENSION], [0.0; MAX_DIMENSION]);
        for (slot, &j) in step.iter_mut().zip(&space.ordered) {
            *slot = (blend.mutant(j) - blend.parent[j]) / space.width(j);
        }
        let (forced, mut crossed) = (rng.below(d), 0);
        for (index, axis) in self.axes.chunks_exact(d).enumerate() {
            if index == forced || rng.uniform() < cr {
                let along = dot(axis, &step[..d]);
                taken.iter_mut().zip(axis).for_each(|(sum, a)| *sum += along * a);
                crossed += 1;
            }
        }
        out.copy_from_slice(blend.parent);
        for (share, &j) in taken.iter().zip(&space.ordered) {
            let (x, low, high) = (blend.parent[j], space.low[j], space.high[j]);
            out[j] = midpoint(x + share * (high - low), x, low, high);
        }
        f64::from(crossed) / d as f64
    }

    pub fn is_consistent(&self, space: &Space) -> bool {
        let d = space.ordered.len();
        (2..=MAX_DIMENSION).contains(&d)
            && self.covariance.len() == d * d
            && [0, d * d].contains(&self.axes.len())
            && self.covariance.iter().chain(&self.axes).all(|v| v.abs() <= 1.01)
    }

    pub fn is_ready(&self) -> bool {
        !self.axes.is_empty()
    }
}
