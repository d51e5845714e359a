//! The distribution that a smoother samples: normal in the ordered variables, with a few categories
//! changed.

use nalgebra::{DMatrix, DVector, SymmetricEigen};
use serde::{Deserialize, Serialize};

use super::sites::Site;
use super::surface::{MAX_FULL, Row};
use crate::{Space, kernels::dot, rng::Rng};

/// The most ordered variables, and the most alternatives to the centre's categories.
const MAX_ORDERED: usize = 100;
const MAX_ALTERNATIVES: usize = 128;
/// The bounds on a standard deviation, as shares of the box.
const WIDEST: f64 = 0.3;
const NARROWEST: f64 = 1e-13;
/// The least standard deviation of a stepped variable, in steps.
const LEAST_STEPS: f64 = 0.45;
/// A site counts half at this mean square of z.
const REACH: f64 = 2.2;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Cloud {
    /// A stepped variable keeps its fraction.
    pub mean: Vec<f64>,
    /// The principal axes, end to end, in a box of side 1.
    axes: Vec<f64>,
    /// The standard deviation along each.
    lengths: Vec<f64>,
}

/// The unordered variables that are varied, with their numbers of categories.
fn categorical(space: &Space) -> impl Iterator<Item = (usize, usize)> {
    let mut total = 0;
    let all = space.unordered.iter().map(|&j| (j, space.axes[j].levels().unwrap_or(1) as usize));
    all.filter(move |&(_, levels)| {
        let fits = total + levels - 1 <= MAX_ALTERNATIVES;
        total += if fits { levels - 1 } else { 0 };
        fits
    })
}

impl Cloud {
    pub fn suits(space: &Space) -> bool {
        space.ordered.len() <= MAX_ORDERED && space.ordered.len() + categorical(space).count() > 0
    }

    /// One around `mean` that is some times as wide as these sites.
    pub fn around(space: &Space, mean: &[f64], sites: &[&Site], widening: f64) -> Self {
        let (d, n) = (space.ordered.len(), sites.len());
        let offset = |i: usize, k: usize| {
            let j = space.ordered[i];
            widening * (sites[k].x[j] - mean[j]) / space.width(j)
        };
        let offsets = DMatrix::from_fn(d, n, offset);
        let mut covariance = &offsets * offsets.transpose() / n as f64;
        // Few points may lie near a plane.
        let scarcity = if n < 3 * d { 0.3 } else { 1e-6 };
        covariance.set_diagonal(&covariance.diagonal().map(|v| (1.0 + scarcity) * v + 1e-18));
        let axes = DMatrix::<f64>::identity(d, d).as_slice().to_vec();
        let mut cloud = Self { mean: mean.to_vec(), axes, lengths: vec![0.1 * WIDEST; d] };
        cloud.set_covariance(space, covariance);
        cloud
    }

    /// From z to the moves of the ordered variables, as shares of the box.
    pub fn shape(&self) -> DMatrix<f64> {
        let d = self.lengths.len();
        DMatrix::from_fn(d, d, |i, k| self.axes[k * d + i] * self.lengths[k])
    }

    pub fn set_covariance(&mut self, space: &Space, mut covariance: DMatrix<f64>) {
        let d = self.lengths.len();
        for (i, &j) in space.ordered.iter().enumerate() {
            let axis = &space.axes[j];
            if axis.is_stepped() {
                let level = axis.level(self.mean[j]).max(1);
                let step = (axis.at_level(level) - axis.at_level(level - 1)) / space.width(j);
                let least = LEAST_STEPS * step;
                covariance[(i, i)] = covariance[(i, i)].max(least * least);
            }
        }
        if d == 0 || !covariance.iter().all(|cell| cell.is_finite()) {
            return;
        }
        let mut variances = covariance.diagonal();
        if d <= MAX_FULL {
            let Some(eigen) = SymmetricEigen::try_new(covariance, f64::EPSILON, 100 * d) else {
                return;
            };
            (self.axes, variances) = (eigen.eigenvectors.as_slice().to_vec(), eigen.eigenvalues);
        }
        let least = (1e-14 * variances.max()).max(NARROWEST * NARROWEST);
        self.lengths = variances.iter().map(|v| v.max(least).sqrt().min(WIDEST)).collect();
    }

