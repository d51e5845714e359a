//! Taking results, and closing generations on them.

use super::ledger::Place;
use super::{Best, Optimizer, Stop, seen};
use crate::problem::{Checked, Evaluations, Fitness, Rules, check_residual_count, hold};
use crate::search::{Entry, Trial};
use crate::{Result, kernels::Row};

/// The id of an added point. It loses ties.
const ADDED: u64 = u64::MAX;

impl Optimizer {
    /// The results of any pending trials, in any order.
    pub fn tell<'a>(&mut self, ids: &[u64], results: impl Into<Evaluations<'a>>) -> Result<()> {
        self.take(ids, self.check(results.into(), ids.len(), false)?)
    }

    /// The same for a fit. In place of its value, each trial has residuals, as many as the first
    /// success had. Its value is the sum of their squares.
    pub fn tell_residuals<'a>(
        &mut self,
        ids: &[u64],
        results: impl Into<Evaluations<'a>>,
    ) -> Result<()> {
        self.take(ids, self.check(results.into(), ids.len(), true)?)
    }

    fn check<'a>(
        &self,
        results: Evaluations<'a>,
        count: usize,
        are_residuals: bool,
    ) -> Result<Checked<'a>> {
        let objectives = self.cx.objectives.count;
        let results = results.check(count, are_residuals, objectives, self.cx.constraints.shape)?;
        let (got, first) = (results.residual_count, self.cx.residuals.count);
        if got != first && results.any_success() {
            let amount = |count| match count {
                0 => "a value and no residuals".into(),
                _ => format!("{count} residuals"),
            };
            ensure!(
                self.cx.constraints.shape.is_none(),
                "got {} per trial, but the first success had {}",
                amount(got),
                amount(first)
            );
            ensure!(!self.options.maximize, "residuals are minimised: leave maximize out");
            check_residual_count(got, self.space().dimension())?;
        }
        Ok(results)
    }

    fn take(&mut self, ids: &[u64], results: Checked) -> Result<()> {
        let places = self.ledger.locate(ids)?;
        self.fix_shape(&results);

        let (mut late, mut best) = (Vec::new(), self.rank_to_beat());
        let (mut winner, are_plain, sign) = (None, results.are_plain(), self.options.sign());
        for (index, place) in places.into_iter().enumerate() {
            let Place::Pending(place) = place else {
                late.extend(self.ledger.cancelled.remove(&ids[index]).map(|point| (index, point)));
                continue;
            };
            let mut trial = self.ledger.take(place);
            trial.entry.fitness = match results.value(index) {
                Some(value) if are_plain => Fitness { violation: 0.0, value: sign * value },
                _ => self.assess(trial.entry.row, &results, index),
            };
            self.told += 1;
            if trial.entry.fitness.failed() {
                self.failures += 1;
            } else if self.rank(trial.entry.fitness, trial.id) < best {
                (best, winner) = (self.rank(trial.entry.fitness, trial.id), Some((trial, index)));
            }
            if self.cx.objectives.count > 0 {
                self.offer(trial.entry, Some(trial.id), results.get(index), |run| {
                    run.point(&trial)
                });
            }
            self.ledger.buffer.push(trial);
        }
        if let Some((trial, index)) = winner {
            self.set_best(self.point(&trial), trial.entry.fitness, trial.id, &results, index);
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
        self.add_under(points, results.into(), false, None)
    }

    /// The same for a fit: see [`tell_residuals`](Self::tell_residuals).
    pub fn add_residuals<'a>(
        &mut self,
        points: &[f64],
        results: impl Into<Evaluations<'a>>,
    ) -> Result<()> {
        self.add_under(points, results.into(), true, None)
    }

    /// Either of those under rules. A point that breaks one counts as a failure.
    #[doc(hidden)]
    pub fn add_under(
        &mut self,
        points: &[f64],
        results: Evaluations,
        are_residuals: bool,
        rules: Option<Rules>,
    ) -> Result<()> {
        let points = self.accept(points, "added point")?;
        let results = self.check(results, points.len(), are_residuals)?;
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
            self.cx.residuals.count = results.residual_count;
        }
    }

    /// The fitness, with the violation in the user's units.
    #[inline]
    fn assess(&mut self, row: Row, results: &Checked, index: usize) -> Fitness {
        let Some(evaluation) = results.get(index) else {
            return self.assess_failure(row, results, index);
        };
        self.cx.residuals.store(row, results.residuals(index));
        if let count @ 1.. = self.cx.objectives.count {
            self.cx.objectives.store(
                row,
                results.objectives(index, count),
                &self.options.objectives,
            );
        }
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

    /// Under noise no value is to be chosen for its size. The first success stands in for the best
    /// point until one has been confirmed.
    #[inline]
    fn rank(&self, fitness: Fitness, id: u64) -> (Fitness, u64) {
        (if self.options.noisy { Fitness { violation: 0.0, value: 0.0 } } else { fitness }, id)
    }

    /// What a result must beat to become the best.
    fn rank_to_beat(&self) -> (Fitness, u64) {
        match (self.best_rank(), &self.best) {
            (rank, None) => rank,
            ((fitness, id), _) => self.rank(fitness, if self.estimate.is_some() { 0 } else { id }),
        }
    }

    pub(super) fn best_rank(&self) -> (Fitness, u64) {
        self.best.as_ref().map_or((Fitness::FAILED, 0), |best| {
            let value = self.options.sign() * best.value;
            (Fitness { violation: best.violation, value }, best.id.unwrap_or(ADDED))
        })
    }

    fn set_best(
        &mut self,
        x: Vec<f64>,
        fitness: Fitness,
        id: u64,
        results: &Checked,
        index: usize,
    ) {
        let Some(evaluation) = results.get(index) else { return };
        results.residuals(index).clone_into(&mut self.best_residuals);
        results.objectives(index, self.cx.objectives.count).clone_into(&mut self.front.best_values);
        if fitness < self.best_rank().0 && !self.options.noisy && self.front.points.is_empty() {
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
            if self.cx.objectives.count > 0 {
                self.offer(Entry { row, fitness }, None, results.get(index), |_| point.clone());
            }
            if !fitness.failed() && self.rank(fitness, ADDED) < self.rank_to_beat() {
                self.set_best(point, fitness, ADDED, results, index);
            }
            self.search.get_mut().add(&mut self.cx, Entry { row, fitness });
            self.cx.residuals.forget(row);
        }
        self.choose_compromise();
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
        let has_front = self.cx.objectives.count > 0;
        if !has_front {
            self.count_patience(trials);
        }
        self.cx.used += trials.len() as u64;
        let hypervolume = has_front.then(|| self.close_front(trials));
        // The search may give a trial another row.
        let has_residuals = self.cx.residuals.count > 0;
        let rows: Vec<Row> =
            if has_residuals { trials.iter().map(|t| t.entry.row).collect() } else { Vec::new() };
        self.search.get_mut().observe(&mut self.cx, trials);
        rows.into_iter().for_each(|row| self.cx.residuals.forget(row));
        if let Some(answer) = self.search.get_mut().take_answer(&self.cx) {
            self.confirm(answer);
        }
        let best =
            self.best.as_ref().map_or(self.options.sign() * f64::INFINITY, |best| best.value);
        self.history.record(&self.cx, self.search.get(), trials, best, hypervolume);
    }

    fn count_patience(&mut self, trials: &[Trial]) {
        let Some(patience) = self.options.patience.filter(|_| !self.options.noisy) else { return };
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
