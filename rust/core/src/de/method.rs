//! A differential evolution that can run: the shared state, and what one algorithm does its own way.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::{Evolution, Member, Plan, Sizes};
use crate::kernels::{self, Row};
use crate::rng::Rng;
use crate::search::{Context, Entry, Origin, Outstanding, Proposal, Search, Trial};

/// The steps in which an algorithm may depart from the plain composition of its parts.
pub(crate) trait Variant: Sync {
    /// Draws the strategy, F, CR and donors for the parent in `slot`.
    #[inline(always)]
    fn plan(&self, de: &Evolution, slot: usize, rng: &mut Rng) -> Plan {
        let breeding = de.draw(slot, rng);
        de.plan(breeding, de.donors(&breeding, de.top, rng))
    }

    /// Writes a trial for each proposal. Planning them all first lets the processor overlap their
    /// draws, and load one trial's donors while it crosses another.
    fn breed(&self, de: &Evolution, cx: &Context, proposals: &mut [Proposal], points: &mut [f64]) {
        let mut parent = de.parents.upcoming(&de.population, proposals[0].position);
        let plans: Vec<Plan> = proposals
            .iter_mut()
            .map(|proposal| self.plan(de, parent(), &mut proposal.rng))
            .collect();
        let points = points.chunks_exact_mut(cx.space.dimension());
        kernels::widest(
            #[inline(always)]
            || {
                for (index, (proposal, out)) in proposals.iter_mut().zip(points).enumerate() {
                    if let Some(next) = plans.get(index + 1) {
                        next.prefetch(&cx.rows);
                    }
                    let breeding = de.cross(cx, &plans[index], &mut proposal.rng, out);
                    proposal.origin = Origin::Bred(breeding);
                }
            },
        );
    }

    /// A new population is complete.
    fn begin(&mut self, _de: &mut Evolution, _cx: &mut Context) {}

    /// Survival and adaptation, with trials in id order. Takes over their rows.
    fn select(&mut self, de: &mut Evolution, cx: &mut Context, trials: &mut [Trial]) {
        de.select(cx, trials);
        de.adapt(trials);
        de.shrink(cx);
    }

    /// An added point has taken the place of the member with this number.
    fn displaced(&mut self, _number: usize) {}

    /// The population has changed, and was ranked.
    fn prepare(&mut self, _de: &mut Evolution, _cx: &mut Context) {}

    /// What the history calls its mutation, where that is not one of the pool's.
    fn name(&self) -> Option<String> {
        None
    }

    /// The rows that it holds itself.
    fn held_rows(&self) -> Vec<Row> {
        Vec::new()
    }

    /// Whether a state that was read from bytes fits a population that is ready to breed.
    fn is_consistent(&self, _de: &Evolution, _cx: &Context) -> bool {
        true
    }
}

/// The variant of an algorithm that is nothing but its parts.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Plain;

impl Variant for Plain {}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Method<V> {
    pub de: Evolution,
    pub variant: V,
    /// Whether the variant has begun on the present population.
    pub begun: bool,
    /// Whether points were added since the population was last ranked.
    pub changed: bool,
    /// Whether the budget was ever extended.
    pub extended: bool,
}

impl<V: Variant> Method<V> {
    pub fn new(de: Evolution, variant: V) -> Self {
        Self { de, variant, begun: false, changed: false, extended: false }
    }

    /// Gets a complete population ready to breed. Returns whether it has stalled.
    fn prepare(&mut self, cx: &mut Context) -> bool {
        self.changed = false;
        if !self.de.formed {
            return false;
        }
        if !std::mem::replace(&mut self.begun, true) {
            self.variant.begin(&mut self.de, cx);
        }
        let stalled = self.de.rank();
        self.variant.prepare(&mut self.de, cx);
        stalled
    }

    /// Ranks the population again, if points were put into it.
    pub fn catch_up(&mut self, cx: &mut Context) {
        if self.changed {
            self.prepare(cx);
        }
    }

    /// This many trials were handed out.
    pub fn take_turns(&mut self, count: usize) {
        if self.de.can_breed() {
            self.de.parents.take(count, &self.de.population);
        }
    }

    /// Whether it holds this very point already, or the point failed: then `add` drops it.
    pub fn ignores(&self, cx: &Context, entry: Entry) -> bool {
        entry.fitness.failed() || self.de.population.contains(entry, &cx.rows)
    }

    pub fn restart(&mut self, cx: &mut Context, first: Option<Entry>, first_trial: u64) {
        self.de.restart(cx, first, first_trial);
        self.begun = false;
    }

    /// With no trial outstanding, the next generation starts at the first member.
    pub fn rewind(&mut self, outstanding: Outstanding) {
        if outstanding.count == 0 && self.de.parents.bred == 0 {
            self.de.parents = Default::default();
        }
    }

