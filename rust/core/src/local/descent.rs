//! One descent, from a point to a local minimum: probe the slopes, search a line, and repeat.

use serde::{Deserialize, Serialize};

use super::differences::Differences;
use super::line::Line;
use super::model::Model;
use super::round::{Reply, Round};
use super::{Point, add_scaled, largest};
use crate::search::{Context, Trial};

/// The step that only noise can notice, as a share of the scales.
const TINY_STEP: f64 = 1e-12;
/// With more noise than this, as a share of the value, there is no descent.
const LOUDEST_NOISE: f64 = 1e-6;
/// A step that makes less than this share of its foreseen gain is a setback.
const POOR_GAIN: f64 = 1e-3;
const MAX_SETBACKS: u32 = 3;
const MAX_FAILURES: u32 = 4;

/// What is known of the objective's values before a descent.
#[derive(Clone, Copy)]
pub(crate) struct Precision {
    /// How much they differ from place to place; 0 if that is unknown.
    pub range: f64,
    /// Their error as a share of them, from the digits to which they are given.
    pub relative_noise: f64,
    /// Whether an earlier descent has found no other noise.
    pub is_quiet: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Phase {
    /// One tiny step shows whether the objective is noisy.
    Listening,
    /// With the replies so far, if some axes are being tried again.
    Probing(Vec<Reply>),
    Searching(Box<Line>),
    /// `settled` means that the model sees nothing more to gain, and not that it has failed.
    Ended {
        settled: bool,
    },
}

/// The last step, until the slopes at its end are known.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Secant {
    step: Vec<f64>,
    multipliers: Vec<f64>,
    /// The Lagrangian's gradient before the step, and the change that the Hessian foresaw.
    gradient: Vec<f64>,
    expected: Vec<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Descent {
    model: Model,
    phase: Phase,
    pub round: Round,
    secant: Option<Secant>,
    /// The longest first trial of a line search.
    reach: f64,
    /// The gains in merit of the last steps, latest first.
    gains: [f64; 3],
    /// The line searches in a row that have gained nothing, and those that have met failures.
    setbacks: u32,
    failures: u32,
    /// Whether it has changed to central differences for good.
    careful: bool,
    pub is_quiet: bool,
    pub iterations: u32,
    /// A running mean of the share of the foreseen gain that its steps made, up to 1.
    pub accuracy: f64,
}

impl Descent {
    /// `scale` has a length for each continuous axis.
    pub fn new(cx: &Context, mut at: Point, scale: Vec<f64>, precision: Precision) -> Self {
        at.limits.resize(cx.limit_count(), f64::NAN);
        let unit = at.fitness.value.abs().max(precision.range);
        let unit = if unit.is_normal() { unit } else { 1.0 };
        let differences = Differences::new(scale, unit, precision.relative_noise, at.limits.len());
        let mut descent = Self {
            model: Model::new(at, differences),
            phase: Phase::Listening,
            round: Round::default(),
            secant: None,
            reach: 1.0,
            gains: [0.0; 3],
            setbacks: 0,
            failures: 0,
            careful: false,
            is_quiet: precision.is_quiet,
            iterations: 0,
            accuracy: 1.0,
        };
        if precision.is_quiet {
            descent.probe(cx);
        } else {
            descent.listen(cx);
        }
        descent
    }

    pub fn at(&self) -> &Point {
        &self.model.at
    }

    pub fn has_ended(&self) -> bool {
        matches!(self.phase, Phase::Ended { .. })
    }

    pub fn has_settled(&self) -> bool {
        // At a kink the model is sure of itself too, but its steps have fallen short.
        matches!(self.phase, Phase::Ended { settled: true }) && self.accuracy > 0.8
    }

    /// Whether it has finished an iteration, or none, and asked nothing since.
    pub fn is_between_iterations(&self) -> bool {
        let is_first_round = match &self.phase {
            Phase::Listening => true,
            Phase::Probing(replies) => replies.is_empty() && self.iterations > 0,
            Phase::Searching(_) | Phase::Ended { .. } => false,
        };
        is_first_round && !self.round.has_begun()
    }

    /// Whether it has asked nothing at all.
    pub fn is_untouched(&self) -> bool {
        let is_first = matches!(&self.phase, Phase::Probing(replies) if replies.is_empty());
        let is_first = is_first || matches!(self.phase, Phase::Listening);
        is_first && !self.model.differences.measured && !self.round.has_begun()
    }

    pub fn is_probing(&self) -> bool {
        matches!(self.phase, Phase::Listening | Phase::Probing(_))
    }

