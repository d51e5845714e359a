//! Taking results, and closing generations on them.

use super::evaluations::Checked;
use super::ledger::Place;
use super::{Best, Evaluations, Optimizer, Stop};
use crate::kernels::Row;
use crate::{Result, fitness::Fitness, population::Entry, search::Trial};

/// The id of an added point. It loses ties.
const ADDED: u64 = u64::MAX;

impl Optimizer {
    /// The results of any pending trials, in any order.
    pub fn tell<'a>(&mut self, ids: &[u64], results: impl Into<Evaluations<'a>>) -> Result<()> {
        let results = results.into().check(ids.len(), self.search.constraints.shape)?;
        let places = self.ledger.locate(ids)?;
        self.fix_shape(&results);

        let (mut late, mut best) = (Vec::new(), self.standard());
        let mut winner = None;
        for (index, place) in places.into_iter().enumerate() {
            let Place::Pending(place) = place else {
                late.extend(self.ledger.cancelled.remove(&ids[index]).map(|point| (index, point)));
                continue;
            };
            let mut trial = self.ledger.take(place);
            trial.entry.fitness = self.judge(trial.entry.row, &results, index);
            self.told += 1;
            if trial.entry.fitness.failed() {
                self.failures += 1;
            } else if (trial.entry.fitness, trial.id) < best {
                (best, winner) = ((trial.entry.fitness, trial.id), Some((trial, index)));
            }
            self.ledger.buffer.push(trial);
        }
        if let Some((trial, index)) = winner {
            self.crown(self.point(&trial), trial.entry.fitness, trial.id, &results, index);
        }
        if !self.ledger.exact.is_empty() {
            ids.iter().for_each(|id| _ = self.ledger.exact.remove(id));
        }
        self.ledger.tidy();
        self.admit(late, &results);
        self.close_generations();
        Ok(())
    }

    /// Points evaluated elsewhere, row-major: a warm start. They fill the population or displace
    /// worse members, and count for the best and the target, but not for the budget or adaptation.
    pub fn add<'a>(&mut self, points: &[f64], results: impl Into<Evaluations<'a>>) -> Result<()> {
        let points = self.accept(points, "added point")?;
        let results = results.into().check(points.len(), self.search.constraints.shape)?;
        self.fix_shape(&results);
        self.admit(points.into_iter().enumerate().collect(), &results);
        self.close_generations();
        Ok(())
    }

    fn fix_shape(&mut self, results: &Checked) {
        if self.search.constraints.shape.is_none() && results.any_success() {
            self.search.constraints.fix(results.shape);
        }
    }

    /// The fitness, with the violation in the user's units.
    #[inline]
    fn judge(&mut self, row: Row, results: &Checked, index: usize) -> Fitness {
        let Some((value, inequalities, equalities)) = results.get(index) else {
            return Fitness::FAILED;
        };
        let (constraints, mut violation) = (&mut self.search.constraints, 0.0);
        if constraints.count() > 0 {
            constraints.store(row, inequalities, equalities);
            violation = constraints.raw(row);
        }
        Fitness { violation, value: self.options.sign() * value }
    }

    /// What a result must beat to become the best.
    fn standard(&self) -> (Fitness, u64) {
        self.best.as_ref().map_or((Fitness::FAILED, 0), |best| {
            let value = self.options.sign() * best.value;
            (Fitness { violation: best.violation, value }, best.id.unwrap_or(ADDED))
        })
    }

    fn crown(&mut self, x: Vec<f64>, fitness: Fitness, id: u64, results: &Checked, index: usize) {
        let Some((value, g, h)) = results.get(index) else { return };
        if fitness < self.standard().0 {
            // Patience counts in id order, so it waits for the close that holds this trial.
            self.improved_at = (id == ADDED).then_some(self.search.used);
        }
        let (inequalities, equalities, violation) = (g.to_vec(), h.to_vec(), fitness.violation);
        let id = Some(id).filter(|&id| id != ADDED);
        self.best = Some(Best { x, value, inequalities, equalities, violation, id });
    }

    /// Takes points, each with the index of its result, that cost no budget.
    fn admit(&mut self, points: Vec<(usize, Vec<f64>)>, results: &Checked) {
        let (count, was_formed) = (points.len(), self.search.formed);
        for (index, point) in points {
            let coordinates = self.space().encode(&point);
            self.seen.iter_mut().for_each(|seen| seen.add(&self.search.space, &coordinates));
            let row = self.search.rows.insert(&coordinates);
            let fitness = self.judge(row, results, index);
            if (fitness, ADDED) < self.standard() {
                self.crown(point, fitness, ADDED, results, index);
            }
            let search = &mut self.search;
            let repeated = search.population.members.iter().any(|member| {
                member.entry.fitness.value == fitness.value
                    && search.rows[member.entry.row] == coordinates[..]
            });
            if fitness.failed() || repeated {
                search.rows.release(row);
                continue;
            }
            let mut trial = [Trial {
                id: ADDED,
                entry: Entry { row, fitness },
                birth: None,
                gain: Default::default(),
            }];
            search.weigh(&mut trial);
            self.state.get_mut().observe(search, &trial);
            if search.formed {
                search.displace(trial[0].entry);
            } else {
                search.enrol(trial[0].entry);
            }
        }
        if count > 0 {
            self.get_ready(was_formed);
        }
    }

    pub(super) fn close_generations(&mut self) {
        let spent = self.told >= self.search.budget && self.ledger.pending_count() == 0;
        let last = spent || self.is_exhausted();
        if self.ledger.buffer.len() < self.search.quorum() && !last {
            return;
        }
        let mut buffer = std::mem::take(&mut self.ledger.buffer);
        if !buffer.is_sorted_by_key(|trial| trial.id) {
            buffer.sort_unstable_by_key(|trial| trial.id);
        }
        let mut start = 0;
        while start < buffer.len() && (last || buffer.len() - start >= self.search.quorum()) {
            let end = buffer.len().min(start + self.search.quorum());
            self.close(&mut buffer[start..end]);
            start = end;
        }
        buffer.drain(..start);
        self.ledger.buffer = buffer;
        self.ledger.bred = 0;
        if self.ledger.pending_count() + self.ledger.buffer.len() == 0 {
            self.ledger.cursor = 0;
            self.ledger.freed.clear();
        }
    }

    fn close(&mut self, trials: &mut [Trial]) {
        self.count_patience(trials);
        let (search, variant) = (&mut self.search, self.state.get_mut());
        search.spend(trials.len());
        let trials = search.without_outdated(trials);
        search.weigh(trials);
        variant.observe(search, trials);

        let was_formed = search.formed;
        if was_formed && !trials.is_empty() {
            search.generation += 1;
            variant.close(search, trials);
        } else {
            trials.iter().for_each(|trial| search.enrol(trial.entry));
        }
        self.get_ready(was_formed);

        let best =
            self.best.as_ref().map_or(self.options.sign() * f64::INFINITY, |best| best.value);
        self.history.record(
            &self.search,
            trials,
            best,
            &self.state.get().probabilities(&self.search),
        );
        self.renew();
    }

    fn count_patience(&mut self, trials: &[Trial]) {
        let Some(patience) = self.options.patience else { return };
        if self.improved_at.is_none() {
            let position = trials.iter().position(|trial| trial.id == self.standard().1);
            self.improved_at = position.map(|position| self.search.used + position as u64 + 1);
        }
        let used = self.search.used + trials.len() as u64;
        if self.improved_at.is_some_and(|improved_at| used - improved_at >= patience) {
            self.stopped.get_or_insert(Stop::Patience);
        }
    }

    fn get_ready(&mut self, was_formed: bool) {
        let (search, variant) = (&mut self.search, self.state.get_mut());
        if search.formed {
            if !was_formed {
                variant.begin(search);
            }
            search.rank();
            variant.prepare(search);
        }
    }

    pub(super) fn renew(&mut self) {
        if self.search.can_breed() && self.search.used < self.search.budget {
            let extended = self.search.budget > self.options.budget;
            self.state.get_mut().renew(&mut self.search, extended);
            if !self.search.formed {
                self.search.first_id = self.ledger.next_id;
            }
        }
    }
}
