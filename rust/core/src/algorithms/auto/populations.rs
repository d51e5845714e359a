//! One differential evolution after another, each broader than the last. It can always use more
//! evaluations, so it also fills whatever room the other searchers leave in a batch.

use serde::{Deserialize, Serialize};

use super::sizing::{self, Design, Situation};
use super::{Auto, ending::is_spent, guided::Guided, record::Record, scouts::Scouts};
use crate::algorithms::Setup;
use crate::de::{Method, Variant};
use crate::problem::Fitness;
use crate::search::{Context, Entry, Origin, Outstanding, Proposal, Search, Trial};
use crate::{Result, kernels::Row};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Populations {
    pub settings: Auto,
    pub method: Method<Guided>,
    /// Its own results, with rows of their own, until they make a generation.
    buffer: Vec<Trial>,
    /// The evaluations that the present population is paced for.
    horizon: u64,
    /// The same for the last one that was no scout.
    last_horizon: u64,
    /// How many populations have ended.
    pub ended: u64,
    /// Whether the present one is to end, whatever its progress.
    pub is_dismissed: bool,
    /// The member that came from a local searcher.
    guest: Option<u64>,
    /// The budget when the present population began.
    budget: u64,
    /// The best point at that time.
    best_before: Option<Fitness>,
    scouts: Scouts,
}

impl Populations {
    pub fn new(settings: &Auto, setup: &Setup) -> Result<Self> {
        let Design { parts, guided, horizon } =
            sizing::design(settings, setup, &Situation::default())?;
        let mut method = setup.method(parts, guided)?;
        method.de.schedule.restart(horizon);
        Ok(Self::around(settings.clone(), method, setup.budget))
    }

    pub fn around(settings: Auto, method: Method<Guided>, budget: u64) -> Self {
        let horizon = method.de.schedule.length();
        Self {
            settings,
            method,
            buffer: Vec::new(),
            horizon,
            last_horizon: 0,
            ended: 0,
            is_dismissed: false,
            guest: None,
            budget,
            best_before: None,
            scouts: Scouts::default(),
        }
    }

    /// Makes stored members the first population, or the start of it if they are too few.
    pub fn resume_from(&mut self, cx: &mut Context, members: &[Entry]) {
        let de = &mut self.method.de;
        if members.len() >= de.parts.sizes.last {
            de.parts.sizes.first = members.len();
        }
        members.iter().for_each(|&entry| de.enrol(cx, entry));
        self.method.changed = true;
    }

    /// A point that was evaluated elsewhere, and its row.
    pub fn add(&mut self, cx: &mut Context, entry: Entry) {
        if !self.method.ignores(cx, entry)
            && let Some(model) = &mut self.method.variant.surrogate
        {
            model.observe(cx, std::iter::once(entry));
        }
        self.method.add(cx, entry);
    }

    /// Only a population that was paced for the end of the budget gains from an extension.
    pub fn extend(&mut self, cx: &Context, evaluations: u64) {
        let schedule = &mut self.method.de.schedule;
        if schedule.left().saturating_add(evaluations) >= cx.budget - cx.used {
            let more = evaluations
                .min(self.horizon.saturating_mul(4).max(200 * cx.space.free.len() as u64));
            schedule.extend(more);
            self.horizon = self.horizon.saturating_add(more);
        }
    }

    pub fn held_rows(&self) -> Vec<Row> {
        let buffered = self.buffer.iter().map(|trial| trial.entry.row);
        self.method.held_rows().into_iter().chain(buffered).collect()
    }

    /// A local searcher's best point joins the first population, in place of the last that did.
    fn host(&mut self, cx: &mut Context, entry: Entry) {
        let mut entry = cx.duplicate(entry);
        cx.constraints.rescale(&mut entry);
        let population = &mut self.method.de.population;
        let slot =
            self.guest.and_then(|id| population.find(id, 0)).unwrap_or_else(|| population.worst());
        self.guest = Some(population.members[slot].id);
        cx.rows.release(population.replace(slot, entry).row);
        self.method.changed = true;
    }

    /// The next population starts afresh; but the first after an extension, around the best point.
    fn restart(&mut self, cx: &mut Context, record: &mut Record) {
        if !self.scouts.is_out() {
            self.last_horizon = self.horizon.max(1);
        }
        let is_stuck = record.fruitless_populations > 0 && self.method.variant.surrogate.is_none();
        self.scouts.plan(cx, is_stuck && self.settings.scouts && cx.tol.is_none(), &mut record.rng);
        let setup = Setup { may_converge: cx.tol.is_some(), ..Setup::new(&cx.space, cx.budget, 0) };
        let is_constrained = cx.limit_count() > 0;
        let situation = Situation {
            used: cx.used,
            last_horizon: self.last_horizon,
            is_constrained,
            is_scout: self.scouts.is_out(),
            has_settled: !record.settled.failed(),
        };
        let Ok(Design { parts, guided, horizon }) =
            sizing::design(&self.settings, &setup, &situation)
        else {
            return;
        };
        let buffered = self.buffer.drain(..).map(|trial| trial.entry.row);
        buffered.chain(self.method.variant.held_rows()).for_each(|row| cx.rows.release(row));
        (self.method.de.parts, self.method.variant) = (parts, guided);
        self.method.restart(cx, None, record.outstanding.next_id);
        self.method.de.schedule.restart(horizon);
        if std::mem::replace(&mut self.budget, cx.budget) < cx.budget {
            self.method.de.centre = record.best.as_ref().map(|best| best.x.clone());
        }
        (self.horizon, self.ended, self.guest) = (horizon, self.ended.saturating_add(1), None);
    }

