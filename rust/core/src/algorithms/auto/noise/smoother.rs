//! The searcher for where noise hides the differences between good points. It samples so widely that
//! the function rises clear of the noise, and moves to the minimum of a surface through all the
//! samples. Its spread takes the shape of that surface, and is as large as a quadratic can fit.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::cloud::Cloud;
use super::edge::odds_of_failure;
use super::sites::{Site, Sites, snapped};
use super::slopes::Slopes;
use super::step::{Bowl, Limit, Problem, Step};
use super::surface::{Design, Surface};
use super::tally::{Tally, pooled_variance};
use crate::problem::quantile;
use crate::search::{Context, Entry};
use crate::{Space, local::Point, rng::Rng};

/// The centres whose values tell the level that the smoother has reached.
const RECENT: usize = 4;
/// The centre is kept where the log odds against a failure are this high.
const SAFE_ODDS: f64 = 2.0;
/// Among discrete points, the surface outweighs repeats only if its misfit is under this share of
/// the variance of the noise.
const CLOSE_FIT: f64 = 0.25;
/// The limits that get a surface.
const MAX_LIMITS: usize = 24;
/// The factors on the spread after a round.
const WIDEN: f64 = 1.15;
const NARROW: f64 = 0.85;
const NARROW_FAST: f64 = 0.7;
/// The first spread, as a multiple of that of the best sites.
const FIRST_WIDENING: f64 = 2.0;
/// The longest step, in standard deviations of the spread for each variable.
const RADIUS: f64 = 0.7;
/// A curvature counts as this many of its standard errors at least.
const RESOLUTION: f64 = 1.5;
/// The spread narrows once the misfit is this many times the variance of the noise, or the cubic
/// terms are this many times what chance gives.
const MAX_MISFIT: f64 = 1.5;
const MAX_CUBIC: f64 = 2.5;
/// It narrows fast where the samples' noise has this many times the variance of the centres'.
const CALM: f64 = 6.0;
/// That holds only while the curvature is this many standard deviations of the scatter.
const CLEAR_CURVATURE: f64 = 0.3;
/// The power of the curvatures by which a round reshapes the spread, and the weight of the path.
const SHAPE_RATE: f64 = 0.2;
const PATH_WEIGHT: f64 = 0.1;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Smoother {
    cloud: Cloud,
    /// The point that it believes best, which may not have been evaluated yet.
    pub centre: Vec<f64>,
    /// The latest centres that were evaluated, oldest first.
    pub visited: Vec<Vec<f64>>,
    /// The successes and failures at the present centre.
    tries: (u32, u32),
    /// Its recent steps, as shares of the box. The spread stretches along them.
    path: Vec<f64>,
    /// The surface's value at the centre, unless repeats of single points are the better guide.
    pub level: Option<f64>,
    /// The factor by which outliers raise the variance of the values.
    pub tail: f64,
    pub slopes: Slopes,
    /// The samples that have come back, in all and as of the last fit.
    pub results: u64,
    pub fitted: u64,
}

/// The objective plus each limit times its multiplier, whose shape the spread follows.
struct Lagrangian {
    curvature: DMatrix<f64>,
    noise: f64,
    misfit: f64,
    cubic: f64,
}

impl Lagrangian {
    fn new(objective: &Surface, limits: &[Limit], multipliers: &[f64]) -> Self {
        let Surface { noise, misfit, cubic, .. } = *objective;
        let mut sum = Self { curvature: objective.curvature.clone(), noise, misfit, cubic };
        for (Limit { surface, .. }, &multiplier) in limits.iter().zip(multipliers) {
            sum.curvature += multiplier * &surface.curvature;
            sum.noise += multiplier * multiplier * surface.noise;
            sum.misfit += multiplier * multiplier * surface.misfit;
            sum.cubic += multiplier * multiplier * surface.cubic;
        }
        sum
    }

    /// The least curvature that this many evaluations can tell from none.
    fn resolution(&self, evaluations: f64) -> f64 {
        RESOLUTION * (2.0 * (self.noise + self.misfit) / evaluations).sqrt()
    }
}

