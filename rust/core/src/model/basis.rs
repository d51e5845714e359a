//! Crossover along the principal axes of the population, so that it does not matter how the
//! problem is rotated.

use nalgebra::{DMatrix, SymmetricEigen};
use serde::{Deserialize, Serialize};

use crate::kernels::{Blend, add_scaled, crossed, dot, gram, midpoint, threshold, widest};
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

/// A bit for each of `d` axes that a binomial crossover leaves to the parent.
#[inline]
fn uncrossed(d: usize, cr: f64, rng: &mut Rng) -> u128 {
    let (threshold, mut axes) = (threshold(cr), 0);
    for _ in 0..d.div_ceil(4) {
        let word = rng.word();
        let four = (0..4).map(|lane| u8::from(!crossed(word, lane, threshold)) << lane);
        axes = (axes << 4) | u128::from(four.sum::<u8>());
    }
    axes & ((1 << d) - 1) & !(1 << rng.below(d))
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
        if self.axes.is_empty() || self.unseen >= stride * d * d / 10 {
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
        let uncrossed = uncrossed(d, cr, rng);
        widest(
            #[inline(always)]
            || self.step_without(space, blend, uncrossed, out),
        );
        1.0 - f64::from(uncrossed.count_ones()) / d as f64
    }

    /// Most axes are crossed, so it is quicker to take the others out of the whole step.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn step_without(&self, space: &Space, blend: &Blend, mut axes: u128, out: &mut [f64]) {
        let (d, blend) = (space.ordered.len(), blend.first(out.len()));
        let Blend { parent, low, high, .. } = blend;
        for j in 0..out.len() {
            out[j] = (blend.mutant(j) - parent[j]) / (high[j] - low[j]);
        }
        let is_gathered = d < out.len();
        if is_gathered {
            space.ordered.iter().enumerate().for_each(|(i, &j)| out[i] = out[j]);
            out[d..].fill(0.0);
        }
        while axes != 0 {
            let axis = &self.axes[axes.trailing_zeros() as usize * d..][..d];
            let along = dot(axis, out);
            add_scaled(out, -along, axis);
            axes &= axes - 1;
        }
        if is_gathered {
            space.ordered.iter().enumerate().rev().for_each(|(i, &j)| out.swap(i, j));
        }
        for j in 0..out.len() {
            out[j] = midpoint(parent[j] + out[j] * (high[j] - low[j]), parent[j], low[j], high[j]);
        }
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
