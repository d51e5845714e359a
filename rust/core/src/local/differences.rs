//! Slopes and curvatures of the objective and the limits, from small steps along each axis.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::round::{Reply, Shift};
use super::{Point, largest};
use crate::Space;
use crate::kernels::{dot, gram};

/// Slopes are solved for along at most this many axes whose probes were moved off them.
const MAX_MOVED: usize = 300;
/// Curvature does not bias a central difference, so its step can be this many times as long.
const CENTRAL_STEP: f64 = 100.0;

/// An output is the objective, in its `unit`, or one of the limits after it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Differences {
    /// The length that counts as 1 on each continuous axis.
    pub scale: Vec<f64>,
    pub unit: f64,
    /// The error of a value, as a share of it, where that is more than rounding.
    pub relative_noise: f64,
    /// The error that a tiny step has shown, in the objective's unit.
    pub measured_noise: f64,
    /// Whether each axis gets two probes, which give its curvature too.
    pub central: bool,
    /// For each output, along each axis.
    pub slopes: Vec<Vec<f64>>,
    pub curvatures: Vec<Vec<f64>>,
    /// Whether there are any slopes yet.
    pub measured: bool,
}

impl Differences {
    pub fn new(scale: Vec<f64>, unit: f64, relative_noise: f64, limits: usize) -> Self {
        let slopes = vec![vec![0.0; scale.len()]; 1 + limits];
        let curvatures = slopes.clone();
        Self {
            scale,
            unit,
            relative_noise,
            measured_noise: 0.0,
            central: true,
            slopes,
            curvatures,
            measured: false,
        }
    }

    /// The error that rounding a point's coordinates causes in an output.
    pub fn rounding(&self, space: &Space, x: &[f64], output: usize) -> f64 {
        let parts = space.continuous.iter().zip(&self.scale).zip(&self.slopes[output]);
        f64::EPSILON * parts.map(|((&j, scale), slope)| (slope * (x[j] / scale)).abs()).sum::<f64>()
    }

    /// The error of the objective at a point.
    pub fn noise(&self, space: &Space, at: &Point) -> f64 {
        let size = (at.fitness.value / self.unit).abs();
        let rounding = 4.0 * (f64::EPSILON * size + self.rounding(space, &at.x, 0));
        rounding.max(self.relative_noise * size).max(self.measured_noise)
    }

    /// The step that is taken before any curvature is known.
    pub fn widest_step(&self) -> f64 {
        libm::cbrt(self.relative_noise.max(self.measured_noise)).clamp(1e-5, 0.03)
    }

    /// The step on each axis at which the error from noise equals that from curvature.
    pub fn steps(&self, space: &Space, at: &Point) -> Vec<f64> {
        let widest = self.widest_step();
        let (noise, factor) =
            (self.noise(space, at), if self.central { CENTRAL_STEP } else { 1.0 });
        // The objective's curvature says nothing of the limits'.
        let is_limited = self.slopes.len() > 1 && !self.central;
        let longest = if is_limited {
            self.relative_noise.max(self.measured_noise).sqrt().max(1e-7).min(widest)
        } else {
            widest
        };
        let step = |(i, &j): (usize, &usize)| {
            let balanced = factor * 2.0 * (noise / self.curvatures[0][i].abs()).sqrt();
            let shortest = (1e-13 * factor * (at.x[j] / self.scale[i]).abs()).max(1e-30);
            balanced.min(longest).max(shortest)
        };
        space.continuous.iter().enumerate().map(step).collect()
    }

    /// A step of this signed length, or the other way where a bound is in the way.
    fn probe(&self, space: &Space, at: &Point, i: usize, length: f64) -> Shift {
        let j = space.continuous[i];
        let (inside, step) = (space.low[j]..=space.high[j], length * self.scale[i]);
        let x =
            if inside.contains(&(at.x[j] + step)) { at.x[j] + step } else { at.x[j] - 0.5 * step };
        vec![(j, x.clamp(space.low[j], space.high[j]))]
    }

    pub fn probes(&self, space: &Space, at: &Point) -> Vec<Shift> {
        let sides: &[f64] = if self.central { &[1.0, -1.0] } else { &[1.0] };
        let steps = self.steps(space, at).into_iter().enumerate();
        steps
            .flat_map(|(i, h)| sides.iter().map(move |side| self.probe(space, at, i, side * h)))
            .collect()
    }

    /// Another probe, on the other side, for each axis on which all failed.
    pub fn second_probes(&self, space: &Space, at: &Point, replies: &[Reply]) -> Vec<Shift> {
        let each = replies.chunks(1 + usize::from(self.central)).zip(self.steps(space, at));
        let failed =
            each.enumerate().filter(|(_, (own, _))| own.iter().all(|r| r.fitness.failed()));
        failed.map(|(i, (_, h))| self.probe(space, at, i, -0.7 * h)).collect()
    }

    /// How much an output rose. Not finite where that is unknown.
    fn rise(&self, at: &Point, reply: &Reply, output: usize) -> f64 {
        match output.checked_sub(1) {
            None => reply.fitness.value / self.unit - at.fitness.value / self.unit,
            Some(k) => reply.limits.get(k).map_or(f64::NAN, |limit| limit - at.limits[k]),
        }
    }

