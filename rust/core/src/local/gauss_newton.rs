//! One descent on a fit's residuals: measure their slopes, then take damped Gauss-Newton steps for
//! as long as those slopes, kept up to date by each step, foresee the gain.

use serde::{Deserialize, Serialize};

use super::damping::{Damped, guard};
use super::jacobian::{Jacobian, norm, offset, shift, sizes};
use super::round::{Reply, Round, Shift};
use super::{Point, Survey, add_scaled};
use crate::kernels::dot;
use crate::search::{Context, Trial};

/// The relative error of residuals that are given to full precision.
const ROUNDING: f64 = 1e-14;
/// The noise is measured with steps of these shares of the spans, until one stands out from it.
const LISTENING: [f64; 3] = [1e-7, 3e-5, 1e-2];
const FIRST_RADIUS: f64 = 0.2;
const GROWTH: f64 = 2.0;
/// A step covers this share of the way to a bound, since a variable often loses its effect there.
const REACH: f64 = 0.8;
/// An axis whose steps have been held back this often in a row may go all the way.
const PRESSES: u32 = 6;
const CORRECTIONS: u32 = 6;
/// The slopes are measured again after a step that makes less than this share of its foreseen gain,
const TRUSTED: f64 = 0.25;
/// or when they foresee less than this share of the last step's relative gain.
const WORTHWHILE: f64 = 0.05;
/// A descent has settled when no more than this share of the value is left to gain.
const NEGLIGIBLE: f64 = 1e-11;
/// The most radii that are tried at once, where there are workers to spare.
const RADII: [f64; 4] = [1.0, 0.3, 3.0, 0.08];

