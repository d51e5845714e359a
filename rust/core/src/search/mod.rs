//! The state that every algorithm works on, and the steps of a generation that they share.

mod adapt;
mod breed;
mod clock;
mod parts;
mod survival;

use serde::{Deserialize, Serialize};

use crate::fitness::{Fitness, Gain};
use crate::kernels::{Row, Rows};
use crate::population::{Entry, Population};
use crate::{Space, archive::Archive, constraints::Constraints, rng::Rng, selectors::Selector};
pub(crate) use breed::{Birth, Plan};
use clock::Clock;
pub use parts::Crossover;
pub(crate) use parts::{Parts, Share, Sizes};
pub use survival::Jump;
pub(crate) use survival::{Hierarchical, Survival};

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Trial {
    pub id: u64,
    pub entry: Entry,
    /// `None` for a sample, which has no target.
    pub birth: Option<Birth>,
    #[serde(skip)]
    pub gain: Gain,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Search {
    pub space: Space,
    pub parts: Parts,
    pub selector: Selector,
    pub rows: Rows,
    pub population: Population,
    pub archive: Archive,
    pub constraints: Constraints,
    /// For the draws at a close. Trials have streams of their own.
    pub rng: Rng,
    pub budget: u64,
    /// The results in closed generations.
    pub used: u64,
    /// The papers' t: progress through the whole budget.
    pub t: f64,
    clock: Clock,
    /// Progress since the last restart, which the population's size follows.
    life: Clock,
    /// No population is smaller than the caller's batch.
    pub floor: usize,
    /// The first trial asked since the last restart.
    pub first_id: u64,
    /// Whether the population is complete. Until then, trials are samples.
    pub formed: bool,
    /// The point that samples gather around, if any.
    centre: Option<Vec<f64>>,
    /// Generations bred since the last restart, and since the best member last improved.
    pub generation: u64,
    pub stalled: u64,
    record: Fitness,
    /// How many members are candidates for pbest, and how many are the elite.
    pub top: usize,
    pub elite: usize,
    elite_flags: Vec<bool>,
}

impl Search {
    pub fn new(
        space: Space,
        parts: Parts,
        budget: u64,
        floor: usize,
        tolerance: f64,
        seed: u64,
    ) -> Self {
        let mut rng = Rng::keyed(seed, u64::MAX);
        Self {
            selector: Selector::new(parts.pool.len(), parts.selection.clone(), &mut rng),
            rows: Rows::new(space.dimension()),
            space,
            parts,
            population: Population::default(),
            archive: Archive::default(),
            constraints: Constraints::new(tolerance),
            rng,
            budget,
            used: 0,
            t: 0.0,
            clock: Clock::new(0, budget),
            life: Clock::new(0, budget),
            floor,
            first_id: 0,
            formed: false,
            centre: None,
            generation: 0,
            stalled: 0,
            record: Fitness::FAILED,
            top: 0,
            elite: 0,
            elite_flags: Vec::new(),
        }
    }

    /// The number of results that closes the current generation.
    #[inline]
    pub fn quorum(&self) -> usize {
        let size = self.population.len();
        if self.formed { size } else { self.parts.sizes.first.max(self.floor) - size }
    }

    /// Whether there is a population to breed from, with one member at least that did not fail.
    #[inline]
    pub fn can_breed(&self) -> bool {
        self.formed && !self.population.fitness(self.population.nth(0)).failed()
    }

    #[inline]
    pub fn is_elite(&self, slot: usize) -> bool {
        self.elite_flags[slot]
    }

    pub fn spend(&mut self, evaluations: usize) {
        self.used += evaluations as u64;
        self.t = self.clock.at(self.used);
    }

    /// Trials from before a restart have counted for the result, but stay out of the new population,
    /// which they would pull back to where the old one ended.
    pub fn without_outdated<'a>(&mut self, trials: &'a mut [Trial]) -> &'a mut [Trial] {
        let (outdated, current) =
            trials.split_at_mut(trials.partition_point(|trial| trial.id < self.first_id));
        for trial in outdated {
            self.rows.release(trial.entry.row);
        }
        current
    }

    /// Gives each entry the violation that the search compares.
    pub fn weigh(&mut self, trials: &mut [Trial]) {
        if self.constraints.count() > 0 && self.formed {
            let succeeded = trials.iter().filter(|trial| !trial.entry.fitness.failed());
            self.constraints.calibrate(succeeded.map(|trial| trial.entry.row));
            trials.iter_mut().for_each(|trial| weigh(&self.constraints, &mut trial.entry));
        }
    }

    /// Adds a member to a population that is still forming.
    pub fn enrol(&mut self, entry: Entry) {
        self.population.push(entry);
        if self.quorum() == 0 {
            self.formed = true;
            let entries = self.population.members.iter().map(|member| member.entry);
            let succeeded = entries.filter(|entry| !entry.fitness.failed());
            self.constraints.calibrate(succeeded.map(|entry| entry.row));
            let mut violations = Vec::new();
            for member in &mut self.population.members {
                weigh(&self.constraints, &mut member.entry);
                violations.extend(
                    Some(member.entry.fitness).filter(|f| !f.failed()).map(|f| f.violation),
                );
            }
            self.constraints.start_level(violations);
        }
    }

    /// Lets the worst members and the archive's excess go.
    pub fn shrink(&mut self) {
        self.shrink_to(usize::MAX);
    }

    /// The same, to at most `limit` members.
    pub fn shrink_to(&mut self, limit: usize) {
        let size = self.parts.sizes.at(self.life.at(self.used)).max(self.floor).min(limit);
        self.population.shrink(size, &mut self.rows);
        self.archive.trim(self.parts.archive, self.population.len(), &mut self.rows, &mut self.rng);
    }

    /// Ranks the population, for the next generation to breed from.
    pub fn rank(&mut self) {
        let size = self.population.len();
        let count = |(from, to): Share| {
            (((from + (to - from) * self.t) * size as f64).round() as usize).clamp(2, size)
        };
        (self.top, self.elite) = (count(self.parts.p), count(self.parts.elite));
        let violations =
            self.population.members.iter().map(|member| member.entry.fitness.violation);
        let level = self.constraints.level(self.life.at(self.used), self.generation, violations);
        self.population.level = level;
        self.population.rank(self.top.max(self.elite));
        self.elite_flags.clear();
        self.elite_flags.resize(size, false);
        (0..self.elite).for_each(|rank| self.elite_flags[self.population.nth(rank)] = true);

        let best = self.population.fitness(self.population.nth(0));
        self.stalled = if best < self.record || level > 0.0 { 0 } else { self.stalled + 1 };
        if self.stalled == 0 {
            self.record = if level > 0.0 { Fitness::FAILED } else { best };
        }
    }

    /// Whether the `count` fittest members are as good as the best, but for rounding.
    pub fn is_level(&self, count: usize) -> bool {
        let population = &self.population;
        let best = population.fitness(population.nth(0));
        let near = |a: f64, b: f64| (a - b).abs() <= 1e-13 * a.abs();
        let level = (0..population.len())
            .map(|slot| population.fitness(slot))
            .filter(|other| near(best.value, other.value) && near(best.violation, other.violation));
        level.count() >= count
    }

    /// Whether every member is within `share` of the box's width from the best, on every axis.
    pub fn is_within(&self, share: f64) -> bool {
        let best = &self.rows[self.population.row(self.population.nth(0))];
        let Space { low, high, .. } = &self.space;
        self.population.members.iter().all(|member| {
            let x = &self.rows[member.entry.row];
            (0..x.len()).all(|j| (x[j] - best[j]).abs() <= share * (high[j] - low[j]))
        })
    }

    /// Hands over the best member's row, ahead of a restart.
    pub fn take_best(&mut self) -> Entry {
        let (slot, row) = (self.population.nth(0), self.rows.claim());
        let entry = &mut self.population.members[slot].entry;
        std::mem::replace(entry, Entry { row, ..*entry })
    }

    /// Starts a new population: anywhere, or around a first member.
    pub fn restart(&mut self, first: Option<Entry>) {
        self.centre = first.map(|entry| self.rows[entry.row].to_vec());
        self.population.clear(&mut self.rows);
        self.archive.clear(&mut self.rows);
        first.into_iter().for_each(|entry| self.population.push(entry));
        self.life = Clock::new(self.used, self.budget);
        (self.formed, self.generation, self.stalled, self.record) = (false, 0, 0, Fitness::FAILED);
    }

    pub fn extend(&mut self, evaluations: u64) {
        self.budget += evaluations;
        self.clock.extend(self.used, evaluations);
        self.life.extend(self.used, evaluations);
        if !self.formed {
            self.life = Clock::new(self.used, self.budget);
        }
    }

    pub fn held_rows(&self) -> Vec<Row> {
        let members = self.population.members.iter().flat_map(|member| member.rows());
        members.chain(self.archive.rows.iter().copied()).collect()
    }
}

fn weigh(constraints: &Constraints, entry: &mut Entry) {
    if !entry.fitness.failed() {
        entry.fitness.violation = constraints.scaled(constraints.of(entry.row));
    }
}