    /// The point at `z`, moved into the box, with the centre's categories.
    pub fn place(&self, space: &Space, z: &DVector<f64>) -> Vec<f64> {
        let mut x = self.mean.clone();
        for (&j, share) in space.ordered.iter().zip(&(self.shape() * z)) {
            x[j] = (x[j] + share * space.width(j)).max(space.low[j]).min(space.high[j]);
        }
        x
    }

    /// The same stream gives a pair of opposite points with the signs 1 and -1.
    pub fn sample(&self, space: &Space, rng: &mut Rng, sign: f64) -> Vec<f64> {
        let z = DVector::from_fn(self.lengths.len(), |_, _| sign * rng.normal());
        let mut x = self.place(space, &z);
        let count = categorical(space).count() as f64;
        let chance = if z.is_empty() { (2.0 / count).min(0.7) } else { 1.0 / (count + 2.0) };
        // The two of a pair differ in their categories, or a pair of those alone would be a repeat.
        let mut rng = Rng::keyed(rng.word(), u64::from(sign > 0.0));
        for (j, _) in categorical(space) {
            if rng.uniform() < chance {
                x[j] = space.axes[j].neighbour(x[j], &mut rng);
            }
        }
        x
    }

    /// Each variable and category that the centre could change to, in the order of their numbers.
    pub fn alternatives(&self, space: &Space) -> Vec<(usize, f64)> {
        let all = categorical(space).flat_map(|(j, n)| (0..n).map(move |level| (j, level as f64)));
        all.filter(|&(j, level)| level != self.mean[j]).collect()
    }

    pub fn z_of(&self, space: &Space, x: &[f64]) -> Vec<f64> {
        let share = |&j: &usize| (x[j] - self.mean[j]) / space.width(j);
        let shares: Vec<f64> = space.ordered.iter().map(share).collect();
        let axes = self.axes.chunks_exact(shares.len().max(1)).zip(&self.lengths);
        axes.map(|(axis, length)| dot(axis, &shares) / length).collect()
    }

    /// The z of those of the points that are near, and have the centre's categories.
    pub fn near(&self, space: &Space, points: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let alike = points.iter().filter(|x| space.unordered.iter().all(|&j| x[j] == self.mean[j]));
        alike.map(|x| self.z_of(space, x)).filter(|z| dot(z, z) < REACH * z.len() as f64).collect()
    }

    /// The sites within its reach.
    pub fn rows<'a>(&self, space: &Space, sites: &'a [Site]) -> Vec<Row<'a>> {
        let all = self.alternatives(space);
        let row = |site: &'a Site| {
            let z = self.z_of(space, &site.x);
            let alternatives: Vec<usize> =
                (0..all.len()).filter(|&number| site.x[all[number].0] == all[number].1).collect();
            let changed = space.unordered.iter().filter(|&&j| site.x[j] != self.mean[j]).count();
            let square = dot(&z, &z) / z.len().max(1) as f64;
            let distance = (square / REACH).max(changed as f64 / 6.0);
            let weight = 1.0 / (1.0 + libm::pow(distance, 6.0));
            (distance < 2.5 && changed == alternatives.len()).then_some(Row {
                z,
                alternatives,
                weight,
                outputs: &site.outputs,
            })
        };
        sites.iter().filter_map(row).collect()
    }

    pub fn is_consistent(&self, space: &Space) -> bool {
        let d = space.ordered.len();
        Self::suits(space)
            && space.contains(&self.mean)
            && (self.axes.len(), self.lengths.len()) == (d * d, d)
            && self.axes.iter().all(|cell| cell.abs() <= 1.01)
            && self.lengths.iter().all(|length| (0.5 * NARROWEST..=WIDEST).contains(length))
    }
}