    /// The most that one of its last steps has gained, in the objective's units.
    pub fn pace(&self) -> f64 {
        largest(&self.gains) * self.model.differences.unit
    }

    /// Its value, with what it would cost to become feasible.
    pub fn level(&self) -> f64 {
        let Model { at, differences, .. } = &self.model;
        at.fitness.value + self.model.penalty(at.limits.iter().copied()) * differences.unit
    }

    /// Writes an unasked trial. A probe that was turned down once goes to the other side.
    pub fn propose(&self, cx: &Context, position: usize, attempt: u32, out: &mut [f64]) {
        let (space, base) = (&cx.space, &self.model.at.x);
        out.copy_from_slice(base);
        for &(j, x) in self.round.upcoming(position) {
            let mirrored = base[j] - 0.6 * (x - base[j]);
            let is_inside = (space.low[j]..=space.high[j]).contains(&mirrored);
            out[j] = if attempt == 1 && self.is_probing() && is_inside { mirrored } else { x };
        }
    }

    pub fn observe(&mut self, cx: &Context, trial: &Trial) {
        self.round.observe(cx, &self.model.at.x, trial);
    }

    /// Goes on to the next round, if this one has all its results.
    pub fn advance(&mut self, cx: &Context, workers: usize) {
        let Some(replies) = self.round.finish() else { return };
        let phase = std::mem::replace(&mut self.phase, Phase::Ended { settled: false });
        if cx.limit_count() != self.model.at.limits.len() {
            return;
        }
        match phase {
            Phase::Listening => self.weigh_noise(cx, &replies[0]),
            Phase::Probing(earlier) => self.learn_slopes(cx, earlier, replies, workers),
            Phase::Searching(mut line) => {
                self.guard(cx, &replies);
                match line.advance(cx, &self.model, &replies, workers) {
                    Some(shift) => {
                        (self.round, self.phase) = (Round::new(vec![shift]), Phase::Searching(line))
                    }
                    None => self.take_step(cx, *line, workers),
                }
            }
            Phase::Ended { .. } => self.phase = phase,
        }
    }

    fn listen(&mut self, cx: &Context) {
        let (space, Model { at, differences, .. }) = (&cx.space, &self.model);
        let inwards = |(&j, scale): (&usize, &f64)| {
            let length = TINY_STEP.max(4.0 * f64::EPSILON * (at.x[j] / scale).abs());
            length.copysign(0.5 * (space.low[j] + space.high[j]) - at.x[j])
        };
        let step: Vec<f64> = space.continuous.iter().zip(&differences.scale).map(inwards).collect();
        self.round = Round::new(vec![self.model.shift(space, &at.x, &step, 1.0)]);
    }

    fn weigh_noise(&mut self, cx: &Context, reply: &Reply) {
        let Model { at, differences, .. } = &mut self.model;
        let change =
            if reply.fitness.failed() { 0.0 } else { reply.fitness.value - at.fitness.value };
        let (change, size) = (change.abs(), at.fitness.value.abs());
        self.is_quiet = change <= 1e-9 * size && !reply.fitness.failed();
        // No slope is steep enough to explain this much.
        if change > 1e-10 * differences.unit && !self.is_quiet {
            if change > LOUDEST_NOISE * size {
                return;
            }
            differences.measured_noise = change / differences.unit;
        }
        self.probe(cx);
    }

    fn probe(&mut self, cx: &Context) {
        self.round = Round::new(self.model.differences.probes(&cx.space, &self.model.at));
        self.phase = Phase::Probing(Vec::new());
    }

    fn guard(&mut self, cx: &Context, replies: &[Reply]) {
        for reply in replies.iter().filter(|reply| reply.fitness.failed()) {
            self.model.guard_against(cx, &reply.limits);
        }
    }

    fn learn_slopes(
        &mut self,
        cx: &Context,
        mut all: Vec<Reply>,
        replies: Vec<Reply>,
        workers: usize,
    ) {
        let Model { at, differences, .. } = &mut self.model;
        let is_first_round = all.is_empty();
        all.extend(replies);
        if is_first_round {
            let again = differences.second_probes(&cx.space, at, &all);
            if !again.is_empty() {
                (self.round, self.phase) = (Round::new(again), Phase::Probing(all));
                return;
            }
        }
        let is_first = !differences.measured;
        differences.learn(&cx.space, at, &all);
        if is_first && differences.widen(&cx.space) {
            return self.probe(cx);
        }
        self.guard(cx, &all);
        match self.secant.take() {
            Some(Secant { step, multipliers, gradient, expected }) => {
                let mut change = self.model.lagrangian_gradient(&multipliers);
                add_scaled(&mut change, -1.0, &gradient);
                self.model.hessian.update(step, change, &expected);
            }
            None if !self.model.hessian.has_learnt() => self.model.reset_hessian(cx),
            None => {}
        }
        self.search(cx, workers);
    }

