//! Repeats of a point that were asked after it was chosen. Luck in them had no say in the choice,
//! so their mean is unbiased.

use serde::{Deserialize, Serialize};

use super::tally::Tally;
use crate::search::{Answer, Context, Trial};

/// Outliers matter once they raise the variance by this factor.
const HEAVY_TAIL: f64 = 3.0;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Confirmation {
    pub x: Vec<f64>,
    /// Earlier trials don't count.
    first_id: u64,
    /// The repeats that it is to have.
    pub size: u64,
    results: u64,
    value: Tally,
    /// The inequalities, and then the equalities.
    constraints: Vec<Tally>,
    /// The means of a fit's residuals.
    pub residuals: Vec<f64>,
    /// Of the latest success.
    id: u64,
}

impl Confirmation {
    pub fn new(x: Vec<f64>, first_id: u64, size: u64) -> Self {
        let (value, constraints, residuals) = Default::default();
        Self { x, first_id, size, results: 0, value, constraints, residuals, id: first_id }
    }

    /// Takes a result at the snapped point `x`. Returns whether it is one of the repeats.
    pub fn record(&mut self, cx: &Context, x: &[f64], trial: &Trial) -> bool {
        if trial.id < self.first_id || self.results >= self.size || x != self.x {
            return false;
        }
        self.results += 1;
        if !trial.entry.fitness.failed() {
            self.value.add(trial.entry.fitness.value);
            self.constraints.resize(cx.constraints.count(), Tally::default());
            let values = cx.constraints.of(trial.entry.row);
            self.constraints.iter_mut().zip(values).for_each(|(tally, &value)| tally.add(value));
            let residuals = cx.residuals.unseen.get(&trial.entry.row.0.into());
            self.residuals.resize(cx.residuals.count, 0.0);
            for (mean, residual) in self.residuals.iter_mut().zip(residuals.into_iter().flatten()) {
                *mean += (residual - *mean) / self.value.count;
            }
            self.id = trial.id;
        }
        true
    }

    /// A few slow repeats need not be waited for.
    pub fn is_ripe(&self) -> bool {
        self.results >= self.size - self.size / 5
    }

    /// `None` if every repeat has failed. `noise` is the variance of the values at points like it,
    /// and `tail` the factor by which outliers raise that.
    pub fn answer(&self, cx: &Context, noise: f64, tail: f64) -> Option<Answer> {
        let Tally { count, mean, squares, .. } = self.value;
        // A few counts of events may all be equal by chance.
        let chance = if squares == 0.0 { 2.0 * noise.sqrt() / count } else { 0.0 };
        // And they may happen to hold none of the outliers that move the true mean.
        let unseen = if tail > HEAVY_TAIL { (tail * noise / count).sqrt() } else { 0.0 };
        let mut inequalities = self.constraints.iter().take(cx.constraints.shape?.0);
        (count > 0.0).then(|| Answer {
            x: self.x.clone(),
            value: mean,
            constraints: self.constraints.iter().map(|tally| tally.mean).collect(),
            residuals: self.residuals.clone(),
            stderr: self.value.error().max(chance).max(unseen),
            repeats: count as u64,
            is_clearly_inside: inequalities
                .all(|tally| tally.mean + Answer::ERRORS * tally.error() <= 0.0),
            id: self.id,
        })
    }

    pub fn is_consistent(&self, cx: &Context) -> bool {
        cx.space.contains(&self.x)
            && self.constraints.iter().chain([&self.value]).all(Tally::is_valid)
            && (self.value.count == 0.0 || cx.residuals.accepts(&self.residuals))
            && (self.value.count == 0.0 || self.constraints.len() == cx.constraints.count())
    }
}
