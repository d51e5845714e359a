//! Quadratic models, by weighted least squares.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::Space;
use crate::kernels::{dot, gram};

/// Unordered categories get a coefficient each, up to this many.
const MAX_CATEGORIES: usize = 64;

/// One model for each output, over the same features: 1, z, the products of z, and categories.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Quadratic {
    /// The best point of the fit.
    pub centre: Vec<f64>,
    /// For each ordered axis, the points' spread. v = (x - centre) / spread.
    pub spread: Vec<f64>,
    /// z = W v, row-major, makes the points uncorrelated. Without it, z = v and only squares enter.
    pub whitening: Option<Vec<f64>>,
    pub coefficients: Vec<Vec<f64>>,
}

/// The unordered axes that enter the model, with their numbers of categories.
fn categories(space: &Space) -> impl Iterator<Item = (usize, usize)> {
    let mut total = 0;
    let all = space.unordered.iter().map(|&j| (j, space.axes[j].levels().unwrap_or(1) as usize));
    all.filter(move |&(_, levels)| {
        total += levels;
        total <= MAX_CATEGORIES
    })
}

/// The number of coefficients.
pub(super) fn terms(space: &Space, full: bool) -> usize {
    let d = space.ordered.len();
    1 + d
        + if full { d * (d + 1) / 2 } else { d }
        + categories(space).map(|(_, levels)| levels).sum::<usize>()
}

impl Quadratic {
    /// `points` are snapped and come best first. Each of `outputs` has a value for each of them.
    pub fn fit(space: &Space, points: &[&[f64]], outputs: &[Vec<f64>], full: bool) -> Option<Self> {
        let (n, d, count) = (points.len(), space.ordered.len(), terms(space, full));
        let (mut spread, mut deviations) = (Vec::new(), Vec::with_capacity(n * d));
        for &j in &space.ordered {
            let offsets =
                points.iter().map(|x| (x[j] - points[0][j]) / (space.high[j] - space.low[j]));
            let mean = offsets.clone().sum::<f64>() / n as f64;
            let norm = offsets.clone().map(|v| (v - mean) * (v - mean)).sum::<f64>().sqrt();
            // An axis on which all points agree keeps the box's width, and gets no coefficients.
            let norm = if norm > 0.0 { norm } else { 1.0 };
            spread.push(norm / (n as f64).sqrt() * (space.high[j] - space.low[j]));
            deviations.extend(offsets.map(|v| (v - mean) / norm));
        }
        let whitening = if full {
            let mut correlation = DMatrix::from_vec(d, d, gram(&deviations, d));
            correlation.fill_diagonal(1.0 + 1e-12);
            let inverse =
                correlation.cholesky()?.l().solve_lower_triangular(&DMatrix::identity(d, d))?;
            Some(inverse.transpose().as_slice().to_vec())
        } else {
            None
        };
        let mut model =
            Self { centre: points[0].to_vec(), spread, whitening, coefficients: Vec::new() };

        let (mut design, mut features) = (vec![0.0; count * n], Vec::new());
        let mut weights = Vec::with_capacity(n);
        for (rank, x) in points.iter().enumerate() {
            model.features(space, x, &mut features);
            // Good points count for more, and so do near ones.
            let distance = 1.0 + dot(&features[1..=d], &features[1..=d]) / d as f64;
            let w = (20.0 - 19.0 * rank as f64 / n as f64) / (distance * distance.sqrt());
            weights.push(w);
            design[rank..].iter_mut().step_by(n).zip(&features).for_each(|(cell, f)| *cell = w * f);
        }
        let mut normal = DMatrix::from_vec(count, count, gram(&design, count));
        // Just enough of a ridge for points that lie in a plane, or too few of them.
        let ridge = 1e-11 * normal[(0, 0)];
        (0..count).for_each(|i| normal[(i, i)] += ridge + 1e-13 * normal[(i, i)]);
        let factor = normal.cholesky()?;
        for values in outputs {
            let weighted: Vec<f64> = values.iter().zip(&weights).map(|(y, w)| w * y).collect();
            let moments = DVector::from_iterator(
                count,
                design.chunks(n).map(|column| dot(column, &weighted)),
            );
            model.coefficients.push(factor.solve(&moments).as_slice().to_vec());
        }
        model.coefficients.iter().flatten().all(|c| c.is_finite()).then_some(model)
    }

    pub fn is_consistent(&self, space: &Space, outputs: usize) -> bool {
        let (d, count) = (space.ordered.len(), terms(space, self.whitening.is_some()));
        (self.centre.len(), self.spread.len()) == (space.dimension(), d)
            && self.whitening.as_ref().is_none_or(|matrix| matrix.len() == d * d)
            && self.coefficients.len() == outputs
            && self.coefficients.iter().all(|own| own.len() == count)
    }

    pub fn features(&self, space: &Space, x: &[f64], features: &mut Vec<f64>) {
        let d = self.spread.len();
        features.clear();
        features.push(1.0);
        let standard =
            |(&j, spread): (&usize, &f64)| (space.axes[j].snap(x[j]) - self.centre[j]) / spread;
        features.extend(space.ordered.iter().zip(&self.spread).map(standard));
        if let Some(whitening) = &self.whitening {
            for i in (0..d).rev() {
                features[1 + i] = dot(&whitening[i * d..][..=i], &features[1..=1 + i]);
            }
        }
        for i in 1..=d {
            let (z, start) = (features[i], features.len());
            features.extend_from_within(if self.whitening.is_some() { 1..=i } else { i..=i });
            features[start..].iter_mut().for_each(|product| *product *= z);
        }
        for (j, levels) in categories(space) {
            features.extend((0..levels).map(|level| f64::from(x[j] == level as f64)));
        }
    }

    /// Squared, in units of the points' spread. A different category counts as one such unit.
    pub fn distance(&self, space: &Space, a: &[f64], b: &[f64]) -> f64 {
        let steps =
            space.ordered.iter().zip(&self.spread).map(|(&j, spread)| (a[j] - b[j]) / spread);
        let changed = space.unordered.iter().filter(|&&j| a[j] != b[j]).count();
        steps.fold(changed as f64, |sum, step| sum + step * step)
    }

    pub fn outputs<'a>(&'a self, features: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        self.coefficients.iter().map(|coefficients| dot(coefficients, features))
    }
}