    fn search(&mut self, cx: &Context, workers: usize) {
        let Some(solution) = self.model.direction(cx) else {
            return self.recover(cx, workers, false);
        };
        self.model.reweigh(&solution.multipliers);
        let mut line = Box::new(Line::new(&self.model, solution));
        let is_worthwhile = if self.model.at.is_feasible() {
            -line.slope > self.negligible(cx)
        } else {
            line.slope < 0.0
        };
        if !is_worthwhile || line.size() < 1e-20 {
            // A slope of exactly 0 may be a plateau's.
            let is_flat = largest(self.model.gradient()) == 0.0
                && largest(&self.model.differences.curvatures[0]) == 0.0;
            self.phase = Phase::Ended { settled: self.model.at.is_feasible() && !is_flat };
            return;
        }
        self.round = Round::new(line.begin(&cx.space, &self.model, self.reach, workers));
        self.phase = Phase::Searching(line);
    }

    /// A gain in merit that is not worth an evaluation.
    fn negligible(&self, cx: &Context) -> f64 {
        2.0 * self.model.differences.noise(&cx.space, &self.model.at) + 1e-32
    }

    fn take_step(&mut self, cx: &Context, mut line: Line, workers: usize) {
        let is_nearly_there =
            -line.slope < 1e3 * self.negligible(cx) && self.model.at.is_feasible();
        self.failures = if line.met_failure { self.failures + 1 } else { 0 };
        let Some(found) = line.best.take().filter(|_| self.failures < MAX_FAILURES) else {
            return self.recover(cx, workers, is_nearly_there);
        };
        let step = self.model.offset(&cx.space, &self.model.at.x, &found.point.x);
        self.reach = (4.0 * largest(&step)).max(0.5 * self.reach);
        let expected = line.image.iter().map(|cell| cell * found.length.min(1.0)).collect();
        let gradient = self.model.lagrangian_gradient(&line.multipliers);
        let is_poor = -found.merit < POOR_GAIN * -line.slope * (self.reach / line.size()).min(1.0);
        self.secant = Some(Secant { step, multipliers: line.multipliers, gradient, expected });
        self.gains = [-found.merit, self.gains[0], self.gains[1]];
        self.iterations += 1;
        self.accuracy += 0.15 * ((found.merit / (0.3 * line.slope)).min(1.0) - self.accuracy);
        self.model.at = found.point;
        if !is_poor {
            self.setbacks = 0;
        } else if self.setbacks >= MAX_SETBACKS {
            return;
        } else {
            self.setbacks += 1;
        }

        self.model.differences.central = self.careful;
        self.probe(cx);
    }

    /// After a line search that gained nothing, it doubts the slopes, then the Hessian, then ends.
    fn recover(&mut self, cx: &Context, workers: usize, is_nearly_there: bool) {
        self.setbacks += 1;
        if is_nearly_there || self.failures > 0 || self.setbacks > MAX_SETBACKS {
            self.phase = Phase::Ended { settled: is_nearly_there };
        } else if !self.careful && (!self.model.differences.central || self.would_probe_closer(cx))
        {
            (self.careful, self.model.differences.central) = (true, true);
            self.probe(cx);
        } else if self.model.hessian.has_learnt() {
            self.model.reset_hessian(cx);
            self.search(cx, workers);
        }
    }

    /// Whether the curvatures show that the first probes went much too far.
    fn would_probe_closer(&self, cx: &Context) -> bool {
        let steps = self.model.differences.steps(&cx.space, &self.model.at);
        steps.iter().any(|&step| step < 0.1 * self.model.differences.widest_step())
    }

    pub fn is_consistent(&self, cx: &Context) -> bool {
        let (space, limits) = (&cx.space, self.model.at.limits.len());
        let n = space.continuous.len();
        let fits = |secant: &Secant| {
            [&secant.step, &secant.gradient, &secant.expected].iter().all(|v| v.len() == n)
        };
        n > 0
            && self.model.is_consistent(space)
            && self.round.is_consistent(space)
            && self.secant.as_ref().is_none_or(fits)
            && match &self.phase {
                Phase::Probing(replies) => replies.iter().all(|reply| reply.fits(space)),
                Phase::Searching(line) => line.is_consistent(space, limits),
                Phase::Listening | Phase::Ended { .. } => true,
            }
    }
}
