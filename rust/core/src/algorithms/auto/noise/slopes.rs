//! The slopes of a noisy fit's residuals, by a running regression on the smoother's samples. They
//! give the standard errors, for which the fit's own short probes would measure only noise.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::local::{Point, Survey};
use crate::problem::Fitness;
use crate::search::Context;
use crate::{Space, kernels::dot, sum_of_squares};

/// The samples that it needs and that it remembers, for each variable and one more.
const LEAST: f64 = 6.0;
const MEMORY: f64 = 20.0;

/// Means and covariances in which old samples fade. The inputs are the ordered variables, in a box
/// of side 1. The columns are those, then the residuals, then the limits.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Slopes {
    count: f64,
    means: Vec<f64>,
    /// A row for each input.
    covariances: Vec<f64>,
}

fn inputs(space: &Space, x: &[f64]) -> Vec<f64> {
    space.ordered.iter().map(|&j| (x[j] - space.low[j]) / space.width(j)).collect()
}

impl Slopes {
    pub fn add(&mut self, space: &Space, point: &Point) {
        let mut gaps = [&inputs(space, &point.x)[..], &point.residuals, &point.limits].concat();
        let (d, width) = (space.ordered.len(), gaps.len());
        if (self.means.len(), self.covariances.len()) != (width, d * width) {
            *self = Self { count: 0.0, means: vec![0.0; width], covariances: vec![0.0; d * width] };
        }
        self.count += 1.0;
        let rate = (4.0 / (self.count + 3.0)).max(1.0 / (MEMORY * (d + 1) as f64));
        for (gap, mean) in gaps.iter_mut().zip(&mut self.means) {
            *gap -= *mean;
            *mean += rate * *gap;
        }
        for (row, input) in self.covariances.chunks_exact_mut(width).zip(&gaps) {
            for (cell, gap) in row.iter_mut().zip(&gaps) {
                *cell = (1.0 - rate) * (*cell + rate * input * gap);
            }
        }
    }

    /// What they say of the point `x`, whose mean residuals are these.
    pub fn survey(&self, cx: &Context, x: &[f64], residuals: &[f64]) -> Option<Survey> {
        let (space, d) = (&cx.space, cx.space.ordered.len());
        let width = d + residuals.len() + cx.limit_count();
        if self.count < LEAST * (d + 1) as f64
            || (self.means.len(), self.covariances.len()) != (width, d * width)
            || space.continuous.is_empty()
        {
            return None;
        }
        let covariances = DMatrix::from_row_slice(d, width, &self.covariances);
        let slopes = covariances.columns(0, d).into_owned().cholesky()?.solve(&covariances);
        let offset =
            DVector::from_vec(inputs(space, x)) - DVector::from_row_slice(&self.means[..d]);
        let limit = |k: usize| self.means[k] + dot(slopes.column(k).as_slice(), offset.as_slice());
        let at = Point {
            x: x.to_vec(),
            fitness: Fitness { violation: 0.0, value: sum_of_squares(residuals) },
            limits: (d + residuals.len()..width).map(limit).collect(),
            residuals: residuals.to_vec(),
        };
        let continuous = (0..d).filter(|&i| !space.axes[space.ordered[i]].is_stepped());
        let rows = continuous.map(|i| slopes.row(i).iter().skip(d).copied().collect());
        Survey::of_noisy_slopes(cx, &at, &rows.collect::<Vec<_>>())
    }
}
