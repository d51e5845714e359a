//! What a descent knows around its point, and the steps that follow from that.

use serde::{Deserialize, Serialize};

use super::differences::Differences;
use super::hessian::Hessian;
use super::program::{Program, Solution};
use super::round::Shift;
use super::{Point, add_scaled, largest};
use crate::kernels::dot;
use crate::{Space, search::Context};

/// Along an axis with little curvature, the first step is this share of the scale.
const FIRST_REACH: f64 = 0.2;
/// The least curvature under constraints, as a share of the steepest slope.
const LIMITED_CURVATURE: f64 = 0.3;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Model {
    pub at: Point,
    pub differences: Differences,
    pub hessian: Hessian,
    /// What a unit of each limit's excess adds to the merit.
    pub weights: Vec<f64>,
    /// How far inside each limit to stay. It is 0 unless the objective fails beyond that limit.
    pub guards: Vec<f64>,
}

impl Model {
    pub fn new(at: Point, differences: Differences) -> Self {
        let zeros = vec![0.0; at.limits.len()];
        Self { at, differences, hessian: Hessian::default(), weights: zeros.clone(), guards: zeros }
    }

    pub fn gradient(&self) -> &[f64] {
        &self.differences.slopes[0]
    }

    pub fn normals(&self) -> &[Vec<f64>] {
        &self.differences.slopes[1..]
    }

    pub fn lagrangian_gradient(&self, multipliers: &[f64]) -> Vec<f64> {
        let mut gradient = self.gradient().to_vec();
        for (normal, &multiplier) in self.normals().iter().zip(multipliers) {
            add_scaled(&mut gradient, multiplier, normal);
        }
        gradient
    }

    /// The weighted sum of the amounts by which these values of the limits are too high.
    pub fn penalty(&self, limits: impl Iterator<Item = f64>) -> f64 {
        let parts = limits.zip(&self.guards).zip(&self.weights).filter(|(_, w)| **w > 0.0);
        parts.map(|((limit, guard), weight)| weight * (limit + guard).max(0.0)).sum()
    }

    /// The objective plus the penalty, less the same at the model's own point. Where rounding
    /// would hide the difference, a feasible point is better.
    pub fn merit(&self, space: &Space, point: &Point) -> f64 {
        let (unit, tiebreak) =
            (self.differences.unit, 20.0 * self.differences.noise(space, &self.at));
        let penalty = |point: &Point| {
            let broken = if point.is_feasible() { 0.0 } else { tiebreak };
            self.penalty(point.limits.iter().copied()) + broken
        };
        let rise = point.fitness.value / unit - self.at.fitness.value / unit;
        (rise + (penalty(point) - penalty(&self.at))).min(f64::INFINITY)
    }

    /// What the limits would be after this share of a step, if they were linear.
    pub fn foresee(&self, step: &[f64], length: f64) -> impl Iterator<Item = f64> {
        let pairs = self.at.limits.iter().zip(self.normals());
        pairs.map(move |(limit, normal)| limit + length * dot(normal, step))
    }

    /// From one point to another.
    pub fn offset(&self, space: &Space, from: &[f64], to: &[f64]) -> Vec<f64> {
        let axes = space.continuous.iter().zip(&self.differences.scale);
        axes.map(|(&j, scale)| (to[j] - from[j]) / scale).collect()
    }

    /// The point at this share of a step from another, kept in the box.
    pub fn shift(&self, space: &Space, from: &[f64], step: &[f64], length: f64) -> Shift {
        let place = |(i, &j): (usize, &usize)| {
            let x = from[j] + length * step[i] * self.differences.scale[i];
            (j, x.max(space.low[j]).min(space.high[j]))
        };
        space.continuous.iter().enumerate().map(place).collect()
    }

    /// Starts the Hessian again from the measured curvatures. Where those are slight, it takes
    /// values that keep the first step within the scales.
    pub fn reset_hessian(&mut self, cx: &Context) {
        let gradient = self.gradient().to_vec();
        let mut curvatures = self.differences.curvatures[0].clone();
        let is_limited = !self.weights.is_empty();
        let least = if is_limited { LIMITED_CURVATURE } else { 1e-10 } * largest(&gradient);
        let least = if least > 0.0 { least } else { 1.0 };
        let diagonal = |curvatures: &[f64]| {
            let cell = |(c, g): (&f64, &f64)| {
                let is_credible = g.abs() <= c.abs();
                least.max(if is_credible { c.abs() } else { g.abs() / FIRST_REACH })
            };
            Hessian::new(&curvatures.iter().zip(&gradient).map(cell).collect::<Vec<_>>())
        };
        self.hessian = diagonal(&curvatures);
        if is_limited && let Some(solution) = self.direction(cx) {
            for (own, multiplier) in
                self.differences.curvatures[1..].iter().zip(solution.multipliers)
            {
                add_scaled(&mut curvatures, multiplier, own);
            }
            self.hessian = diagonal(&curvatures);
        }
    }