    /// Decides, after every generation, whether the present population goes on.
    pub fn plan(&mut self, cx: &mut Context, record: &mut Record) {
        self.method.catch_up(cx);
        let count = record.outstanding.count + self.buffer.len();
        self.method.rewind(Outstanding { count, ..record.outstanding });
        // What the other searchers spend brings the end of the budget nearer.
        let schedule = &mut self.method.de.schedule;
        let more = sizing::least_horizon(record.workers(cx)).saturating_sub(self.horizon);
        if more > 0 {
            schedule.extend(more);
            self.horizon += more;
            sizing::hurry(&mut self.method.variant);
        }
        let left = cx.budget - cx.used + self.buffer.len() as u64;
        schedule.spend(schedule.left().saturating_sub(left) as usize);
        if self.method.de.can_breed()
            && cx.used < cx.budget
            && (std::mem::take(&mut self.is_dismissed)
                || is_spent(&self.method, self.horizon, cx, record))
        {
            let best = record.best_fitness();
            let former = self.best_before.replace(best).unwrap_or(Fitness::FAILED);
            let has_gained = best.violation < former.violation
                || former.value - best.value > 1e-9 * best.value.abs();
            if !self.scouts.is_out() {
                record.fruitless_populations =
                    if has_gained { 0 } else { record.fruitless_populations.saturating_add(1) };
            }
            self.restart(cx, record);
        }
    }

    /// The trials that would complete its generation.
    pub fn trials_wanted(&self, cx: &Context) -> usize {
        self.method.generation_size(cx).saturating_sub(self.buffer.len()).max(1)
    }

    pub fn propose(
        &self,
        cx: &Context,
        record: &Record,
        proposals: &mut [Proposal],
        points: &mut [f64],
    ) {
        self.method.propose(cx, proposals, points);
        let trials = proposals.iter_mut().zip(points.chunks_exact_mut(cx.space.dimension()));
        for (proposal, out) in trials.filter(|(trial, _)| matches!(trial.origin, Origin::Sampled)) {
            if self.ended == 0 {
                record.pull_to_guess(&cx.space, &mut proposal.rng, out);
            }
            self.scouts.confine(&cx.space, out);
        }
    }

    /// Shows it every result of a generation, whoever asked for it. Their rows are only lent.
    pub fn observe(&mut self, cx: &mut Context, record: &Record, trials: &mut [Trial]) {
        for trial in trials.iter() {
            if trial.origin.searcher().is_none() {
                let mut entry = cx.duplicate(trial.entry);
                // An objective that failed beyond a constraint is merely a very bad one there.
                if entry.fitness.failed() && entry.fitness.violation.is_finite() {
                    entry.fitness.value = Fitness::WORST_VALUE;
                }
                self.buffer.push(Trial { entry, ..*trial });
            } else if matches!(trial.origin, Origin::Step(_))
                && trial.entry.fitness == record.best_fitness()
                && self.ended == 0
                && self.method.de.formed
                && cx.space.is_continuous()
            {
                self.host(cx, trial.entry);
            }
        }
        let is_last = cx.used >= cx.budget;
        while !self.buffer.is_empty()
            && (is_last || self.buffer.len() >= self.method.generation_size(cx))
        {
            self.method.catch_up(cx);
            let size = self.method.generation_size(cx).min(self.buffer.len());
            let mut generation: Vec<Trial> = self.buffer.drain(..size).collect();
            generation.sort_unstable_by_key(|trial| trial.id);
            if let Some(model) = &mut self.method.variant.surrogate {
                let current =
                    generation.iter().filter(|trial| trial.id >= self.method.de.first_trial);
                model.observe(cx, current.map(|trial| trial.entry));
            }
            self.method.observe(cx, &mut generation);
            for judged in generation {
                if let Ok(index) = trials.binary_search_by_key(&judged.id, |trial| trial.id) {
                    trials[index].gain = judged.gain;
                }
            }
        }
    }

    pub fn is_consistent(&self, cx: &Context) -> bool {
        let model = &self.method.variant.surrogate;
        let is_valid = |trial: &Trial| trial.entry.fitness.is_valid() && trial.origin.is_valid();
        self.method.is_consistent(cx)
            && model.as_ref().is_none_or(|model| model.is_consistent(cx))
            && self.scouts.is_consistent(&cx.space)
            && self.buffer.iter().all(is_valid)
            && cx.constraints.is_consistent(self.buffer.iter().map(|trial| trial.entry))
    }
}