impl Smoother {
    /// It begins at `start`, with a spread that covers these sites.
    pub fn new(space: &Space, start: &[f64], sites: &[&Site]) -> Self {
        Self {
            cloud: Cloud::around(space, start, sites, FIRST_WIDENING),
            centre: start.to_vec(),
            visited: Vec::new(),
            tries: (0, 0),
            path: vec![0.0; space.ordered.len()],
            level: None,
            tail: 1.0,
            slopes: Slopes::default(),
            results: 0,
            fitted: 0,
        }
    }

    pub fn sample(&self, space: &Space, rng: &mut Rng, sign: f64) -> Vec<f64> {
        self.cloud.sample(space, rng, sign)
    }

    pub fn covers(&self, space: &Space, site: &Site) -> bool {
        let rows = self.cloud.rows(space, std::slice::from_ref(site));
        rows.iter().any(|row| row.weight > 0.5 && row.alternatives.is_empty())
    }

    /// A sample has come back, at the snapped point `x`.
    pub fn observe(&mut self, cx: &Context, x: Vec<f64>, entry: Entry) {
        self.results += 1;
        let is_alike = cx.space.unordered.iter().all(|&j| x[j] == self.centre[j]);
        if cx.residuals.count > 0 && is_alike && !entry.fitness.failed() {
            self.slopes.add(&cx.space, &Point { x, ..Point::of(cx, entry) });
        }
    }

    /// A trial of the centre has come back. A rule may have moved it to `x`.
    pub fn visit(&mut self, x: Vec<f64>, has_failed: bool) {
        if has_failed {
            self.tries.1 = self.tries.1.saturating_add(1);
            return;
        }
        self.tries.0 = self.tries.0.saturating_add(1);
        self.visited.retain(|other| *other != x);
        self.visited.push(x);
        self.visited.drain(..self.visited.len().saturating_sub(RECENT));
    }

    /// Fits the sites and moves the centre. After new samples, the spread adapts too. `margins`
    /// say how far below 0 each limit must be to be sure of passing a confirmation. If the centre
    /// has failed, it goes back towards `safe`.
    pub fn update(
        &mut self,
        cx: &Context,
        sites: &Sites,
        margins: &[f64],
        safe: &[f64],
    ) -> Option<()> {
        let space = &cx.space;
        let is_new = std::mem::replace(&mut self.fitted, self.results) < self.results;
        self.level = None;
        if let (0, 1..) = std::mem::take(&mut self.tries) {
            self.retreat(space, safe);
            return None;
        }
        let alternatives = self.cloud.alternatives(space);
        let design = Design::new(self.cloud.rows(space, &sites.all), alternatives.len())?;
        let objective = design.fit(0)?;
        let mut limits = self.limits(cx, sites, &design, margins);
        let categories = better_categories(&design, &alternatives, &objective, &mut limits);

        let odds = odds_of_failure(&design.rows, &self.cloud.near(space, &sites.failed));
        limits.extend(odds.map(|surface| Limit { surface, margin: SAFE_ODDS }));
        self.tail = design.tail();

        if !space.ordered.is_empty() {
            let evaluations = design.evaluations();
            let mut multipliers = Vec::new();
            let mut found = None;
            for _ in 0..if limits.is_empty() { 1 } else { 3 } {
                let sum = Lagrangian::new(&objective, &limits, &multipliers);
                let least = sum.resolution(evaluations).max(1e-6 * objective.slope.norm());
                let bowl = Bowl::new(sum.curvature.clone(), least)?;
                let step = self.step(space, &objective, &bowl, &limits, None)?;
                multipliers.clone_from(&step.multipliers);
                found = Some((sum, bowl, step));
            }
            let (sum, bowl, step) = found?;
            let mean = self.cloud.place(space, &step.z);
            // The continuous variables make up for the rounding of the others.
            let is_mixed = (1..space.ordered.len()).contains(&space.continuous.len());
            let held = is_mixed.then(|| self.step(space, &objective, &bowl, &limits, Some(&mean)));
            self.centre = self.cloud.place(space, &held.flatten().as_ref().unwrap_or(&step).z);
            let z = DVector::from_vec(self.cloud.z_of(space, &self.centre));
            let is_close = objective.misfit < CLOSE_FIT * objective.noise;
            self.level = (is_close || !space.continuous.is_empty()).then(|| objective.at(&z));
            if is_new {
                let factor = self.growth(sites, &objective, &sum, &bowl, &step, &design);
                self.reshape(space, &bowl, &step, factor);
            }
            self.cloud.mean = mean;
        }
        for (j, level) in categories {
            (self.cloud.mean[j], self.centre[j]) = (level, level);
        }
        self.centre = snapped(space, &self.centre);
        Some(())
    }

