//! The points that were evaluated, each with the tallies of its repeats.

use serde::{Deserialize, Serialize};

use super::tally::{Tally, pooled_variance};
use crate::problem::Fitness;
use crate::search::{Context, Entry};
use crate::{Space, local::Point};

/// Larger outputs are cut to this, so that sums of their squares stay finite.
const LARGEST: f64 = 1e140;
/// The noise near the best points is pooled over as few of them as have this many repeats.
const REPEATS_FOR_NOISE: f64 = 8.0;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Site {
    pub x: Vec<f64>,
    /// The value, and then each of [`Context::limits`].
    pub outputs: Vec<Tally>,
    /// The evaluations that failed after its first success.
    pub failures: f64,
}

impl Site {
    /// One whose means are known, though not the values behind them.
    pub fn confirmed(point: &Point) -> Self {
        let tally = |&mean: &f64| {
            let mut tally = Tally::default();
            (0..3).for_each(|_| tally.add(mean.clamp(-LARGEST, LARGEST)));
            tally
        };
        let outputs = std::iter::once(&point.fitness.value).chain(&point.limits).map(tally);
        Self { x: point.x.clone(), outputs: outputs.collect(), failures: 0.0 }
    }

    pub fn value(&self) -> &Tally {
        &self.outputs[0]
    }

    /// That of its means.
    pub fn fitness(&self) -> Fitness {
        let violation = self.outputs[1..].iter().map(|limit| limit.mean.max(0.0)).sum();
        Fitness { violation, value: self.value().without_luckiest().mean }
    }

    pub fn mostly_fails(&self) -> bool {
        self.failures > 2.0 * self.value().count
    }
}

/// The point that is asked for these coordinates.
pub(super) fn snapped(space: &Space, x: &[f64]) -> Vec<f64> {
    let snap = |j: usize| space.axes[j].snap(x[j]).clamp(space.low[j], space.high[j]);
    (0..x.len()).map(snap).collect()
}

/// Oldest first.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Sites {
    pub all: Vec<Site>,
    /// The latest points that failed, and never succeeded before.
    pub failed: Vec<Vec<f64>>,
    /// Whether any repeat has differed from the one before.
    pub is_noisy: bool,
}

impl Sites {
    pub fn find(&self, x: &[f64]) -> Option<&Site> {
        self.all.iter().rfind(|site| site.x == x)
    }

    /// Takes a result at the snapped point `x`.
    pub fn record(&mut self, cx: &Context, x: &[f64], entry: Entry) {
        let known = self.all.iter().rposition(|site| site.x == x);
        if entry.fitness.failed() {
            match known {
                Some(index) => self.all[index].failures += 1.0,
                None => self.failed.push(x.to_vec()),
            }
            return;
        }
        let index = known.unwrap_or_else(|| {
            let outputs = vec![Tally::default(); 1 + cx.limit_count()];
            self.all.push(Site { x: x.to_vec(), outputs, failures: 0.0 });
            self.all.len() - 1
        });
        let outputs = std::iter::once(entry.fitness.value).chain(cx.limits(entry.row));
        for (tally, output) in self.all[index].outputs.iter_mut().zip(outputs) {
            if !output.is_nan() {
                tally.add(output.clamp(-LARGEST, LARGEST));
                self.is_noisy |= tally.squares > 0.0;
            }
        }
    }

    /// The number of rules is not known until they are first checked, and may change.
    pub fn fit_limits(&mut self, cx: &Context) {
        let count = 1 + cx.limit_count();
        self.all.iter_mut().for_each(|site| site.outputs.resize(count, Tally::default()));
    }

    /// Best first.
    pub fn ranked(&self) -> Vec<&Site> {
        let mut ranked: Vec<&Site> = self.all.iter().collect();
        ranked.sort_by_cached_key(|site| site.fitness().key(0));
        ranked
    }

    /// Forgets old sites, but for the best and the most repeated, until `capacity` are left.
    pub fn trim(&mut self, capacity: usize) {
        self.failed.drain(..self.failed.len().saturating_sub(capacity / 2));
        let mut excess = self.all.len().saturating_sub(capacity);
        if excess == 0 {
            return;
        }
        let mut counts: Vec<f64> = self.all.iter().map(|site| site.value().count).collect();
        counts.sort_unstable_by(|a, b| b.total_cmp(a));
        let (good, often) = (self.ranked()[capacity / 10].fitness(), counts[capacity / 10]);
        self.all.retain(|site| {
            let leaves = excess > 0 && site.fitness() >= good && site.value().count <= often;
            excess -= usize::from(leaves);
            !leaves
        });
    }

    pub fn is_consistent(&self, space: &Space) -> bool {
        self.failed.iter().all(|x| space.contains(x))
            && self.all.iter().all(|site| {
                space.contains(&site.x)
                    && site.outputs.first().is_some_and(|value| value.count >= 1.0)
                    && site.outputs.len() == self.all[0].outputs.len()
                    && site.outputs.iter().all(Tally::is_valid)
            })
    }
}

/// The variance of each output near the best of the ranked sites.
pub(super) fn noise_near_best(ranked: &[&Site]) -> Vec<f64> {
    let (mut near, mut repeats) = (Vec::new(), 0.0);
    for site in ranked.iter().filter(|site| site.value().count > 1.0) {
        if repeats >= REPEATS_FOR_NOISE && near.len() >= 3 {
            break;
        }
        repeats += site.value().degrees_of_freedom();
        near.push(site);
    }
    let outputs = ranked.first().map_or(1, |site| site.outputs.len());
    (0..outputs).map(|k| pooled_variance(near.iter().map(|site| &site.outputs[k]))).collect()
}
