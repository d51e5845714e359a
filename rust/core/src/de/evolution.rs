//! The state of one differential evolution, and the steps of a generation that all share.

use serde::{Deserialize, Serialize};

use super::selectors::Selector;
use super::{Archive, Parents, Parts, Population, Schedule, Share, epsilon};
use crate::problem::Fitness;
use crate::rng::Rng;
use crate::search::{Context, Entry, Origin, Trial};

/// How long the best member has gone without improving.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Stall {
    pub generations: u64,
    pub best: Fitness,
}

impl Stall {
    const NONE: Self = Self { generations: 0, best: Fitness::FAILED };
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Evolution {
    pub parts: Parts,
    pub selector: Selector,
    pub population: Population,
    pub archive: Archive,
    pub parents: Parents,
    pub schedule: Schedule,
    /// For the draws at a close. Trials have streams of their own.
    pub rng: Rng,
    /// The id of the first trial asked since the last restart.
    pub first_trial: u64,
    /// Whether the population is complete. Until then, trials are samples.
    pub formed: bool,
    /// The point that samples gather around, if any.
    pub centre: Option<Vec<f64>>,
    pub first_epsilon: f64,
    /// The generations bred since the last restart.
    pub generation: u64,
    pub stall: Stall,
    /// How many members are candidates for pbest, and how many are the elite.
    pub top: usize,
    pub elite: usize,
}

impl Evolution {
    /// Its schedules run over this many `evaluations`.
    pub fn new(parts: Parts, evaluations: u64, mut rng: Rng) -> Self {
        Self {
            selector: Selector::new(parts.pool.len(), parts.selection.clone(), &mut rng),
            parts,
            population: Population::default(),
            archive: Archive::default(),
            parents: Parents::default(),
            schedule: Schedule::new(evaluations),
            rng,
            first_trial: 0,
            formed: false,
            centre: None,
            first_epsilon: 0.0,
            generation: 0,
            stall: Stall::NONE,
            top: 0,
            elite: 0,
        }
    }

    /// The number of results that completes the population, or else a generation.
    #[inline]
    pub fn generation_size(&self, cx: &Context) -> usize {
        let size = self.population.len();
        if self.formed { size } else { self.parts.sizes.first.max(cx.batch_size) - size }
    }

    /// Whether there is a population to breed from, with one member at least that did not fail.
    #[inline]
    pub fn can_breed(&self) -> bool {
        self.formed && !self.population.fitness(self.population.nth(0)).failed()
    }

    /// Trials from before a restart have counted for the result, but stay out of the new population,
    /// which they would pull back to where the old one ended.
    pub(super) fn without_outdated<'a>(
        &self,
        cx: &mut Context,
        trials: &'a mut [Trial],
    ) -> &'a mut [Trial] {
        let (outdated, current) =
            trials.split_at_mut(trials.partition_point(|trial| trial.id < self.first_trial));
        for trial in outdated {
            trial.origin = Origin::Outside;
            cx.rows.release(trial.entry.row);
        }
        current
    }

    /// Adds a member to a population that is still forming.
    pub fn enrol(&mut self, cx: &mut Context, entry: Entry) {
        self.population.push(entry);
        if self.generation_size(cx) > 0 {
            return;
        }
        self.formed = true;
        let members = &mut self.population.members;
        cx.constraints.calibrate(members.iter().map(|member| member.entry));
        members.iter_mut().for_each(|member| cx.constraints.rescale(&mut member.entry));
        let all = members.iter().map(|member| member.entry.fitness);
        self.first_epsilon =
            epsilon::first(all.filter(|f| !f.failed()).map(|f| f.violation).collect());
    }

    /// Lets the worst members and the archive's excess go.
    pub fn shrink(&mut self, cx: &mut Context) {
        self.shrink_to(cx, usize::MAX);
    }

    /// The same, to at most `limit` members.
    pub fn shrink_to(&mut self, cx: &mut Context, limit: usize) {
        let size = self.parts.sizes.at(self.schedule.progress()).max(cx.batch_size).min(limit);
        self.population.shrink(size, &mut cx.rows);
        self.archive.trim(self.parts.archive, self.population.len(), &mut cx.rows, &mut self.rng);
    }

    /// Ranks the population, for the next generation to breed from. Returns whether it has stalled.
    pub(super) fn rank(&mut self) -> bool {
        let (population, t) = (&mut self.population, self.schedule.t);
        let size = population.len();
        let count = |(from, to): Share| {
            (((from + (to - from) * t) * size as f64).round() as usize).clamp(2, size)
        };
        (self.top, self.elite) = (count(self.parts.p), count(self.parts.elite));
        let violations = population.members.iter().map(|member| member.entry.fitness.violation);
        population.epsilon =
            epsilon::at(self.first_epsilon, self.schedule.progress(), self.generation, violations);
        population.rank(self.top.max(self.elite));

        let best = population.fitness(population.nth(0));
        if population.epsilon > 0.0 {
            self.stall = Stall::NONE;
        } else if best < self.stall.best {
            self.stall = Stall { generations: 0, best };
        } else {
            return true;
        }
        false
    }

    /// Hands over the best member's row, ahead of a restart.
    pub fn take_best(&mut self, cx: &mut Context) -> Entry {
        let slot = self.population.nth(0);
        let spare = Entry { row: cx.rows.claim(), ..self.population.members[slot].entry };
        self.population.replace(slot, spare)
    }

    /// Starts a new population for all that is left of the budget: anywhere, or around a first
    /// member. `first_trial` is the next id.
    pub fn restart(&mut self, cx: &mut Context, first: Option<Entry>, first_trial: u64) {
        self.centre = first.map(|entry| cx.rows[entry.row].to_vec());
        self.population.clear(&mut cx.rows);
        self.archive.clear(&mut cx.rows);
        self.parents.freed.clear();
        if let Some(entry) = first {
            self.population.push(entry);
        }
        self.schedule.restart(cx.budget - cx.used);
        self.first_trial = first_trial;
        (self.formed, self.generation, self.stall) = (false, 0, Stall::NONE);
    }

    /// `ranked` tells whether the ranking is up to date.
    pub(super) fn is_consistent(&self, cx: &Context, ranked: bool) -> bool {
        let (size, sizes) = (self.population.len(), self.parts.sizes);
        let depth = self.population.ranked.len();
        let is_ranked = [self.top, self.elite].iter().all(|count| (2..=depth).contains(count));
        self.parts.is_consistent()
            && self.population.is_consistent()
            && self.schedule.is_consistent()
            && self.selector.is_consistent(self.parts.pool.len())
            && self.archive.is_consistent()
            && self.centre.as_ref().is_none_or(|centre| cx.space.contains(centre))
            && crate::optimizer::check_size("", sizes.first, cx.space.dimension()).is_ok()
            && match self.formed {
                true => size >= sizes.last && (is_ranked || !ranked),
                false => size < sizes.first.max(cx.batch_size),
            }
    }
}
