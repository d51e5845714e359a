//! The front of a run with several objectives, its compromise, and the stops that depend on it.

use super::{Best, Optimizer, Stop};
use crate::pareto::{self, Extent, Rays, lexicographic};
use crate::problem::Evaluation;
use crate::search::{Entry, Trial};

/// A front of more points than this is thinned when a generation closes, by a fifth.
const CAPACITY: usize = 1000;
/// Within a huge generation it is thinned at this size too.
const HARD_CAPACITY: usize = 10 * CAPACITY;
/// Convergence is first checked after this many evaluations per variable, and then whenever they
/// have grown by half. The run ends when this many checks in a row find too little gain.
const FIRST_CHECK: u64 = 100;
const CHECKS: u32 = 2;

/// The feasible points that no other point dominates, one for each set of values.
#[derive(Debug, Clone, Default)]
pub(crate) struct Front {
    /// To be minimised, row-major, in lexicographic order.
    pub values: Vec<f64>,
    /// Boxed, because most insertions shift hundreds of them.
    #[allow(clippy::vec_box)]
    pub points: Vec<Box<Best>>,
    /// The best point's values, as they were told.
    pub best_values: Vec<f64>,
    /// What the history's hypervolume is scaled to. It is fixed once there is a feasible point.
    pub frame: Option<Extent>,
    /// With many objectives, the estimate of that hypervolume.
    pub rays: Rays,
    /// The values at the last check of convergence, and the evaluations used by then.
    pub former: Vec<f64>,
    pub checked_at: u64,
}

impl Front {
    /// Where a point would go, unless another is as good. Of equal ones, the lowest id stays.
    fn place(&self, values: &[f64], id: Option<u64>) -> Option<usize> {
        let k = values.len();
        let row = |i: usize| &self.values[i * k..][..k];
        let (mut place, mut end) = (0, self.points.len());
        while place < end {
            let middle = place.midpoint(end);
            if lexicographic(row(middle), values).is_lt() {
                place = middle + 1;
            } else {
                end = middle;
            }
        }
        if place < self.points.len() && row(place) == values {
            let number = |id: Option<u64>| id.unwrap_or(u64::MAX);
            return (number(id) < number(self.points[place].id)).then_some(place);
        }
        let first_rival = if k == 2 { place.saturating_sub(1) } else { 0 };
        (!pareto::is_covered(values, &self.values[first_rival * k..place * k])).then_some(place)
    }

    fn insert(&mut self, place: usize, values: &[f64], point: Best) {
        let k = values.len();
        let beaten = pareto::covered_by(values, &self.values[place * k..]);
        for i in beaten.into_iter().rev().map(|offset| place + offset) {
            self.points.remove(i);
            self.values.drain(i * k..(i + 1) * k);
        }
        self.points.insert(place, Box::new(point));
        if let Some(frame) = self.frame.as_ref().filter(|_| k > Rays::EXACT) {
            self.rays.add(&frame.scaled(values));
        }
        self.values.splice(place * k..place * k, values.iter().copied());
    }

    fn extent(&self, k: usize) -> Extent {
        Extent::of(self.values.chunks_exact(k), k)
    }

    fn thin(&mut self, k: usize, capacity: usize) {
        if self.points.len() > capacity {
            let kept = pareto::thin(&self.extent(k).scaled(&self.values), k, capacity * 4 / 5);
            self.values = pareto::gather(&self.values, k, &kept);
            let mut index = 0..;
            self.points.retain(|_| index.next().is_some_and(|i| kept.binary_search(&i).is_ok()));
        }
    }

    /// The point whose worst objective is least far from its best, as a share of the front's
    /// extent. The sum of those shares breaks ties.
    fn compromise(&self, k: usize) -> Option<usize> {
        let extent = self.extent(k);
        let regret = |point: &[f64]| {
            let shares = point.iter().enumerate().map(|(j, &value)| extent.share(j, value));
            shares.fold((0.0, 0.0), |(worst, sum), share| (share.max(worst), sum + share))
        };
        let regrets = self.values.chunks_exact(k).map(regret).enumerate();
        regrets.reduce(|best, other| if other.1 < best.1 { other } else { best }).map(|best| best.0)
    }

    /// Whether the hypervolume has grown by more than the share `tol` since the last check.
    fn has_gained(&self, k: usize, tol: f64) -> bool {
        let both = self.values.chunks_exact(k).chain(self.former.chunks_exact(k));
        let extent = Extent::of(both, k);
        // Objectives that agree have one point for a front, and beside that any step looks large.
        // So there is a floor, as with one objective: a share of the way from the first values.
        let is_slight = |first: &Extent, j: usize| {
            extent.high[j] - extent.low[j] <= tol * tol * (first.low[j] - extent.low[j])
        };
        let has_settled = !self.former.is_empty()
            && self.points.len() <= k
            && self.frame.as_ref().is_some_and(|first| (0..k).all(|j| is_slight(first, j)));
        let volume = |values: &[f64]| pareto::hypervolume(&extent.scaled(values), k);
        !has_settled && 1.0 - volume(&self.former) / volume(&self.values) > tol
    }
}

impl Optimizer {
    /// The feasible points that no other dominates, from the best in the first objective to the
    /// worst, and their values as they were told, row-major. Empty in a run with one objective.
    /// Past 1,000 points it is thinned.
    pub fn front(&self) -> (Vec<&Best>, Vec<f64>) {
        (self.front.points.iter().map(AsRef::as_ref).collect(), self.as_told(&self.front.values))
    }