/// A step that was asked for.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Plan {
    damping: f64,
    length: f64,
    /// The gain in merit that the slopes foresee.
    gain: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Phase {
    /// Two short steps along one line show the noise. This is the index of their length.
    Listening(usize),
    /// With the results so far, if some axes are being tried again.
    Probing(Option<Vec<Point>>),
    Stepping(Vec<Plan>),
    /// The step is being bent to follow the residuals' curvature.
    Correcting {
        plan: Plan,
        best: Point,
        count: u32,
    },
    /// `settled` means that the slopes show nothing more to gain, and not that they have failed.
    Ended {
        settled: bool,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct GaussNewton {
    pub at: Point,
    jacobian: Jacobian,
    phase: Phase,
    pub round: Round,
    radius: f64,
    /// What a unit of each limit's excess adds to the merit.
    weights: Vec<f64>,
    /// The steps in a row that a bound has held back, on each axis.
    presses: Vec<u32>,
    /// Whether the slopes were measured at this point, and not carried here.
    is_fresh: bool,
    /// The last step's gain, as a share of the value.
    last_gain: f64,
    /// The steps in a row that fresh slopes have failed to foresee.
    setbacks: u32,
    /// Whether it may still measure the noise again, before it gives up.
    may_listen: bool,
    /// The value where the slopes were last measured, and at the two places before.
    values: [f64; 3],
    /// How often they were measured.
    pub iterations: u32,
    /// Whether a round has been finished.
    pub has_results: bool,
}

impl GaussNewton {
    /// `scale` has a length for each continuous axis. Residuals that are known to be free of noise
    /// save two evaluations.
    pub fn new(cx: &Context, mut at: Point, scale: &[f64], is_quiet: bool) -> Self {
        at.limits.resize(cx.limit_count(), f64::NAN);
        let axes = cx.space.continuous.iter().zip(scale);
        let scale: Vec<f64> = axes.map(|(&j, scale)| scale / cx.space.width(j)).collect();
        let mut descent = Self {
            phase: Phase::Listening(0),
            round: Round::default(),
            radius: FIRST_RADIUS,
            weights: vec![0.0; at.limits.len()],
            presses: vec![0; scale.len()],
            is_fresh: false,
            last_gain: 0.0,
            setbacks: 0,
            may_listen: true,
            values: [f64::MAX; 3],
            iterations: 0,
            has_results: false,
            jacobian: Jacobian::new(&at, scale, ROUNDING),
            at,
        };
        if is_quiet {
            descent.probe(cx);
        } else {
            descent.listen(cx, 0);
        }
        descent
    }

    /// Whether it has settled, once it has ended.
    pub fn ending(&self) -> Option<bool> {
        match self.phase {
            Phase::Ended { settled } => Some(settled),
            _ => None,
        }
    }

    pub fn is_quiet(&self) -> bool {
        self.iterations > 0 && self.jacobian.noise < 1e3 * ROUNDING
    }

    pub fn is_probing(&self) -> bool {
        matches!(self.phase, Phase::Listening(_) | Phase::Probing(_))
    }

    /// Whether it is about to measure the slopes, and has asked nothing for that yet.
    pub fn is_between_iterations(&self) -> bool {
        matches!(self.phase, Phase::Listening(0) | Phase::Probing(None)) && !self.round.has_begun()
    }

    /// Whether this many iterations would leave it above a value, going by its last ones or by a
    /// step that is about to reach the minimum of fresh slopes.
    pub fn cannot_reach(&self, value: f64, iterations: f64) -> bool {
        let lag = libm::log(self.at.fitness.value / value) - 1e-4;
        match &self.phase {
            Phase::Stepping(plans) if self.is_fresh && !self.round.has_begun() => {
                let is_last = |plan: &Plan| plan.length < 0.8 * self.radius;
                let pace = |plan: &Plan| plan.gain / self.at.fitness.value;
                plans.first().is_some_and(|plan| {
                    is_last(plan) && pace(plan) < 0.01 && lag > iterations * pace(plan)
                })
            }
            _ => self.is_between_iterations() && lag > iterations * self.pace(),
        }
    }

    /// The logarithm of the factor by which each of its last iterations has cut the value.
    fn pace(&self) -> f64 {
        libm::log(self.values[2] / self.at.fitness.value).abs() / 3.0
    }

    /// Writes an unasked trial. A probe that was turned down once goes to the other side.
    pub fn propose(&self, cx: &Context, position: usize, attempt: u32, out: &mut [f64]) {
        let (space, base) = (&cx.space, &self.at.x);
        out.copy_from_slice(base);
        for &(j, x) in self.round.upcoming(position) {
            let mirrored = (2.0 * base[j] - x).max(space.low[j]).min(space.high[j]);
            let is_turned = attempt == 1 && self.is_probing() && mirrored != base[j];
            out[j] = if is_turned { mirrored } else { x };
        }
    }

    pub fn observe(&mut self, cx: &Context, trial: &Trial) {
        self.round.observe(cx, &self.at.x, trial);
    }

    /// Goes on to the next round, if this one has all its results. New slopes come with a survey.
    pub fn advance(&mut self, cx: &Context, workers: usize) -> Option<Survey> {
        let replies = self.round.finish()?;
        self.has_results = true;
        let phase = std::mem::replace(&mut self.phase, Phase::Ended { settled: false });
        if cx.limit_count() != self.at.limits.len() {
            return None;
        }
        let points: Vec<Option<Point>> = replies.iter().map(|r| self.usable(cx, r)).collect();
        match phase {
            Phase::Listening(rung) => self.weigh_noise(cx, rung, &points),
            Phase::Probing(earlier) => return self.learn_slopes(cx, earlier, points, workers),
            Phase::Stepping(plans) => {
                let (first, tried) = (*plans.first()?, plans.into_iter().zip(points));
                let tried = tried.filter_map(|(plan, point)| Some((plan, point?)));
                match tried.max_by(|a, b| self.gain(cx, &a.1).total_cmp(&self.gain(cx, &b.1))) {
                    Some((plan, point)) => self.correct(cx, plan, point, 0, workers),
                    None => self.conclude(cx, first, self.at.clone(), workers),
                }
            }
            Phase::Correcting { plan, best, count } => match points.into_iter().next()? {
                Some(point) if self.gain(cx, &point) > self.gain(cx, &best) => {
                    self.correct(cx, plan, point, count, workers)
                }
                _ => self.conclude(cx, plan, best, workers),
            },
            Phase::Ended { .. } => self.phase = phase,
        }
        None
    }

    /// `None` for a failure, and for a trial whose discrete variables the optimizer has changed.
    fn usable(&self, cx: &Context, reply: &Reply) -> Option<Point> {
        let keeps = |&(j, x): &(usize, f64)| {
            cx.space.axes[j].level(x) == cx.space.axes[j].level(self.at.x[j])
        };
        let is_whole = reply.residuals.len() == self.at.residuals.len()
            && reply.limits.len() == self.at.limits.len();
        (is_whole && reply.shift.iter().all(keeps)).then(|| reply.point(&self.at.x))
    }

    fn listen(&mut self, cx: &Context, rung: usize) {
        let (space, x) = (&cx.space, &self.at.x);
        let spans = self.jacobian.spans(space, &self.at);
        // Unequal shares keep the effects of two variables from cancelling.
        let inwards = |multiple: f64| {
            let cell = |(i, &j): (usize, &usize)| {
                let length = multiple * LISTENING[rung] * spans[i] / (1.0 + i as f64).sqrt();
                length.copysign(0.5 * (space.low[j] + space.high[j]) - x[j])
            };
            shift(space, x, &space.continuous.iter().enumerate().map(cell).collect::<Vec<_>>())
        };
        self.round = Round::new(vec![inwards(0.43), inwards(1.0)]);
        self.phase = Phase::Listening(rung);
    }

    /// Smooth residuals lie on a straight line, so what departs from one is noise.
    fn weigh_noise(&mut self, cx: &Context, rung: usize, points: &[Option<Point>]) {
        let [Some(near), Some(far)] = points else { return self.probe(cx) };
        let [near_step, far_step] = [near, far].map(|p| offset(&cx.space, &self.at.x, &p.x));
        let share = dot(&near_step, &far_step) / dot(&far_step, &far_step);
        let mut aside = near_step.clone();
        add_scaled(&mut aside, -share, &far_step);
        if !share.is_finite() || norm(&aside) > 1e-3 * norm(&near_step) {
            return self.probe(cx); // a rule has moved them off their line
        }
        let [mut departure, change] = [near, far].map(|point| {
            let mut change = point.residuals.clone();
            add_scaled(&mut change, -1.0, &self.at.residuals);
            change
        });
        add_scaled(&mut departure, -share, &change);
        let ratio = norm(&departure) / norm(&change);
        let stands_out = ratio < 0.03;
        if !stands_out && rung + 1 < LISTENING.len() {
            return self.listen(cx, rung + 1);
        }
        let noise = (LISTENING[rung] * ratio).clamp(ROUNDING, 1e-2);
        // Where it had slopes already, new ones are of use only if the noise is another.
        let factor = noise / self.jacobian.noise;
        if ratio.is_finite() && (self.iterations == 0 || !(0.01..100.0).contains(&factor)) {
            (self.jacobian.noise, self.setbacks) = (noise, 0);
            self.radius = self.radius.max(0.1 * FIRST_RADIUS);
            self.probe(cx);
        }
    }

    /// A probe of this signed length, or the other way where a bound is in the way.
    fn probe_along(&self, cx: &Context, i: usize, length: f64) -> Shift {
        let (space, j) = (&cx.space, cx.space.continuous[i]);
        let (x, step) = (self.at.x[j], length * space.width(j));
        let is_inside = (space.low[j]..=space.high[j]).contains(&(x + step));
        vec![(
            j,
            (if is_inside { x + step } else { x - step }).max(space.low[j]).min(space.high[j]),
        )]
    }

    fn probe(&mut self, cx: &Context) {
        let lengths = self.jacobian.probe_lengths(&cx.space, &self.at).into_iter().enumerate();
        self.round = Round::new(lengths.map(|(i, h)| self.probe_along(cx, i, h)).collect());
        self.phase = Phase::Probing(None);
    }

    /// An axis is probed again on the other side if its probe failed, and on a wider scale if the
    /// residuals did not notice it.
    fn second_probes(&mut self, cx: &Context, points: &[Option<Point>]) -> Vec<Shift> {
        let lengths = self.jacobian.probe_lengths(&cx.space, &self.at);
        let noise = self.jacobian.noise * self.jacobian.level(&cx.space, &self.at);
        let mut again = Vec::new();
        for (i, (point, length)) in points.iter().zip(lengths).enumerate() {
            let Some(point) = point else {
                again.push(self.probe_along(cx, i, -0.7 * length));
                continue;
            };
            let mut change = point.residuals.clone();
            add_scaled(&mut change, -1.0, &self.at.residuals);
            if norm(&change) <= 100.0 * noise.min(ROUNDING.sqrt() * norm(&self.at.residuals))
                && self.jacobian.scale[i] < 0.01
            {
                self.jacobian.scale[i] = (1e4 * self.jacobian.scale[i]).min(1.0);
                again.push(self.probe_along(cx, i, (1e4 * length).min(0.1)));
            }
        }
        again
    }

    fn learn_slopes(
        &mut self,
        cx: &Context,
        earlier: Option<Vec<Point>>,
        points: Vec<Option<Point>>,
        workers: usize,
    ) -> Option<Survey> {
        let again = if earlier.is_none() { self.second_probes(cx, &points) } else { Vec::new() };
        let probes: Vec<Point> = points.into_iter().flatten().collect();
        if !again.is_empty() {
            (self.round, self.phase) = (Round::new(again), Phase::Probing(Some(probes)));
            return None;
        }
        let probes = [probes, earlier.unwrap_or_default()].concat();
        self.jacobian.learn_from_probes(&cx.space, &self.at, &probes);
        (self.is_fresh, self.iterations) = (true, self.iterations.saturating_add(1));
        let has_stalled = self.pace() < NEGLIGIBLE && self.at.is_feasible();
        self.values = [self.at.fitness.value, self.values[0], self.values[1]];
        if !has_stalled {
            self.step(cx, workers);
        }
        Survey::new(cx, &self.at, &self.jacobian)
    }

    fn merit(&self, cx: &Context, value: f64, limits: &[f64]) -> f64 {
        let weighted = (0..limits.len()).filter(|&k| self.weights[k] > 0.0);
        let penalty =
            |k: usize| self.weights[k] * (limits[k] + guard(cx, &self.jacobian, k)).max(0.0);
        value + weighted.map(penalty).sum::<f64>()
    }

    /// By how much a point's merit is below that of the descent's own.
    fn gain(&self, cx: &Context, point: &Point) -> f64 {
        let [here, there] = [&self.at, point].map(|p| self.merit(cx, p.fitness.value, &p.limits));
        here - there
    }

    /// The gain in merit after a step from any point, if the residuals were linear.
    fn foreseen_gain(&self, cx: &Context, from: &Point, step: &[f64]) -> f64 {
        let (residuals, limits) = self.jacobian.foresee(from, step);
        self.merit(cx, self.at.fitness.value, &self.at.limits)
            - self.merit(cx, dot(&residuals, &residuals), &limits)
    }

    fn reach(&self) -> Vec<f64> {
        self.presses.iter().map(|&count| if count >= PRESSES { 1.0 } else { REACH }).collect()
    }

    fn step(&mut self, cx: &Context, workers: usize) {
        let radii = &RADII[..if self.is_fresh { workers.clamp(1, RADII.len()) } else { 1 }];
        let mut steps = Vec::new();
        let mut damped = Damped::new(cx, &self.jacobian, &self.at, &self.reach());
        damped.relax(self.radius);
        for factor in radii {
            let Some((found, damping)) = damped.within(factor * self.radius) else { break };
            if steps.is_empty() {
                // Weights above twice the multipliers make the step one of descent for the merit.
                let needed = found.multipliers.iter().map(|multiplier| 3.0 * multiplier);
                self.weights
                    .iter_mut()
                    .zip(needed)
                    .for_each(|(w, needed)| *w = needed.max(0.5 * *w));
            }
            let length = damped.length(&found.step);
            let gain = self.foreseen_gain(cx, &self.at, &found.step);
            if steps.iter().all(|(_, plan): &(_, Plan)| (plan.length - length).abs() > 0.1 * length)
            {
                steps.push((found.step, Plan { damping, length, gain }));
            }
        }
        let (gain, length) = steps.first().map_or((0.0, 0.0), |(_, plan)| (plan.gain, plan.length));
        let value = self.at.fitness.value;
        let error = self.jacobian.noise * self.jacobian.level(&cx.space, &self.at);
        let negligible = NEGLIGIBLE * value + 1e-4 * error * error;
        let is_spent =
            gain <= if self.at.is_feasible() { negligible } else { 0.0 } || gain.is_nan();
        if !self.is_fresh && (is_spent || gain < WORTHWHILE * self.last_gain * value) {
            self.probe(cx);
        } else if is_spent {
            let is_free = 0.0 < length && length < 0.8 * self.radius;
            let has_failed = self.setbacks > 0 && !is_free;
            self.end(cx, self.at.is_feasible() && !steps.is_empty() && !has_failed);
        } else {
            let shifts = steps.iter().map(|(step, _)| shift(&cx.space, &self.at.x, step));
            self.round = Round::new(shifts.collect());
            self.phase = Phase::Stepping(steps.into_iter().map(|(_, plan)| plan).collect());
        }
    }

    /// Slopes that have failed may have been measured for the wrong noise.
    fn end(&mut self, cx: &Context, settled: bool) {
        self.phase = Phase::Ended { settled };
        if !settled && std::mem::take(&mut self.may_listen) {
            self.listen(cx, 0);
        }
    }

    /// Where a step falls short, its end shows how the residuals curve. The same step is then solved
    /// again with that allowed for, which follows a narrow valley at one evaluation a try.
    fn correct(&mut self, cx: &Context, plan: Plan, best: Point, count: u32, workers: usize) {
        let gain = self.gain(cx, &best);
        let is_good = gain > 0.75 * plan.gain && best.is_feasible();
        if is_good || count >= CORRECTIONS || !self.is_fresh {
            return self.conclude(cx, plan, best, workers);
        }
        let back = offset(&cx.space, &best.x, &self.at.x);
        let (residuals, limits) = self.jacobian.foresee(&best, &back);
        let margins: Vec<f64> = best.limits.iter().map(|limit| 0.1 * limit.max(0.0)).collect();
        let mut damped = Damped::new(cx, &self.jacobian, &self.at, &self.reach());
        damped.aim(cx, &residuals, &limits, &margins);
        let bent = damped.solve(plan.damping).map(|found| found.step).filter(|step| {
            let mut change = back.clone();
            add_scaled(&mut change, 1.0, step);
            let further = self.foreseen_gain(cx, &best, &change) - gain.max(0.0);
            let is_useful = further > 0.5 * (plan.gain - gain.max(0.0)).max(0.0);
            is_useful && damped.length(&change) <= plan.length
        });
        let Some(step) = bent else { return self.conclude(cx, plan, best, workers) };
        self.round = Round::new(vec![shift(&cx.space, &self.at.x, &step)]);
        self.phase = Phase::Correcting { plan, best, count: count + 1 };
    }

    /// Moves to the step's best point if that is a gain, and sets the radius by how it went.
    fn conclude(&mut self, cx: &Context, plan: Plan, best: Point, workers: usize) {
        let gain = self.gain(cx, &best);
        let ratio = gain / plan.gain;
        if ratio > 0.7 {
            self.radius = self.radius.max(GROWTH * plan.length);
        } else if self.is_fresh && (ratio < 0.25 || ratio.is_nan()) {
            self.radius = plan.length * if ratio > 0.0 { 0.5 } else { 0.3 };
        }
        if gain > 0.0 {
            self.move_to(cx, best, gain, ratio);
            // Probes that run side by side cost no more time than a step does.
            let trusts = ratio > TRUSTED && workers < self.presses.len().max(2);
            return if trusts { self.step(cx, workers) } else { self.probe(cx) };
        }
        if !self.is_fresh {
            return self.probe(cx);
        }
        self.setbacks += 1;
        let noise = self.jacobian.noise * self.jacobian.level(&cx.space, &self.at);
        if plan.gain < noise * (noise + norm(&self.at.residuals)) && self.at.is_feasible() {
            self.end(cx, self.is_quiet());
        } else if self.setbacks >= 8 {
            self.end(cx, false);
        } else {
            self.step(cx, workers);
        }
    }

    fn move_to(&mut self, cx: &Context, point: Point, gain: f64, ratio: f64) {
        let space = &cx.space;
        let step = offset(space, &self.at.x, &point.x);
        let scale = &self.jacobian.scale;
        let direction: Vec<f64> = step.iter().zip(scale).map(|(d, s)| d / (s * s)).collect();
        self.jacobian.learn(space, &self.at, &point, &direction);
        for (i, (&j, size)) in space.continuous.iter().zip(sizes(space, &point.x)).enumerate() {
            let edge = if step[i] < 0.0 { space.low[j] } else { space.high[j] };
            let is_held =
                (point.x[j] - self.at.x[j]).abs() >= 0.99 * REACH * (edge - self.at.x[j]).abs();
            self.presses[i] =
                if is_held && ratio > 0.7 { self.presses[i].saturating_add(1) } else { 0 };
            self.jacobian.scale[i] = self.jacobian.scale[i].max(size);
        }
        self.last_gain = (gain / self.at.fitness.value).min(1.0);
        (self.at, self.is_fresh, self.setbacks) = (point, false, 0);
    }

    pub fn is_consistent(&self, cx: &Context) -> bool {
        let space = &cx.space;
        let fits = |point: &Point| {
            space.contains(&point.x)
                && point.residuals.len() == cx.residuals.count
                && point.limits.len() == self.weights.len()
        };
        fits(&self.at)
            && self.jacobian.is_consistent(space, &self.at)
            && self.presses.len() == space.continuous.len()
            && self.round.is_consistent(space)
            && match &self.phase {
                Phase::Listening(rung) => *rung < LISTENING.len(),
                Phase::Probing(earlier) => earlier.iter().flatten().all(fits),
                Phase::Correcting { best, .. } => fits(best),
                Phase::Stepping(_) | Phase::Ended { .. } => true,
            }
    }
}