    /// The centre has failed, so it goes most of the way back to one that worked.
    fn retreat(&mut self, space: &Space, last: &[f64]) {
        let mut mean = last.to_vec();
        space.ordered.iter().for_each(|&j| mean[j] += 0.3 * (self.cloud.mean[j] - last[j]));
        self.centre = snapped(space, &mean);
        self.cloud.mean.clone_from(&self.centre);
        let shape = NARROW * self.cloud.shape();
        self.cloud.set_covariance(space, &shape * shape.transpose());
    }

    /// The surfaces of the limits that are broken nearby, or nearly so.
    fn limits(&self, cx: &Context, sites: &Sites, design: &Design, margins: &[f64]) -> Vec<Limit> {
        let nearness = |index: usize| {
            let means = || design.rows.iter().map(|row| row.outputs[1 + index].mean).collect();
            let [middle, high] = [0.5, 0.95].map(|share| quantile(means(), share));
            (middle + margins[index]) / (high - middle)
        };
        let all = (0..margins.len()).map(|index| (nearness(index), index));
        let mut near: Vec<_> = all.filter(|&(nearness, _)| nearness > -2.0).collect();
        near.sort_by(|a, b| b.0.total_cmp(&a.0));
        let last = self.visited.last().and_then(|x| sites.find(x));
        let last = last.filter(|site| self.covers(&cx.space, site));
        let limit = |&(_, index): &(f64, usize)| {
            let mut surface = design.fit(1 + index)?;
            // Where the surface misses by more than the noise, the last centre shows by how much.
            if let Some(site) = last.filter(|site| site.outputs[1 + index].count > 0.0) {
                let Tally { mean, count, .. } = site.outputs[1 + index];
                let z = DVector::from_vec(self.cloud.z_of(&cx.space, &site.x));
                let trust = surface.misfit / (surface.misfit + 4.0 * surface.noise / count);
                surface.level += trust * (mean - surface.at(&z));
            }
            let doubt = 2.0 * (surface.noise / design.evaluations()).sqrt();
            let slack = 0.03 * surface.misfit.sqrt() + 1e-6 * surface.slope.norm();
            let margin = (margins[index] + doubt + slack).min(cx.depth_of_limit(index));
            Some(Limit { surface, margin })
        };
        near.iter().take(MAX_LIMITS).filter_map(limit).collect()
    }

    /// With `held`, the stepped variables go to the values that they round to there.
    fn step(
        &self,
        space: &Space,
        objective: &Surface,
        bowl: &Bowl,
        limits: &[Limit],
        held: Option<&[f64]>,
    ) -> Option<Step> {
        let moves = |&j: &usize| {
            let (axis, share) = (&space.axes[j], |x| (x - self.cloud.mean[j]) / space.width(j));
            match (axis.levels(), held) {
                (Some(_), Some(x)) => (share(axis.snap(x[j])), share(axis.snap(x[j]))),
                (Some(levels), None) => (share(axis.at_level(0)), share(axis.at_level(levels - 1))),
                (None, _) => (share(space.low[j]), share(space.high[j])),
            }
        };
        let reach = if held.is_some() { 2.0 } else { RADIUS };
        let problem = Problem {
            slope: &objective.slope,
            bowl,
            limits,
            shape: &self.cloud.shape(),
            moves: space.ordered.iter().map(moves).collect(),
            radius: reach * (space.ordered.len().max(2) as f64).sqrt(),
        };
        problem.solve()
    }