    /// An axis on which an output has no result keeps the slope that it had.
    pub fn learn(&mut self, space: &Space, at: &Point, replies: &[Reply]) {
        let (mut along, mut moved) = (vec![Vec::new(); self.scale.len()], Vec::new());
        for reply in replies {
            let offset = |&(j, x): &(usize, f64)| {
                let i = space.continuous.binary_search(&j).ok()?;
                Some((i, (x - at.x[j]) / self.scale[i]))
            };
            match reply.shift.iter().map(offset).collect::<Option<Vec<_>>>().as_deref() {
                Some(&[(i, h)]) => along[i].push((h, reply)),
                Some(offsets) if !offsets.is_empty() => moved.push((offsets.to_vec(), reply)),
                _ => {}
            }
        }
        let noise = self.noise(space, at);
        for output in 0..self.slopes.len() {
            for (i, probes) in along.iter().enumerate() {
                let secants =
                    probes.iter().map(|&(h, reply)| (h, self.rise(at, reply, output) / h));
                let mut secants = secants.filter(|(_, slope)| slope.is_finite());
                let Some((h, secant)) = secants.next() else { continue };
                if let Some((other_h, other)) = secants.find(|&(other_h, _)| other_h != h) {
                    let curvature = 2.0 * (secant - other) / (h - other_h);
                    let level =
                        if output == 0 { noise } else { 1e-15 * at.limits[output - 1].abs() };
                    let is_real =
                        (curvature * h * other_h).abs() > 4.0 * level + 1e-10 * (secant * h).abs();
                    self.curvatures[output][i] =
                        if is_real && curvature.is_finite() { curvature } else { 0.0 };
                }
                self.slopes[output][i] = secant - 0.5 * h * self.curvatures[output][i];
            }
        }
        let unprobed: Vec<usize> = (0..along.len()).filter(|&i| along[i].is_empty()).collect();
        moved.retain(|(_, reply)| !reply.fitness.failed());
        if !moved.is_empty() && (1..=MAX_MOVED).contains(&unprobed.len()) {
            self.learn_from_moved(at, &unprobed, &moved);
        }
        self.measured = true;
    }

    /// Least squares, for the slopes along axes whose probes a rule has moved.
    fn learn_from_moved(
        &mut self,
        at: &Point,
        axes: &[usize],
        moved: &[(Vec<(usize, f64)>, &Reply)],
    ) {
        let count = moved.len();
        let mut design = vec![0.0; axes.len() * count];
        for (row, (offsets, _)) in moved.iter().enumerate() {
            for (i, h) in offsets {
                if let Ok(column) = axes.binary_search(i) {
                    design[column * count + row] = *h;
                }
            }
        }
        let mut normal = DMatrix::from_vec(axes.len(), axes.len(), gram(&design, axes.len()));
        let ridge = 1e-12 * largest(normal.as_slice());
        (0..axes.len()).for_each(|i| normal[(i, i)] += ridge);
        let Some(factor) = normal.cholesky() else { return };
        for output in 0..self.slopes.len() {
            let unexplained = |(offsets, reply): &(Vec<(usize, f64)>, &Reply)| {
                let linear: f64 = offsets.iter().map(|&(i, h)| h * self.slopes[output][i]).sum();
                self.rise(at, reply, output) - linear
            };
            let rest: Vec<f64> = moved.iter().map(unexplained).collect();
            let moments = design.chunks(count).map(|column| dot(column, &rest));
            let changes = factor.solve(&DVector::from_iterator(axes.len(), moments));
            for (&i, change) in axes.iter().zip(&changes).filter(|(_, change)| change.is_finite()) {
                self.slopes[output][i] += change;
            }
        }
    }

    /// A guess near 0 gives an axis a scale on which it has next to no effect. Widens such scales,
    /// and returns whether there were any.
    pub fn widen(&mut self, space: &Space) -> bool {
        let effect = |i: usize| self.slopes[0][i].abs() + self.curvatures[0][i].abs();
        let effects: Vec<f64> = (0..self.scale.len()).map(effect).collect();
        let (most, mut widened) = (largest(&effects), false);
        for (i, &j) in space.continuous.iter().enumerate() {
            let factor = (1e-2 * most / effects[i]).min(1e4).min(space.width(j) / self.scale[i]);
            if factor > 100.0 && self.curvatures[0][i] == 0.0 {
                (self.scale[i], widened) = (factor * self.scale[i], true);
            }
        }
        widened
    }

    pub fn is_consistent(&self, space: &Space, limits: usize) -> bool {
        let n = space.continuous.len();
        self.scale.len() == n
            && self.scale.iter().all(|scale| scale.is_finite() && *scale > 0.0)
            && (0.0..=1.0).contains(&self.relative_noise)
            && [self.slopes.len(), self.curvatures.len()] == [1 + limits; 2]
            && self.slopes.iter().chain(&self.curvatures).all(|each| each.len() == n)
    }
}
