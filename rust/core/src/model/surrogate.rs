//! The best points seen, and the model that is fitted to them as they change.

use serde::{Deserialize, Serialize};

use super::quadratic::{LANES, Quadratic, Scratch, terms};
use super::trust_region;
use crate::problem::{Fitness, Space};
use crate::search::{Context, Entry};

/// Up to these numbers of variables, the model has all products, or squares only.
const MAX_FULL: usize = 30;
const MAX_DIAGONAL: usize = 200;
/// A fit of k coefficients costs about k^3 steps. Each result pays for this many of them.
const STEPS_PER_RESULT: usize = 600_000;
/// A fit waits for new results to this share of its samples, since fewer would hardly change it.
/// Not so with discrete variables, where each new minimum may be the one on the right grid point.
const RENEWAL: f64 = 0.15;
/// The fewest and the most samples for each coefficient. A model of squares alone has the fewest.
const SAMPLES_PER_TERM: (u64, u64) = (2, 8);
const MAX_FAILED: usize = 200;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub x: Vec<f64>,
    pub fitness: Fitness,
    pub constraints: Vec<f64>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Surrogate {
    pub samples: Vec<Sample>,
    /// The latest points that failed. The quadratic knows nothing of them.
    pub failed: Vec<Vec<f64>>,
    /// The results since the last fit.
    pub unseen: usize,
    pub model: Option<Quadratic>,
    /// The minimum of a model that is new since the last close.
    pub minimum: Option<Vec<f64>>,
}

fn sample_count(space: &Space, full: bool, wish: u64) -> usize {
    let (count, (least, most)) = (terms(space, full) as u64, SAMPLES_PER_TERM);
    (if full { wish.clamp(least * count, most * count) } else { least * count }) as usize
}

impl Surrogate {
    pub fn new(space: &Space) -> Option<Self> {
        (1..=MAX_DIAGONAL).contains(&space.ordered.len()).then(Self::default)
    }

    pub fn observe(&mut self, cx: &Context, entries: impl Iterator<Item = Entry>) {
        for entry in entries {
            self.unseen += 1;
            let x: Vec<f64> = cx.rows[entry.row]
                .iter()
                .zip(&cx.space.axes)
                .map(|(&x, axis)| axis.snap(x))
                .collect();
            if !entry.fitness.has_value() {
                self.failed.push(x);
                continue;
            }
            let constraints = cx.constraints.of(entry.row).to_vec();
            self.samples.push(Sample { x, fitness: entry.fitness, constraints });
        }
        self.failed.drain(..self.failed.len().saturating_sub(MAX_FAILED));
        self.minimum = None;
    }

    /// Fits again once enough results have come in to pay for it. It takes as many samples as
    /// `wish`, within limits.
    pub fn update(&mut self, cx: &Context, epsilon: f64, wish: u64) {
        let space = &cx.space;
        let may_be_full = space.ordered.len() <= MAX_FULL;
        let full = may_be_full && 10 * self.samples.len() >= 9 * terms(space, true);
        let count = terms(space, full);
        let wanted = sample_count(space, full, wish);
        let renewal = if space.is_continuous() { RENEWAL } else { 0.0 };
        let wait = (count.pow(3) / STEPS_PER_RESULT).max((renewal * wanted as f64) as usize);
        if self.unseen <= wait || self.samples.len() < space.ordered.len() + 2 {
            return;
        }
        self.unseen = 0;
        if cx.constraints.count() > 0 {
            for sample in &mut self.samples {
                sample.fitness.violation = cx.constraints.scaled(&sample.constraints);
            }
        }
        self.samples.sort_by_key(|sample| sample.fitness.relaxed(epsilon).key(0));
        self.samples.dedup_by(|a, b| a.x.iter().eq(&b.x));
        self.samples.truncate(sample_count(space, may_be_full, wish));
        let used = &self.samples[..self.samples.len().min(wanted)];

        // Values are moved into [-1, 1], so that neither their size nor their offset matters.
        let half: Vec<f64> =
            used.iter().map(|s| 0.5 * s.fitness.value - 0.5 * used[0].fitness.value).collect();
        let largest = half.iter().fold(0.0, |largest, v| v.abs().max(largest));
        let mut outputs =
            vec![half.iter().map(|v| if largest > 0.0 { v / largest } else { 0.0 }).collect()];
        outputs.extend(
            (0..cx.constraints.count()).map(|j| used.iter().map(|s| s.constraints[j]).collect()),
        );
        let points: Vec<&[f64]> = used.iter().map(|sample| &sample.x[..]).collect();
        self.model = Quadratic::fit(space, &points, &outputs, full, cx.threads);
        self.minimum = self
            .model
            .as_ref()
            .and_then(|model| trust_region::minimum(model, space))
            .filter(|x| !self.expects_failure(space, x));
    }

    pub fn is_consistent(&self, cx: &Context) -> bool {
        let (space, constraints) = (&cx.space, cx.constraints.count());
        let points = self.samples.iter().map(|sample| &sample.x).chain(&self.failed);
        points.into_iter().all(|x| x.len() == space.dimension())
            && self.minimum.as_ref().is_none_or(|x| space.contains(x))
            && self.samples.iter().all(|sample| sample.constraints.len() == constraints)
            && self.model.as_ref().is_none_or(|model| model.is_consistent(space, 1 + constraints))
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

    /// The fitness that the model expects of each of up to [`LANES`] points, which is good only for
    /// comparing with its other predictions.
    pub fn predict(
        &self,
        cx: &Context,
        points: &[&[f64]],
        scratch: &mut Scratch,
    ) -> [Fitness; LANES] {
        let Some(model) = &self.model else { return [Fitness::FAILED; LANES] };
        let (outputs, mut constraints) = (model.predict(&cx.space, points, scratch), Vec::new());
        std::array::from_fn(|lane| {
            let value = outputs[0][lane];
            if !value.is_finite() {
                return Fitness::FAILED;
            }
            if outputs.len() == 1 {
                return Fitness { violation: 0.0, value };
            }
            constraints.clear();
            constraints.extend(outputs[1..].iter().map(|lanes| lanes[lane]));
            Fitness { violation: cx.constraints.scaled(&constraints), value }
        })
    }
}
