//! The slopes of a fit's residuals and limits, and the probes that measure them.

use serde::{Deserialize, Serialize};

use super::round::Shift;
use super::{Point, add_scaled};
use crate::Space;
use crate::kernels::{dot, gram};
use crate::problem::quantile;

/// No probe goes further than this share of the box.
const LONGEST_PROBE: f64 = 0.1;
/// A change of fewer times the noise than this says nothing of a slope.
const VISIBLE: f64 = 3.0;

/// Lengths are in widths of the box, and vectors have a cell for each continuous axis.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Jacobian {
    /// The residuals' slopes along each axis, end to end.
    columns: Vec<f64>,
    /// Each limit's slopes.
    pub normals: Vec<Vec<f64>>,
    /// The length that counts as a long step on each axis.
    pub scale: Vec<f64>,
    /// The error of the residuals, as a share of their [`level`](Self::level).
    pub noise: f64,
}

/// From one point to another.
pub(super) fn offset(space: &Space, from: &[f64], to: &[f64]) -> Vec<f64> {
    space.continuous.iter().map(|&j| (to[j] - from[j]) / space.width(j)).collect()
}

/// The point at this step from another, kept in the box.
pub(super) fn shift(space: &Space, from: &[f64], step: &[f64]) -> Shift {
    let place = |(&j, length): (&usize, &f64)| {
        (j, (from[j] + length * space.width(j)).max(space.low[j]).min(space.high[j]))
    };
    space.continuous.iter().zip(step).map(place).collect()
}

pub(super) fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// The size of each coordinate, up to the width.
pub(super) fn sizes(space: &Space, x: &[f64]) -> Vec<f64> {
    let size = |&j: &usize| match x[j] {
        0.0 => 0.0,
        _ => (space.axes[j].magnitude(x[j]) / space.width(j)).min(1.0),
    };
    space.continuous.iter().map(size).collect()
}

impl Jacobian {
    pub fn new(at: &Point, scale: Vec<f64>, noise: f64) -> Self {
        let columns = vec![0.0; scale.len() * at.residuals.len()];
        Self { columns, normals: vec![vec![0.0; scale.len()]; at.limits.len()], scale, noise }
    }

    /// From each axis's slopes: those of the residuals, and then those of the limits.
    pub fn given(at: &Point, axes: &[Vec<f64>], noise: f64) -> Self {
        let m = at.residuals.len();
        let columns = axes.iter().flat_map(|axis| &axis[..m]).copied().collect();
        let normal = |k: usize| axes.iter().map(|axis| axis[m + k]).collect();
        let normals = (0..at.limits.len()).map(normal).collect();
        Self { columns, normals, scale: vec![1.0; axes.len()], noise }
    }

    fn columns(&self) -> impl Iterator<Item = &[f64]> {
        self.columns.chunks_exact(self.columns.len() / self.scale.len())
    }

    /// JᵀJ.
    pub fn gram(&self) -> Vec<f64> {
        gram(&self.columns, self.scale.len())
    }

    /// Jᵀr.
    pub fn gradient(&self, residuals: &[f64]) -> Vec<f64> {
        self.columns().map(|column| dot(column, residuals)).collect()
    }

    /// A point's residuals and limits after a step, if they were linear.
    pub fn foresee(&self, from: &Point, step: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut residuals = from.residuals.clone();
        for (column, &length) in self.columns().zip(step).filter(|(_, length)| **length != 0.0) {
            add_scaled(&mut residuals, length, column);
        }
        let limits = from.limits.iter().zip(&self.normals);
        (residuals, limits.map(|(limit, normal)| limit + dot(normal, step)).collect())
    }

    /// Broyden's update: the slopes change along `direction` alone, until they lead from one point
    /// to the other.
    pub fn learn(&mut self, space: &Space, from: &Point, to: &Point, direction: &[f64]) {
        let step = offset(space, &from.x, &to.x);
        let (mut errors, limits) = self.foresee(from, &step);
        add_scaled(&mut errors, -1.0, &to.residuals);
        let weight = -1.0 / dot(direction, &step);
        if !weight.is_finite() {
            return;
        }
        let columns = self.columns.chunks_exact_mut(errors.len());
        for (column, cell) in columns.zip(direction).filter(|(_, cell)| **cell != 0.0) {
            add_scaled(column, weight * cell, &errors);
        }
        for ((normal, foreseen), limit) in self.normals.iter_mut().zip(limits).zip(&to.limits) {
            if (weight * (foreseen - limit)).is_finite() {
                add_scaled(normal, weight * (foreseen - limit), direction);
            }
        }
    }

    /// Learns from probes, each of which changes the slopes only across those before it. That is a
    /// finite difference, unless a rule has moved the probe off its axis.
    pub fn learn_from_probes(&mut self, space: &Space, from: &Point, probes: &[Point]) {
        let mut known: Vec<Vec<f64>> = Vec::new();
        for probe in probes {
            let mut direction = offset(space, &from.x, &probe.x);
            let length = norm(&direction);
            for other in &known {
                let along = dot(&direction, other);
                add_scaled(&mut direction, -along, other);
            }
            let rest = norm(&direction);
            if rest > 1e-3 * length {
                direction.iter_mut().for_each(|cell| *cell /= rest);
                self.learn(space, from, probe, &direction);
                known.push(direction);
            }
        }
    }

    /// The size of the numbers whose differences the residuals are, going by the variables' effects.
    pub fn level(&self, space: &Space, at: &Point) -> f64 {
        let effects = self.columns().zip(sizes(space, &at.x)).map(|(c, size)| norm(c) * size);
        quantile(effects.collect(), 0.5).max(norm(&at.residuals))
    }

    /// The length on each axis over which the residuals may change by their level.
    pub fn spans(&self, space: &Space, at: &Point) -> Vec<f64> {
        let (level, sizes) = (self.level(space, at), sizes(space, &at.x));
        let span = |((column, size), &scale): ((&[f64], f64), &f64)| match norm(column) {
            0.0 => size.max(0.01 * scale),
            slope => (level / slope).max(1e-3 * size).max(1e-12 * scale).min(scale),
        };
        self.columns().zip(sizes).zip(&self.scale).map(span).collect()
    }

    /// For each axis, the length at which the error from noise equals that from curvature.
    pub fn probe_lengths(&self, space: &Space, at: &Point) -> Vec<f64> {
        let length = |(span, &j): (f64, &usize)| {
            let resolution = 1e3 * f64::EPSILON * (at.x[j] / space.width(j)).abs();
            (self.noise.sqrt() * span).max(resolution).min(LONGEST_PROBE)
        };
        self.spans(space, at).into_iter().zip(&space.continuous).map(length).collect()
    }

    /// Whether probes of these lengths would move the residuals by more than their noise.
    pub fn visible(&self, space: &Space, at: &Point, lengths: &[f64]) -> Vec<bool> {
        let noise = self.noise * self.level(space, at);
        self.columns().zip(lengths).map(|(c, length)| norm(c) * length > VISIBLE * noise).collect()
    }

    pub fn is_consistent(&self, space: &Space, at: &Point) -> bool {
        let n = space.continuous.len();
        self.scale.len() == n
            && !self.columns.is_empty()
            && self.columns.len() == n * at.residuals.len()
            && self.normals.len() == at.limits.len()
            && self.normals.iter().all(|normal| normal.len() == n)
    }
}