    /// The model's minimum. If the limits cannot all be mended at once, it mends a share of each.
    pub fn direction(&self, cx: &Context) -> Option<Solution> {
        let rooms = self.at.limits.iter().zip(&self.guards).map(|(limit, guard)| -(limit + guard));
        let room: Vec<f64> = rooms.collect();
        let inverse = |vector: &[f64]| self.hessian.solve(vector);
        let solve = |room: Vec<f64>| self.solve(cx, &self.at, &inverse, self.gradient(), &room);
        let inside = room.iter().enumerate().map(|(k, room)| room - self.margin(cx, k, 0.0));
        solve(inside.collect()).or_else(|| {
            let mut shares = [1.0, 0.5, 0.2, 0.05, 0.01].into_iter();
            shares.find_map(|share| solve(room.iter().map(|&r| r.max(share * r)).collect()))
        })
    }

    /// The shortest step from a point that takes these `errors` off its limits and breaks no
    /// other. It overshoots by a share of them, so as to land on the feasible side.
    pub fn correction(
        &self,
        cx: &Context,
        from: &Point,
        errors: &[f64],
        share: f64,
    ) -> Option<Vec<f64>> {
        let gradient = vec![0.0; self.gradient().len()];
        [share, 0.0].into_iter().find_map(|share| {
            let room = |(k, &error): (usize, &f64)| {
                if error > 0.0 { -error - self.margin(cx, k, share * error) } else { -error }
            };
            let room: Vec<f64> = errors.iter().enumerate().map(room).collect();
            Some(self.solve(cx, from, &<[f64]>::to_vec, &gradient, &room)?.step)
        })
    }

    /// How far inside a limit to aim: this much, and enough that rounding doesn't undo it.
    fn margin(&self, cx: &Context, k: usize, wanted: f64) -> f64 {
        let rounding = 8.0 * self.differences.rounding(&cx.space, &self.at.x, 1 + k);
        (wanted + rounding).min(cx.depth_of_limit(k))
    }

    fn solve(
        &self,
        cx: &Context,
        from: &Point,
        inverse: &dyn Fn(&[f64]) -> Vec<f64>,
        gradient: &[f64],
        room: &[f64],
    ) -> Option<Solution> {
        let space = &cx.space;
        let [low, high] = [&space.low, &space.high].map(|edge| self.offset(space, &from.x, edge));
        Program { inverse, gradient, normals: self.normals(), room, low: &low, high: &high }.solve()
    }

    /// Weights above the multipliers make the step one of descent for the merit.
    pub fn reweigh(&mut self, multipliers: &[f64]) {
        let steepness = largest(self.gradient());
        for (k, multiplier) in multipliers.iter().enumerate() {
            let least = 0.01 * steepness / largest(&self.normals()[k]);
            let least = if least.is_finite() { least } else { 0.0 };
            let wanted = (1.5 * multiplier).max(least);
            self.weights[k] = wanted.max(0.3 * self.weights[k]);
        }
    }

    /// The objective has failed where the limits had these values. From now on, the probes are to
    /// stay clear of those that were broken.
    pub fn guard_against(&mut self, cx: &Context, limits: &[f64]) {
        if !limits.iter().any(|&limit| limit > 0.0) {
            return;
        }
        let steps = self.differences.steps(&cx.space, &self.at);
        for k in (0..limits.len().min(self.guards.len())).filter(|&k| limits[k] > 0.0) {
            let changes =
                self.normals()[k].iter().zip(&steps).map(|(a, h)| (a * h.min(1e-7)).abs());
            self.guards[k] = (2.0 * changes.fold(0.0, f64::max)).min(cx.depth_of_limit(k));
        }
    }

    pub fn is_consistent(&self, space: &Space) -> bool {
        let limits = self.at.limits.len();
        space.contains(&self.at.x)
            && self.differences.is_consistent(space, limits)
            && self.hessian.is_consistent(space.continuous.len())
            && [self.weights.len(), self.guards.len()] == [limits; 2]
    }
}