    /// The factor on the spread.
    fn growth(
        &self,
        sites: &Sites,
        objective: &Surface,
        sum: &Lagrangian,
        bowl: &Bowl,
        step: &Step,
        design: &Design,
    ) -> f64 {
        let evaluations = design.evaluations();
        let scatter = sum.noise + sum.misfit;
        // Repeats average the noise out, but not the misfit.
        let fits = sum.misfit < MAX_MISFIT * sum.noise * design.size() / evaluations;
        let centres = || self.visited.iter().filter_map(|x| sites.find(x)).map(Site::value);
        // Noise that grows with the function is not escaped by a wider sample.
        let is_calmer_inside = centres().map(Tally::degrees_of_freedom).sum::<f64>() >= 3.0
            && CALM * pooled_variance(centres()) < objective.noise
            && geometric_mean(&bowl.curvatures) > scatter.sqrt() * CLEAR_CURVATURE;
        let is_faint = geometric_mean(&bowl.curvatures) < 2.0 * sum.resolution(evaluations);
        if step.is_cut {
            if fits { WIDEN } else { 1.0 }
        } else if is_calmer_inside {
            NARROW_FAST
        } else if !fits {
            NARROW
        } else if !is_faint && sum.cubic > MAX_CUBIC * scatter {
            NARROW.sqrt()
        } else {
            WIDEN
        }
    }

    /// Moves the spread towards one over which the function rises equally in every direction.
    fn reshape(&mut self, space: &Space, bowl: &Bowl, step: &Step, factor: f64) {
        let (shape, typical) = (self.cloud.shape(), geometric_mean(&bowl.curvatures));
        let stretch = |h: f64| factor * libm::pow(typical / h, SHAPE_RATE).clamp(0.6, 1.5);
        let stretched = &shape * &bowl.axes * DMatrix::from_diagonal(&bowl.curvatures.map(stretch));
        let path = 0.7 * DVector::from_row_slice(&self.path) + shape * &step.z;
        let covariance =
            &stretched * stretched.transpose() + PATH_WEIGHT * &path * path.transpose();
        self.cloud.set_covariance(space, covariance);
        self.path = path.as_slice().to_vec();
    }

    pub fn is_consistent(&self, space: &Space) -> bool {
        self.cloud.is_consistent(space)
            && self.visited.iter().chain([&self.centre]).all(|x| space.contains(x))
            && self.path.len() == space.ordered.len()
            && self.fitted <= self.results
    }
}

fn geometric_mean(values: &DVector<f64>) -> f64 {
    libm::exp(values.iter().map(|&value| libm::log(value)).sum::<f64>() / values.len() as f64)
}

/// The changes of category that clearly gain and break no limit, whose levels then take them in.
fn better_categories(
    design: &Design,
    alternatives: &[(usize, f64)],
    objective: &Surface,
    limits: &mut [Limit],
) -> Vec<(usize, f64)> {
    let mut counts = vec![0.0; alternatives.len()];
    for row in &design.rows {
        row.alternatives.iter().for_each(|&k| counts[k] += row.weight * row.outputs[0].count);
    }
    let scatter = objective.noise + objective.misfit;
    let bound = |k: usize| objective.effects[k] + 1.5 * (scatter / counts[k]).sqrt();
    let mut gaining: Vec<usize> = (0..counts.len()).filter(|&k| bound(k) < 0.0).collect();
    gaining.sort_by(|&a, &b| bound(a).total_cmp(&bound(b)));
    let mut changes: Vec<(usize, f64)> = Vec::new();
    for k in gaining {
        let holds = |Limit { surface, margin }: &Limit| {
            surface.effects[k] <= (-surface.level - margin).max(*margin)
        };
        if changes.iter().all(|&(j, _)| j != alternatives[k].0) && limits.iter().all(holds) {
            limits.iter_mut().for_each(|limit| limit.surface.level += limit.surface.effects[k]);
            changes.push(alternatives[k]);
        }
    }
    changes
}