    /// The best point's value in each of several objectives. Empty until there is one.
    pub fn best_values(&self) -> &[f64] {
        &self.front.best_values
    }

    pub(super) fn as_told(&self, values: &[f64]) -> Vec<f64> {
        let objectives = self.options.objectives.iter().cycle();
        values.iter().zip(objectives).map(|(value, objective)| objective.sign() * value).collect()
    }

    /// Offers a result to the front. It has no `id` if it was added. `x` gives its point.
    pub(super) fn offer(
        &mut self,
        entry: Entry,
        id: Option<u64>,
        evaluation: Option<Evaluation>,
        x: impl FnOnce(&Self) -> Vec<f64>,
    ) {
        let Some(evaluation) = evaluation.filter(|_| entry.fitness.violation == 0.0) else {
            return;
        };
        let values = self.cx.objectives.of(entry.row);
        let Some(place) = self.front.place(values, id) else { return };
        let point = Best {
            x: x(self),
            value: evaluation.value,
            inequalities: evaluation.inequalities.to_vec(),
            equalities: evaluation.equalities.to_vec(),
            violation: 0.0,
            id,
        };
        self.front.insert(place, values, point);
        self.front.thin(values.len(), if id.is_some() { HARD_CAPACITY } else { CAPACITY });
        if id.is_none() {
            self.improved_at = Some(self.cx.used);
        }
    }

    /// Makes the compromise the best point. Without a front, the least violating one stays.
    pub(super) fn choose_compromise(&mut self) {
        let k = self.cx.objectives.count;
        if k > 0
            && let Some(index) = self.front.compromise(k)
        {
            self.best = Some(Best::clone(&self.front.points[index]));
            self.front.best_values = self.as_told(&self.front.values[index * k..][..k]);
        }
    }

    /// A generation closes on these trials. Returns the hypervolume for its row of the history.
    pub(super) fn close_front(&mut self, trials: &[Trial]) -> f64 {
        let k = self.cx.objectives.count;
        self.count_patience_of_front(trials);
        if self.front.points.len() > CAPACITY {
            self.front.thin(k, CAPACITY);
            self.choose_compromise();
        }
        self.check_convergence_of_front();
        let Front { values, frame, rays, .. } = &mut self.front;
        if values.is_empty() {
            return 0.0;
        }
        let frame = frame.get_or_insert_with(|| {
            let successes = trials.iter().filter(|trial| !trial.entry.fitness.failed());
            let told = successes.map(|trial| self.cx.objectives.of(trial.entry.row));
            Extent::of(told.chain(values.chunks_exact(k)), k)
        });
        if k <= Rays::EXACT {
            return pareto::hypervolume(&frame.scaled(values), k);
        }
        if rays.reaches.is_empty() {
            frame.scaled(values).chunks_exact(k).for_each(|point| rays.add(point));
        }
        rays.volume(k)
    }

    /// A generation is an improvement if one of its trials is on the front, or is the best point.
    fn count_patience_of_front(&mut self, trials: &[Trial]) {
        let Some(patience) = self.options.patience else { return };
        let ids = self
            .front
            .points
            .iter()
            .map(AsRef::as_ref)
            .chain(&self.best)
            .filter_map(|point| point.id);
        let mut places = ids.map(|id| trials.binary_search_by_key(&id, |trial| trial.id));
        if places.any(|place| place.is_ok()) {
            self.improved_at = Some(self.cx.used);
        } else if self.improved_at.is_some_and(|at| self.cx.used - at >= patience) {
            self.stopped.get_or_insert(Stop::Patience);
        }
    }

    fn check_convergence_of_front(&mut self) {
        let (Some(tol), (best, _)) = (self.options.tol, self.best_rank()) else { return };
        let first = FIRST_CHECK * self.space().free.len().max(1) as u64;
        let due = first.max(self.front.checked_at + self.front.checked_at / 2);
        if self.cx.used < due || best.failed() {
            return;
        }
        let has_converged = if self.front.points.is_empty() {
            self.convergence.count_search(best, tol, 0.0)
        } else {
            let has_gained = self.front.has_gained(self.cx.objectives.count, tol);
            let fruitless = &mut self.convergence.fruitless;
            *fruitless = if has_gained { 0 } else { fruitless.saturating_add(1) };
            *fruitless >= CHECKS
        };
        if has_converged {
            self.stopped.get_or_insert(Stop::Converged);
        }
        (self.front.former, self.front.checked_at) = (self.front.values.clone(), self.cx.used);
    }

    /// Whether a front that was read from bytes fits the run.
    pub(super) fn is_front_consistent(&self) -> bool {
        let (k, front) = (self.options.objectives.len(), &self.front);
        let entries = self.ledger.buffer.iter().map(|trial| trial.entry);
        self.cx.objectives.count == k
            && entries
                .filter(|e| k > 0 && !e.fitness.failed())
                .all(|e| self.cx.objectives.has(e.row))
            && front.values.len() == front.points.len() * k
            && (k > 0 || front.points.is_empty())
            && front.values.iter().chain(&front.former).all(|value| value.is_finite())
            && front.points.iter().all(|point| self.space().accept(&point.x).is_ok())
            && front.best_values.len() == if self.best.is_some() { k } else { 0 }
            && front.frame.as_ref().is_none_or(|frame| frame.is_consistent(k))
            && front.checked_at <= self.cx.used
    }
}
