//! The best point of a noisy run. It is not the one with the best value, but the one that the search
//! last confirmed, and the stops heed the error of its mean.

use super::{Best, Optimizer, Stop};
use crate::problem::Evaluation;
use crate::search::Answer;

/// What is known of the best point's mean, once it has been confirmed.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Estimate {
    pub stderr: f64,
    /// Whether it is known well enough, and feasible clearly enough, to reach a target.
    pub is_trusted: bool,
    /// The violation and the value to minimise, as of the last clear improvement.
    pub record: (f64, f64),
}

impl Optimizer {
    /// The standard error of the best point's value. `None` unless the run is noisy, and infinite
    /// until a point has been repeated.
    pub fn value_stderr(&self) -> Option<f64> {
        let stderr = self.estimate.map_or(f64::INFINITY, |estimate| estimate.stderr);
        self.options.noisy.then_some(stderr)
    }

    /// By how much the best point's true value may be worse than it seems.
    pub(super) fn doubt(&self) -> f64 {
        self.value_stderr().map_or(0.0, |stderr| Answer::ERRORS * stderr)
    }

    pub(super) fn has_reached_target(&self) -> bool {
        let (Some(best), Some(target)) = (&self.best, self.options.target) else { return false };
        let is_trusted =
            !self.options.noisy || self.estimate.is_some_and(|estimate| estimate.is_trusted);
        let sign = self.options.sign();
        is_trusted && best.violation == 0.0 && sign * best.value + self.doubt() <= sign * target
    }

    /// The answer replaces the best even if it seems worse, since to keep the better one would keep
    /// the luckier one. But a lone value, whose repeats have all failed, replaces no mean.
    pub(super) fn confirm(&mut self, answer: Answer) {
        let is_trusted = answer.repeats >= Answer::TRUSTED_REPEATS && answer.is_clearly_inside;
        let Answer { mut x, value, mut constraints, residuals, stderr, repeats, id, .. } = answer;
        if repeats < 2 && self.estimate.is_some() {
            return;
        }
        self.space().decode(&mut x);
        let equalities =
            constraints.split_off(self.cx.constraints.shape.map_or(0, |shape| shape.0));
        let means = Evaluation { value, inequalities: &constraints, equalities: &equalities };
        let violation = self.cx.constraints.violation_of(&means);

        let former = self.estimate.map(|estimate| estimate.record);
        let record =
            former.filter(|&record| (violation, value + Answer::ERRORS * stderr) >= record);
        let waited = self.improved_at.map_or(0, |at| self.cx.used - at);
        if record.is_none() {
            self.improved_at = Some(self.cx.used);
        } else if self.options.patience.is_some_and(|patience| waited >= patience) {
            self.stopped.get_or_insert(Stop::Patience);
        }
        let record = record.unwrap_or((violation, value));
        self.estimate = Some(Estimate { stderr, is_trusted, record });
        self.best_residuals = residuals;
        self.best = Some(Best {
            x,
            value: self.options.sign() * value,
            inequalities: constraints,
            equalities,
            violation,
            id: Some(id),
        });
    }
}
