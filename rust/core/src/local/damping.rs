//! Levenberg and Marquardt's step: the minimum of the linearised residuals within a trust region,
//! the box and the linearised limits.

use nalgebra::{DMatrix, DVector};

use super::jacobian::{Jacobian, norm, offset};
use super::program::{Program, Solution};
use super::{Point, largest};
use crate::search::Context;

/// The damping is sought over this many powers of ten, by halving their range.
const DECADES: f64 = 24.0;
const HALVINGS: usize = 10;

/// The problem that one step solves. Its steps are in widths of the box.
pub(super) struct Damped<'a> {
    jacobian: &'a Jacobian,
    gram: Vec<f64>,
    low: Vec<f64>,
    high: Vec<f64>,
    gradient: Vec<f64>,
    room: Vec<f64>,
}

/// How far below 0 a limit must be for rounding not to break it.
pub(super) fn guard(cx: &Context, jacobian: &Jacobian, k: usize) -> f64 {
    let slopes = jacobian.normals[k].iter().zip(&jacobian.scale);
    (1e-13 * slopes.map(|(slope, scale)| (slope * scale).abs()).sum::<f64>())
        .min(cx.depth_of_limit(k))
}

impl<'a> Damped<'a> {
    /// A step may cover the share `reach` of the way to each axis's bounds.
    pub fn new(cx: &Context, jacobian: &'a Jacobian, at: &Point, reach: &[f64]) -> Self {
        let [low, high] = [&cx.space.low, &cx.space.high].map(|edge| {
            offset(&cx.space, &at.x, edge)
                .iter()
                .zip(reach)
                .map(|(way, reach)| way * reach)
                .collect()
        });
        let (gradient, room) = Default::default();
        let mut damped = Self { jacobian, gram: jacobian.gram(), low, high, gradient, room };
        let margins: Vec<f64> = at.limits.iter().map(|limit| 0.01 * limit.max(0.0)).collect();
        damped.aim(cx, &at.residuals, &at.limits, &margins);
        damped
    }

    /// Starts from these residuals and limits, and aims this far inside each limit.
    pub fn aim(&mut self, cx: &Context, residuals: &[f64], limits: &[f64], margins: &[f64]) {
        let room = |(k, (limit, margin)): (usize, (&f64, &f64))| {
            -limit - (margin + guard(cx, self.jacobian, k)).min(cx.depth_of_limit(k))
        };
        self.room = limits.iter().zip(margins).enumerate().map(room).collect();
        self.gradient = self.jacobian.gradient(residuals);
    }

    /// A step's length, in the axes' scales.
    pub fn length(&self, step: &[f64]) -> f64 {
        norm(&step.iter().zip(&self.jacobian.scale).map(|(d, scale)| d / scale).collect::<Vec<_>>())
    }

    fn program(&self, inverse: &dyn Fn(&[f64]) -> Vec<f64>, gradient: &[f64]) -> Option<Solution> {
        let Self { jacobian, low, high, room, .. } = self;
        Program { inverse, gradient, normals: &jacobian.normals, room, low, high }.solve()
    }

    /// Asks only for as much of the broken limits' repair as fits well within the radius.
    pub fn relax(&mut self, radius: f64) {
        let scale = &self.jacobian.scale;
        let inverse = |v: &[f64]| v.iter().zip(scale).map(|(v, scale)| v * scale * scale).collect();
        for _ in 0..8 {
            if !self.room.iter().any(|&room| room < 0.0) {
                return;
            }
            let shortest = self.program(&inverse, &vec![0.0; scale.len()]);
            let share = shortest.map_or(0.3, |found| 0.7 * radius / self.length(&found.step));
            if share > 0.9 {
                return;
            }
            self.room.iter_mut().filter(|room| **room < 0.0).for_each(|room| *room *= share);
        }
    }

    pub fn solve(&self, damping: f64) -> Option<Solution> {
        let n = self.gradient.len();
        let mut matrix = DMatrix::from_column_slice(n, n, &self.gram);
        for (i, scale) in self.jacobian.scale.iter().enumerate() {
            // Rounding leaves JᵀJ a little short of definite.
            matrix[(i, i)] += 1e-15 * n as f64 * matrix[(i, i)] + damping / (scale * scale);
        }
        let factor = matrix.cholesky()?;
        let inverse = |v: &[f64]| factor.solve(&DVector::from_column_slice(v)).data.into();
        self.program(&inverse, &self.gradient)
    }

    /// The step that is about as long as the radius, or else the undamped one, and its damping.
    pub fn within(&self, radius: f64) -> Option<(Solution, f64)> {
        let scale = &self.jacobian.scale;
        let pull: Vec<f64> = self.gradient.iter().zip(scale).map(|(g, scale)| g * scale).collect();
        // No step is longer than the radius at this damping.
        let most = largest(&pull) * (pull.len() as f64).sqrt() / radius;
        let most = if most > 0.0 { 4.0 * most } else { 1.0 };
        let attempt = |decades: f64| {
            let damping = most * libm::exp10(-decades);
            let found = self.solve(damping)?;
            (decades == 0.0 || self.length(&found.step) <= 1.1 * radius).then_some((found, damping))
        };
        let (mut short, mut long, mut best) = (0.0, DECADES, attempt(DECADES));
        if best.is_some() {
            return best;
        }
        for _ in 0..HALVINGS {
            let middle = 0.5 * (short + long);
            match attempt(middle) {
                Some(found) if self.length(&found.0.step) > 0.85 * radius => return Some(found),
                Some(found) => (short, best) = (middle, Some(found)),
                None => long = middle,
            }
        }
        best.or_else(|| attempt(0.0))
    }
}