    fn has_collapsed(&self, cx: &Context) -> bool {
        let population = &self.de.population;
        self.de.stall.generations >= 200
            || population.agrees(population.len(), cx.agreement())
            || population.is_within(1e-12, &cx.space, &cx.rows)
    }
}

impl<V: Variant> Search for Method<V> {
    #[inline]
    fn generation_size(&self, cx: &Context) -> usize {
        self.de.generation_size(cx)
    }

    fn propose(&self, cx: &Context, proposals: &mut [Proposal], points: &mut [f64]) {
        if self.de.can_breed() {
            return self.variant.breed(&self.de, cx, proposals, points);
        }
        let points = points.chunks_exact_mut(cx.space.dimension());
        for (proposal, out) in proposals.iter_mut().zip(points) {
            self.de.sample(cx, &mut proposal.rng, out);
            proposal.origin = Origin::Sampled;
        }
    }

    fn commit(&mut self, _: u64, proposals: &[Proposal]) {
        self.take_turns(proposals.len());
    }

    fn cancel(&mut self, trial: &Trial) {
        if let Some(breeding) = trial.origin.breeding()
            && self.de.population.find(breeding.parent, breeding.slot as usize).is_some()
        {
            self.de.parents.freed.push_back(breeding.parent);
        }
    }

    fn observe(&mut self, cx: &mut Context, trials: &mut [Trial]) {
        let de = &mut self.de;
        de.schedule.spend(trials.len());
        let trials = de.without_outdated(cx, trials);
        if de.formed && !trials.is_empty() {
            if cx.constraints.count() > 0 {
                cx.constraints.calibrate(trials.iter().map(|trial| trial.entry));
                trials.iter_mut().for_each(|trial| cx.constraints.rescale(&mut trial.entry));
            }
            de.generation += 1;
            self.variant.select(de, cx, trials);
            de.parents.prune(&de.population);
        } else {
            trials.iter().for_each(|trial| de.enrol(cx, trial.entry));
        }
        de.parents.bred = 0;
        if self.prepare(cx) {
            self.de.stall.generations += 1;
        }
    }

    /// It fills the population or displaces a worse member, and teaches the controls nothing.
    fn add(&mut self, cx: &mut Context, mut entry: Entry) {
        self.changed = true;
        if self.ignores(cx, entry) {
            return cx.rows.release(entry.row);
        }
        if !self.de.formed {
            return self.de.enrol(cx, entry);
        }
        cx.constraints.calibrate(std::iter::once(entry));
        cx.constraints.rescale(&mut entry);
        if let Some(slot) = self.de.displace(cx, entry)
            && self.begun
        {
            self.variant.displaced(self.de.population.number(slot));
        }
    }

    fn absorb(&mut self, cx: &mut Context, _: Outstanding) {
        self.catch_up(cx);
    }

    fn extend(&mut self, cx: &Context, evaluations: u64) {
        self.extended = true;
        self.de.schedule.extend(evaluations);
        if !self.de.formed {
            self.de.schedule.restart(cx.budget - cx.used);
        }
    }

    /// No paper restarts. But an extension would be wasted on a population that has collapsed, so
    /// then a new one starts around the best member. To judge convergence, one starts anywhere.
    fn advance(&mut self, cx: &mut Context, outstanding: Outstanding) -> bool {
        self.rewind(outstanding);
        let may_restart = self.extended || cx.tol.is_some();
        if !(may_restart && self.de.can_breed() && cx.used < cx.budget && self.has_collapsed(cx)) {
            return false;
        }
        let Sizes { first, last } = self.de.parts.sizes;
        let affordable = usize::try_from((cx.budget - cx.used) / 20).unwrap_or(first);
        self.de.parts.sizes.first = affordable.clamp(last, first);
        let best = cx.tol.is_none().then(|| self.de.take_best(cx));
        self.restart(cx, best, outstanding.next_id);
        true
    }

    fn members(&self) -> &[Member] {
        &self.de.population.members
    }

    fn strategies(&self) -> Vec<String> {
        match self.variant.name() {
            Some(name) => vec![name],
            None => self.de.parts.pool.iter().map(ToString::to_string).collect(),
        }
    }

    #[inline]
    fn strategy_of(&self, origin: &Origin) -> Option<usize> {
        origin.breeding()?.operator.arm()
    }

    fn probabilities(&self) -> Cow<'_, [f64]> {
        Cow::Borrowed(&self.de.selector.probabilities)
    }

    fn held_rows(&self) -> Vec<Row> {
        let members = self.members().iter().map(|member| member.entry.row);
        members
            .chain(self.de.archive.rows.iter().copied())
            .chain(self.variant.held_rows())
            .collect()
    }

    fn is_consistent(&self, cx: &Context) -> bool {
        self.de.is_consistent(cx, self.begun)
            && match self.begun {
                true => self.de.formed && self.variant.is_consistent(&self.de, cx),
                false => self.changed || !self.de.formed,
            }
    }
}
