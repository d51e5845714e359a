//! Taking results, and closing generations on them.

use super::ledger::Place;
use super::{Best, Optimizer, Stop, seen};
use crate::problem::{Checked, Evaluation, Evaluations, Fitness, Rules, hold};
use crate::search::{Entry, Trial};
use crate::{Result, kernels::Row};

/// The id of an added point. It loses ties.
const ADDED: u64 = u64::MAX;

impl Optimizer {
    /// The results of any pending trials, in any order.
    pub fn tell<'a>(&mut self, ids: &[u64], results: impl Into<Evaluations<'a>>) -> Result<()> {
        let results = results.into().check(ids.len(), self.cx.constraints.shape)?;
        let places = self.ledger.locate(ids)?;
        self.fix_shape(&results);

        let (mut late, mut best) = (Vec::new(), self.best_rank());
        let mut winner = None;
        for (index, place) in places.into_iter().enumerate() {
            let Place::Pending(place) = place else {
                late.extend(self.ledger.cancelled.remove(&ids[index]).map(|point| (index, point)));
                continue;
            };
            let mut trial = self.ledger.take(place);
            trial.entry.fitness = self.assess(trial.entry.row, &results, index);
            self.told += 1;
            if trial.entry.fitness.failed() {
                self.failures += 1;
            } else if (trial.entry.fitness, trial.id) < best {
                (best, winner) = ((trial.entry.fitness, trial.id), Some((trial, index)));
            }
            self.ledger.buffer.push(trial);
        }
        if let Some((trial, index)) = winner
            && let Some(evaluation) = results.get(index)
        {
            self.set_best(self.point(&trial), trial.entry.fitness, trial.id, evaluation);
        }
        if !self.ledger.exact.is_empty() {
            ids.iter().for_each(|id| _ = self.ledger.exact.remove(id));
        }
        self.ledger.tidy();
        self.admit(late, &results, &[]);
        self.close_generations();
        Ok(())
    }

    /// Points evaluated elsewhere, row-major: a warm start. They fill the population or displace
    /// worse members, and count for the best and the target, but not for the budget or adaptation.
    pub fn add<'a>(&mut self, points: &[f64], results: impl Into<Evaluations<'a>>) -> Result<()> {
        self.add_under(points, results.into(), None)
    }

    /// The same under rules. A point that breaks one counts as a failure.
    #[doc(hidden)]
    pub fn add_under(
        &mut self,
        points: &[f64],
        results: Evaluations,
        rules: Option<Rules>,
    ) -> Result<()> {
        let points = self.accept(points, "added point")?;
        let results = results.check(points.len(), self.cx.constraints.shape)?;
        let rule_values = match rules {
            Some(rules) => points.iter().map(|point| rules(point)).collect::<Result<_>>()?,
            None => Vec::new(),
        };
        self.fix_shape(&results);
        self.added.extend(points.iter().map(|point| seen::hash(point)));
        self.admit(points.into_iter().enumerate().collect(), &results, &rule_values);
        self.close_generations();
        Ok(())
    }

    fn fix_shape(&mut self, results: &Checked) {
        if self.cx.constraints.shape.is_none() && results.any_success() {
            self.cx.constraints.fix(results.shape);
        }
    }

    /// The fitness, with the violation in the user's units.
    #[inline]
    fn assess(&mut self, row: Row, results: &Checked, index: usize) -> Fitness {
        let Some(evaluation) = results.get(index) else {
            return self.assess_failure(row, results, index);
        };
        let (constraints, mut violation) = (&mut self.cx.constraints, 0.0);
        if constraints.count() > 0 {
            constraints.store(row, &evaluation);
            violation = constraints.raw(row);
        }
        Fitness { violation, value: self.options.sign() * evaluation.value }
    }

    /// An objective often fails because a constraint is broken, which then shows the way out.
    fn assess_failure(&mut self, row: Row, results: &Checked, index: usize) -> Fitness {
        let constraints = &mut self.cx.constraints;
        constraints.forget(row);
        let known = results.constraints_of_failure(index);
        let Some(evaluation) = known.filter(|_| self.search.get().learns_from_failures()) else {
            return Fitness::FAILED;
        };
        if constraints.shape == Some(results.shape) {
            constraints.store(row, &evaluation);
        }
        match constraints.violation_of(&evaluation) {
            0.0 => Fitness::FAILED,
            violation => Fitness { violation, ..Fitness::FAILED },
        }
    }

    /// What a result must beat to become the best.
    pub(super) fn best_rank(&self) -> (Fitness, u64) {
        self.best.as_ref().map_or((Fitness::FAILED, 0), |best| {
            let value = self.options.sign() * best.value;
            (Fitness { violation: best.violation, value }, best.id.unwrap_or(ADDED))
        })
    }

    fn set_best(&mut self, x: Vec<f64>, fitness: Fitness, id: u64, evaluation: Evaluation) {
        if fitness < self.best_rank().0 {
            // Patience counts in id order, so it waits for the close that holds this trial.
            self.improved_at = (id == ADDED).then_some(self.cx.used);
        }
        self.best = Some(Best {
            x,
            value: evaluation.value,
            inequalities: evaluation.inequalities.to_vec(),
            equalities: evaluation.equalities.to_vec(),
            violation: fitness.violation,
            id: (id != ADDED).then_some(id),
        });
    }

    /// Takes points, each with the index of its result, that cost no budget.
    fn admit(
        &mut self,
        points: Vec<(usize, Vec<f64>)>,
        results: &Checked,
        rule_values: &[Vec<f64>],
    ) {
        for (index, point) in points {
            let coordinates = self.space().encode(&point);
            if let Some(seen) = &mut self.seen {
                seen.add(&self.cx.space, &coordinates);
            }
            let values = rule_values.get(index);
            if values.is_some_and(|values| !hold(values)) {
                continue;
            }
            let row = self.cx.rows.insert(&coordinates);
            match values {
                Some(values) => self.cx.rules.store(row, values),
                None => self.cx.rules.forget(row),
            }
            let fitness = self.assess(row, results, index);
            if let Some(evaluation) = results.get(index)
                && (fitness, ADDED) < self.best_rank()
            {
                self.set_best(point, fitness, ADDED, evaluation);
            }
            self.search.get_mut().add(&mut self.cx, Entry { row, fitness });
        }
    }

    fn generation_size(&self) -> usize {
        self.search.get().generation_size(&self.cx)
    }

    pub(super) fn close_generations(&mut self) {
        let spent = self.told >= self.cx.budget && self.ledger.pending_count() == 0;
        let last = spent || self.is_exhausted();
        if self.ledger.buffer.is_empty()
            || (self.ledger.buffer.len() < self.generation_size() && !last)
        {
            return;
        }
        self.absorb();
        let mut buffer = std::mem::take(&mut self.ledger.buffer);
        if !buffer.is_sorted_by_key(|trial| trial.id) {
            buffer.sort_unstable_by_key(|trial| trial.id);
        }
        let mut start = 0;
        while start < buffer.len() && (last || buffer.len() - start >= self.generation_size()) {
            let end = buffer.len().min(start + self.generation_size());
            self.close(&mut buffer[start..end]);
            self.advance(buffer.len() - end);
            start = end;
        }
        buffer.drain(..start);
        self.ledger.buffer = buffer;
    }

    fn close(&mut self, trials: &mut [Trial]) {
        self.count_patience(trials);
        self.cx.used += trials.len() as u64;
        self.search.get_mut().observe(&mut self.cx, trials);
        let best =
            self.best.as_ref().map_or(self.options.sign() * f64::INFINITY, |best| best.value);
        self.history.record(&self.cx, self.search.get(), trials, best);
    }

    fn count_patience(&mut self, trials: &[Trial]) {
        let Some(patience) = self.options.patience else { return };
        if self.improved_at.is_none() {
            let position = trials.iter().position(|trial| trial.id == self.best_rank().1);
            self.improved_at = position.map(|position| self.cx.used + position as u64 + 1);
        }
        let used = self.cx.used + trials.len() as u64;
        if self.improved_at.is_some_and(|improved_at| used - improved_at >= patience) {
            self.stopped.get_or_insert(Stop::Patience);
        }
    }
}
