//! What a candidate promises, by models of the objectives and limits around its parent.

use super::view::{View, embed, squared_distance};
use crate::Space;
use crate::model::Radial;
use crate::pareto::Extent;
use crate::problem::quantile;
use crate::search::Context;

/// There is no model past this many features, and limits past this many are left out of it.
const MAX_FEATURES: usize = 200;
const MAX_LIMITS: usize = 100;
/// Values are cut off this many times the bulk's range beyond it, so that no penalty ruins a model.
const OUTLYING: f64 = 3.0;
/// The weight of the other objectives, for a trial that is to improve one.
pub(super) const OTHER_OBJECTIVES: f64 = 0.002;

/// Lower is better, field by field.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Promise {
    /// The candidate is a known point, or nearer to a failure than to any success.
    is_futile: bool,
    pub violation: f64,
    pub loss: f64,
}

/// By how much scaled values could all worsen before a point of the front dominates them: the
/// additive epsilon indicator. It is large ahead of the front, in its gaps and past its ends.
/// Once it is known to be at most `floor`, that bound is returned.
pub(super) fn lead_over(front: &[f64], values: &[f64], floor: f64) -> f64 {
    let mut least = f64::MAX;
    for point in front.chunks_exact(values.len()) {
        let leads = point.iter().zip(values).map(|(theirs, own)| theirs - own);
        let lead = leads.fold(f64::MIN, |most, lead| if lead > most { lead } else { most });
        if lead < least {
            least = lead;
            if least <= floor {
                break;
            }
        }
    }
    least
}

pub(super) struct Goal<'a> {
    space: &'a Space,
    /// Its outputs are the scaled objectives, and then the limits.
    pub model: Radial,
    pub objectives: usize,
    /// The one objective to improve, if it is only one.
    pub only: Option<usize>,
    pub front: &'a [f64],
    /// For each modelled limit, how far below 0 it is of use to take it.
    pub depths: Vec<f64>,
    failures: Vec<&'a [f64]>,
    /// Those of the latest candidate.
    features: Vec<f64>,
    pub outputs: Vec<f64>,
}

fn without_outliers(mut values: Vec<f64>) -> Vec<f64> {
    let [low, high] = [0.1, 0.75].map(|share| quantile(values.clone(), share));
    if high > low {
        let (floor, ceiling) = (low - 1e3 * (high - low), high + OUTLYING * (high - low));
        // A limit keeps its sign.
        values
            .iter_mut()
            .for_each(|v| *v = v.min(ceiling.max(high - low)).max(floor.min(low - high)));
    }
    values
}

impl<'a> Goal<'a> {
    /// `None` if no model can be fitted to these entries of the view.
    pub fn new(
        cx: &'a Context,
        view: &'a View,
        extent: &Extent,
        neighbours: &[usize],
        only: Option<usize>,
    ) -> Option<Self> {
        let (failures, successes): (Vec<usize>, Vec<usize>) =
            neighbours.iter().partition(|&&index| view.entries[index].fitness.failed());
        if successes.len() < 4 || view.width > MAX_FEATURES {
            return None;
        }
        let rows = || successes.iter().map(|&index| view.entries[index].row);
        let objective = |j| rows().map(|row| extent.share(j, cx.objectives.of(row)[j])).collect();
        let objectives = cx.objectives.count;
        let mut columns: Vec<Vec<f64>> =
            (0..objectives).map(objective).map(without_outliers).collect();

        let mut depths = Vec::new();
        if cx.limit_count() > 0 {
            let limits: Vec<Vec<f64>> = rows().map(|row| cx.limits(row)).collect();
            for index in 0..cx.limit_count().min(MAX_LIMITS) {
                let column: Vec<f64> = limits.iter().map(|own| own[index]).collect();
                let size =
                    quantile(column.iter().map(|v| v.abs()).filter(|&v| v > 0.0).collect(), 0.5);
                if size > 0.0 && column.iter().all(|value| !value.is_nan()) {
                    let scaled = column.iter().map(|value| (value / size).clamp(-1e15, 1e15));
                    columns.push(without_outliers(scaled.collect()));
                    depths.push(cx.depth_of_limit(index) / size);
                }
            }
        }
        let points: Vec<&[f64]> = successes.iter().map(|&index| view.features(index)).collect();
        Some(Self {
            space: &cx.space,
            model: Radial::fit(&points, &columns)?,
            objectives,
            only,
            front: &view.front,
            depths,
            failures: failures.iter().map(|&index| view.features(index)).collect(),
            features: Vec::new(),
            outputs: vec![0.0; columns.len()],
        })
    }

    /// Predicts `outputs` at x. A promise that doesn't beat the `rival` may be left inexact.
    pub fn promise(&mut self, x: &[f64], heeds_limits: bool, rival: Option<Promise>) -> Promise {
        self.features.clear();
        embed(self.space, x, &mut self.features);
        let nearest = self.model.predict(&self.features, &mut self.outputs);
        let is_futile = nearest < 1e-24
            || self.failures.iter().any(|other| squared_distance(other, &self.features) < nearest);
        let (values, limits) = self.outputs.split_at(self.objectives);
        let broken = limits.iter().filter(|&&limit| heeds_limits && limit > 0.0);
        let mut promise =
            Promise { is_futile, violation: broken.fold(0.0, |a, b| a + b), loss: f64::MIN };
        if rival.is_some_and(|rival| rival < promise) {
            return promise;
        }
        let sum: f64 = values.iter().sum();
        promise.loss = match self.only {
            Some(objective) => values[objective] + OTHER_OBJECTIVES * sum,
            None if self.front.is_empty() => sum,
            None => {
                let is_level =
                    |r: &Promise| (r.is_futile, r.violation) == (is_futile, promise.violation);
                let floor = rival.filter(is_level).map_or(f64::MIN, |rival| -rival.loss);
                -lead_over(self.front, values, floor)
            }
        };
        promise
    }
}
