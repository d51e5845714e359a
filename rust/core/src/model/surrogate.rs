//! The best points seen, and the model that is fitted to them as they change.

use serde::{Deserialize, Serialize};

use super::quadratic::{Quadratic, terms};
use super::trust_region;
use crate::search::{Search, Trial};
use crate::{Space, fitness::Fitness};

/// Up to these numbers of variables, the model has all products, or squares only.
const MAX_FULL: usize = 30;
const MAX_DIAGONAL: usize = 200;
/// A fit of k coefficients costs about k^3 steps. Each result pays for this many of them.
const STEPS_PER_RESULT: usize = 600_000;
const MAX_FAILED: usize = 200;

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Sample {
    x: Vec<f64>,
    fitness: Fitness,
    constraints: Vec<f64>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Surrogate {
    samples: Vec<Sample>,
    /// The latest points that failed. The quadratic knows nothing of them.
    failed: Vec<Vec<f64>>,
    /// The results since the last fit.
    unseen: usize,
    model: Option<Quadratic>,
    /// The minimum of a model that is new since the last close.
    pub minimum: Option<Vec<f64>>,
}

impl Surrogate {
    pub fn new(space: &Space) -> Option<Self> {
        (1..=MAX_DIAGONAL).contains(&space.ordered.len()).then(Self::default)
    }

    pub fn observe(&mut self, search: &Search, trials: &[Trial]) {
        for Trial { entry, .. } in trials {
            let x: Vec<f64> = search.rows[entry.row]
                .iter()
                .zip(&search.space.axes)
                .map(|(&x, axis)| axis.snap(x))
                .collect();
            if entry.fitness.failed() {
                self.failed.push(x);
                continue;
            }
            let constraints = search.constraints.of(entry.row).to_vec();
            self.samples.push(Sample { x, fitness: entry.fitness, constraints });
        }
        self.failed.drain(..self.failed.len().saturating_sub(MAX_FAILED));
        self.unseen += trials.len();
        self.minimum = None;
    }

    /// Fits again once enough results have come in to pay for it.
    pub fn update(&mut self, search: &Search) {
        let space = &search.space;
        let may_be_full = space.ordered.len() <= MAX_FULL;
        let full = may_be_full && 10 * self.samples.len() >= 9 * terms(space, true);
        let count = terms(space, full);
        if self.unseen <= count.pow(3) / STEPS_PER_RESULT
            || self.samples.len() < space.ordered.len() + 2
        {
            return;
        }
        self.unseen = 0;
        for sample in &mut self.samples {
            sample.fitness.violation = search.constraints.scaled(&sample.constraints);
        }
        let level = search.population.level;
        self.samples.sort_by_cached_key(|sample| sample.fitness.relaxed(level).key(0));
        self.samples.dedup_by(|a, b| a.x == b.x);
        self.samples.truncate(2 * terms(space, may_be_full));
        let used = &self.samples[..self.samples.len().min(2 * count)];

        // Values are moved into [-1, 1], so that neither their size nor their offset matters.
        let half: Vec<f64> =
            used.iter().map(|s| 0.5 * s.fitness.value - 0.5 * used[0].fitness.value).collect();
        let largest = half.iter().fold(0.0, |largest, v| v.abs().max(largest));
        let mut outputs =
            vec![half.iter().map(|v| if largest > 0.0 { v / largest } else { 0.0 }).collect()];
        outputs.extend(
            (0..search.constraints.count())
                .map(|j| used.iter().map(|s| s.constraints[j]).collect()),
        );
        let points: Vec<&[f64]> = used.iter().map(|sample| &sample.x[..]).collect();
        self.model = Quadratic::fit(space, &points, &outputs, full);
        self.minimum = self
            .model
            .as_ref()
            .and_then(|model| trust_region::minimum(model, space))
            .filter(|x| !self.expects_failure(space, x));
    }

    pub fn is_ready(&self) -> bool {
        self.model.is_some()
    }

    /// Whether the nearest known point is one that failed.
    pub fn expects_failure(&self, space: &Space, x: &[f64]) -> bool {
        let Some(model) = self.model.as_ref().filter(|_| !self.failed.is_empty()) else {
            return false;
        };
        let nearest = self
            .failed
            .iter()
            .map(|other| model.distance(space, x, other))
            .fold(f64::INFINITY, f64::min);
        self.samples.iter().all(|sample| model.distance(space, x, &sample.x) > nearest)
    }

    /// The fitness that the model expects, good only for comparing with its other predictions.
    pub fn predict(&self, search: &Search, x: &[f64], scratch: &mut Vec<f64>) -> Fitness {
        let Some(model) = &self.model else { return Fitness::FAILED };
        model.features(&search.space, x, scratch);
        let mut outputs = model.outputs(scratch);
        let value = outputs.next().filter(|value| value.is_finite());
        let violation = search.constraints.scaled(&outputs.collect::<Vec<_>>());
        value.map_or(Fitness::FAILED, |value| {
            Fitness { violation, value }.relaxed(search.population.level)
        })
    }
}
