//! The search along one direction. A gradient costs an evaluation for each variable, so a few more
//! are well spent on finding the right length, and on bending the step back to curved limits.

use serde::{Deserialize, Serialize};

use super::model::Model;
use super::program::Solution;
use super::round::{Reply, Shift};
use super::{Point, largest};
use crate::kernels::dot;
use crate::{Space, search::Context};

/// The lengths that are tried first, by as many workers as there are.
const FIRST_LENGTHS: [f64; 6] = [1.0, 0.4, 2.0, 0.1, 5.0, 0.02];
/// Another length is tried if it should gain this share of what a new gradient gains per trial.
const WORTHWHILE: f64 = 0.1;
const MAX_LENGTHS: usize = 7;
const MAX_ROUNDS: u32 = 14;
const MAX_CORRECTIONS: u32 = 4;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Found {
    pub point: Point,
    pub merit: f64,
    pub length: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Line {
    step: Vec<f64>,
    pub multipliers: Vec<f64>,
    /// The Hessian times the step.
    pub image: Vec<f64>,
    /// The change in merit that the linear model foresees for the whole step.
    pub slope: f64,
    /// Beyond this length the step would cross a limit.
    longest: f64,
    /// Ascending lengths, from 0, with the least merit that each has given.
    tried: Vec<(f64, f64)>,
    /// The lengths under way.
    asked: Vec<f64>,
    /// The corrections made at the present length, and the penalty that the last was to remove.
    corrections: (u32, f64),
    rounds: u32,
    /// Whether a step has failed for no reason that the limits show.
    pub met_failure: bool,
    pub best: Option<Found>,
}

impl Line {
    pub fn new(model: &Model, solution: Solution) -> Self {
        let Solution { step, multipliers, image } = solution;
        let before = model.penalty(model.at.limits.iter().copied());
        let slope =
            dot(model.gradient(), &step) + model.penalty(model.foresee(&step, 1.0)) - before;
        let crossing = |(&now, then): (&f64, f64)| {
            let change = then - now;
            // An error of the differences must not pass for a limit that is being approached.
            if change > 1e-6 * largest(&step) { -now / change } else { f64::INFINITY }
        };
        let crossings = model.at.limits.iter().zip(model.foresee(&step, 1.0)).map(crossing);
        let nearest = crossings.fold(f64::MAX, f64::min);
        let longest = if model.at.is_feasible() { nearest } else { 1.0 };
        Self {
            step,
            multipliers,
            image,
            slope,
            longest: longest.max(1.0),
            tried: vec![(0.0, 0.0)],
            asked: Vec::new(),
            corrections: (0, 0.0),
            rounds: 0,
            met_failure: false,
            best: None,
        }
    }

    pub fn size(&self) -> f64 {
        largest(&self.step)
    }

    /// The first trials, of which none moves a variable by more than `reach`.
    pub fn begin(
        &mut self,
        space: &Space,
        model: &Model,
        reach: f64,
        workers: usize,
    ) -> Vec<Shift> {
        let first = (reach / self.size()).min(1.0);
        let lengths = FIRST_LENGTHS.iter().map(|share| share * first);
        self.asked = lengths.filter(|&length| length <= self.longest).take(workers).collect();
        self.asked
            .iter()
            .map(|&length| model.shift(space, &model.at.x, &self.step, length))
            .collect()
    }

    /// Takes the replies, and returns the next trial, or `None` when the search is over.
    pub fn advance(
        &mut self,
        cx: &Context,
        model: &Model,
        replies: &[Reply],
        workers: usize,
    ) -> Option<Shift> {
        let mut latest: Option<Found> = None;
        for (reply, &length) in replies.iter().zip(&self.asked) {
            let point = reply.point(&model.at.x);
            let merit = model.merit(&cx.space, &point);
            self.met_failure |= point.fitness == crate::problem::Fitness::FAILED;
            match self.tried.binary_search_by(|(other, _)| other.total_cmp(&length)) {
                Ok(index) => self.tried[index].1 = self.tried[index].1.min(merit),
                Err(index) => self.tried.insert(index, (length, merit)),
            }
            if latest.as_ref().is_none_or(|latest| merit < latest.merit) {
                latest = Some(Found { point, merit, length });
            }
        }
        let latest = latest?;
        if latest.merit < self.best.as_ref().map_or(0.0, |best| best.merit) {
            self.best = Some(latest.clone());
        }
        self.rounds += 1;
        if self.rounds >= MAX_ROUNDS {
            return None;
        }
        if let Some(shift) = self.correct(cx, model, &latest) {
            self.asked = vec![latest.length];
            return Some(shift);
        }
        self.corrections = (0, 0.0);
        let length = match self.best {
            Some(_) => self.refined(workers)?,
            None => self.shortened(model.differences.noise(&cx.space, &model.at))?,
        };
        self.asked = vec![length];
        let shift = model.shift(&cx.space, &model.at.x, &self.step, length);
        let differs = |x: &[f64]| shift.iter().any(|&(j, coordinate)| coordinate != x[j]);
        (differs(&model.at.x) && differs(&latest.point.x)).then_some(shift)
    }

    /// A second-order correction: it takes back what the limits rose by beyond the linear model.
    fn correct(&mut self, cx: &Context, model: &Model, latest: &Found) -> Option<Shift> {
        let Found { point, length, .. } = latest;
        let (count, former) = self.corrections;
        if point.is_feasible()
            || point.limits.len() != model.guards.len()
            || count >= MAX_CORRECTIONS
        {
            return None;
        }
        let allowed =
            model.foresee(&self.step, *length).zip(&model.guards).map(|(c, g)| (c + g).max(0.0));
        let errors: Vec<f64> = allowed
            .zip(&point.limits)
            .zip(&model.guards)
            .map(|((a, limit), g)| limit + g - a)
            .collect();
        let penalty = errors.iter().zip(&model.weights).map(|(e, w)| e.max(0.0) * w).sum::<f64>();
        let contraction = if count == 0 { 0.02 } else { penalty / former };
        let could_be_best = point.fitness.failed()
            || latest.merit - 2.0 * penalty <= self.best.as_ref().map_or(0.0, |best| best.merit);
        let matters =
            *length >= 1.0 || model.at.is_feasible() || penalty > -0.1 * length * self.slope;
        if !(penalty > 0.0 && contraction < 0.5 && could_be_best && matters) {
            return None;
        }
        let correction = model.correction(cx, point, &errors, 2.0 * contraction)?;
        self.corrections = (count + 1, penalty);
        let size = largest(&correction);
        (size > 0.0 && size <= length * self.size())
            .then(|| model.shift(&cx.space, &point.x, &correction, 1.0))
    }

    /// No length has gained: the minimum of the parabola through the shortest.
    fn shortened(&self, noise: f64) -> Option<f64> {
        let &(length, merit) = self.tried.get(1)?;
        let foreseen = -self.slope * length;
        let share = if merit.is_finite() { 0.5 * foreseen / (merit + foreseen) } else { 0.3 };
        // A merit that rises in proportion to the length shows that the slope is wrong.
        let is_uphill = self.tried.get(2).is_some_and(|&(longer, higher)| {
            self.tried.len() > 3 && (0.5..2.0).contains(&(merit / length * longer / higher))
        });
        let share = if share > 0.05 { share.min(0.5) } else { 0.05 };
        (foreseen * share > noise && !is_uphill).then_some(share * length)
    }

    /// The minimum of a parabola around the best length, if its gain is worth the wait.
    fn refined(&self, workers: usize) -> Option<f64> {
        let count = self.tried.len();
        let index = (1..count).min_by(|&a, &b| self.tried[a].1.total_cmp(&self.tried[b].1))?;
        let (length, merit) = self.tried[index];
        let secant = |a: (f64, f64), b: (f64, f64)| (b.1 - a.1) / (b.0 - a.0);
        let (best, shorter) = (self.tried[index], self.tried[index - 1]);
        let longer = self.tried.get(index + 1).copied();
        // Half the second derivative.
        let bend = match (longer.filter(|&(_, higher)| higher - merit < -30.0 * merit), index) {
            (Some(longer), _) => {
                (secant(best, longer) - secant(shorter, best)) / (longer.0 - shorter.0)
            }
            (None, 1) => (secant(shorter, best) - self.slope) / length,
            (None, _) => {
                let before = self.tried[index - 2];
                (secant(shorter, best) - secant(before, shorter)) / (length - before.0)
            }
        };
        let slope = secant(shorter, best) + bend * (length - shorter.0);
        let furthest = longer.map_or(10.0 * length, |(longer, _)| 0.5 * (length + longer));
        let vertex = if bend > 0.0 { length - 0.5 * slope / bend } else { f64::INFINITY };
        let next = vertex.min(furthest).min(self.longest).max(0.5 * (shorter.0 + length));
        let gain = -(slope + bend.max(0.0) * (next - length)) * (next - length);
        let cost = workers as f64 / (self.step.len() + 2).max(workers) as f64;
        (gain > WORTHWHILE * cost * -merit && count < MAX_LENGTHS).then_some(next)
    }

    pub fn is_consistent(&self, space: &Space, limits: usize) -> bool {
        let n = space.continuous.len();
        [self.step.len(), self.image.len(), self.multipliers.len()] == [n, n, limits]
            && self.best.as_ref().is_none_or(|best| {
                space.contains(&best.point.x) && best.point.limits.len() == limits
            })
    }
}
