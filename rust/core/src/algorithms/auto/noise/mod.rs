//! `auto` for an objective that gives different values at the same point. `docs/noise.md` explains it.
//!
//! The portfolio searches as ever while differences stand out from the noise. Then a smoother takes
//! most of the evaluations. A race repeats the points that may be best, and the answer is the mean
//! of further repeats of its winner.

mod agenda;
mod cloud;
mod confirmation;
mod edge;
mod plan;
mod race;
mod rounds;
mod sites;
mod slopes;
mod smoother;
mod step;
mod surface;
mod tally;

use std::borrow::Cow;

use super::{Kind, Portfolio};
use crate::de::Member;
use crate::search::{Answer, Context, Entry, Origin, Outstanding, Proposal, Search, Trial};
use crate::{Space, Uncertainty, kernels::Row};
use confirmation::Confirmation;
pub(crate) use plan::Plan;
use sites::snapped;

/// Those that take slopes from tiny steps, which any noise ruins.
const DESCENTS: [Kind; 2] = [Kind::Polish, Kind::Multistart];

#[derive(Debug, Clone)]
pub(crate) struct Noisy {
    pub portfolio: Portfolio,
    pub plan: Plan,
}

/// Whose a trial is.
enum Owner<'a> {
    /// The last round's, or another's.
    Round(&'a [f64]),
    Order(&'a agenda::Order),
    /// With its position among their own.
    Smoother(&'a smoother::Smoother, &'a agenda::Samples, u64),
    Portfolio(usize),
}

impl Noisy {
    fn owner(&self, position: usize) -> Owner<'_> {
        let (Plan { rounds, agenda, smoother, choice, .. }, position) =
            (&self.plan, position as u64);
        let current = rounds.current.as_ref().map(|current| &current.x);
        let point = match position >= self.plan.room() {
            true if rounds.is_final => current,
            true => choice.as_ref(),
            false => current.filter(|_| position < rounds.owed),
        };
        if let Some(x) = point {
            return Owner::Round(x);
        }
        match (agenda.find(position.saturating_sub(rounds.owed)), smoother, &agenda.samples) {
            (Ok(order), ..) => Owner::Order(order),
            (Err(rest), Some(smoother), Some(samples)) => Owner::Smoother(smoother, samples, rest),
            (Err(rest), ..) => Owner::Portfolio(rest as usize),
        }
    }

    fn commit_one(&mut self, id: u64, proposal: &Proposal) {
        match self.owner(0) {
            Owner::Round(x) if self.plan.room() == 0 && !self.plan.rounds.is_final => {
                let last = Confirmation::new(x.to_vec(), id, self.plan.open);
                (self.plan.rounds.current, self.plan.rounds.is_final) = (Some(last), true);
                self.plan.rounds.owed = 0;
            }
            Owner::Round(_) => self.plan.rounds.owed = self.plan.rounds.owed.saturating_sub(1),
            Owner::Order(_) => self.plan.agenda.take_order(),
            Owner::Smoother(..) => {
                self.plan.agenda.samples.iter_mut().for_each(|samples| samples.handed += 1);
                self.plan.charge(true);
            }
            Owner::Portfolio(_) => {
                self.portfolio.commit(id, std::slice::from_ref(proposal));
                self.plan.charge(false);
            }
        }
        self.plan.open = self.plan.open.saturating_sub(1);
    }

    fn renew(&mut self, cx: &Context, outstanding: Outstanding) {
        self.plan.renew(cx, outstanding);
        let plan = &mut self.plan;
        let own = match plan.agenda.samples {
            Some(samples) => samples.size,
            None => self.portfolio.generation_size(cx) as u64,
        };
        let given = plan.rounds.owed + plan.agenda.ordered();
        let wanted = given + own.min(plan.room_to_search(cx).saturating_sub(given));
        plan.size = match plan.room() {
            0 => plan.open.max(1),
            // A round that may end the run does so before more is spent.
            room if plan.rounds.owed >= Answer::TRUSTED_REPEATS => plan.rounds.owed.min(room),
            room => wanted.clamp(1, room),
        } as usize;
        plan.changed = false;
    }
}

impl Search for Noisy {
    fn generation_size(&self, cx: &Context) -> usize {
        match self.plan.size {
            0 => self.portfolio.generation_size(cx).min(cx.budget.div_ceil(2) as usize),
            size => size,
        }
        .max(cx.batch_size)
    }

    fn propose(&self, cx: &Context, proposals: &mut [Proposal], points: &mut [f64]) {
        let points = points.chunks_exact_mut(cx.space.dimension());
        for (proposal, out) in proposals.iter_mut().zip(points) {
            proposal.origin = match self.owner(proposal.position) {
                Owner::Round(x) => {
                    out.copy_from_slice(x);
                    Origin::Repeat
                }
                Owner::Order(order) => {
                    out.copy_from_slice(&order.x);
                    order.origin
                }
                Owner::Smoother(smoother, samples, position) => {
                    let (mut rng, sign) = match proposal.attempt {
                        0 => samples.draw(position, cx.space.free.len()),
                        _ => (proposal.rng, 1.0),
                    };
                    out.copy_from_slice(&smoother.sample(&cx.space, &mut rng, sign));
                    Origin::Scattered
                }
                Owner::Portfolio(position) => {
                    let mut own = [Proposal { position, ..*proposal }];
                    self.portfolio.propose(cx, &mut own, out);
                    own[0].origin
                }
            };
        }
    }

    fn commit(&mut self, first_id: u64, proposals: &[Proposal]) {
        (first_id..).zip(proposals).for_each(|(id, proposal)| self.commit_one(id, proposal));
    }

    fn count_start(&mut self) {
        self.plan.open = self.plan.open.saturating_sub(1);
    }

    fn follow(&mut self, space: &Space, id: u64, x: &[f64]) {
        self.plan.rounds.follow(id, snapped(space, x), self.plan.open);
    }

    fn cancel(&mut self, trial: &Trial) {
        self.plan.open += 1;
        if !trial.origin.is_for_noise() {
            self.portfolio.cancel(trial);
        }
    }

    fn observe(&mut self, cx: &mut Context, trials: &mut [Trial]) {
        let plan = &mut self.plan;
        plan.sites.fit_limits(cx);
        for trial in trials.iter() {
            let x = snapped(&cx.space, &cx.rows[trial.entry.row]);
            plan.sites.record(cx, &x, trial.entry);
            if let Some(current) = &mut plan.rounds.current {
                plan.has_news |= current.record(cx, &x, trial) && current.is_ripe();
            }
            match (trial.origin, &mut plan.smoother) {
                (Origin::Scattered, Some(smoother)) => smoother.observe(cx, x, trial.entry),
                (Origin::Centre, Some(smoother)) => smoother.visit(x, trial.entry.fitness.failed()),
                _ => {}
            }
        }
        if plan.has_news && cx.residuals.count > 0 {
            plan.survey_answer(cx);
        }
        if plan.sites.is_noisy {
            self.portfolio.leave_out(&DESCENTS);
        }
        let (own, mut theirs): (Vec<Trial>, Vec<Trial>) =
            trials.iter().partition(|trial| trial.origin.is_for_noise());
        own.iter().for_each(|trial| cx.rows.release(trial.entry.row));
        self.portfolio.observe(cx, &mut theirs);
        let slots = trials.iter_mut().filter(|trial| !trial.origin.is_for_noise());
        slots.zip(theirs).for_each(|(slot, judged)| slot.gain = judged.gain);
    }

    fn take_answer(&mut self, cx: &Context) -> Option<Answer> {
        let tail = self.plan.smoother.as_ref().map_or(1.0, |smoother| smoother.tail);
        let has_news = std::mem::take(&mut self.plan.has_news);
        self.plan.rounds.current.as_ref().filter(|_| has_news)?.answer(cx, self.plan.noise, tail)
    }

    fn add(&mut self, cx: &mut Context, entry: Entry) {
        let plan = &mut self.plan;
        plan.sites.fit_limits(cx);
        plan.sites.record(cx, &snapped(&cx.space, &cx.rows[entry.row]), entry);
        if plan.sites.all.len() + plan.sites.failed.len() > 2 * plan.capacity(cx) {
            plan.sites.trim(plan.capacity(cx));
        }
        plan.changed = true;
        self.portfolio.add(cx, entry);
    }

    fn absorb(&mut self, cx: &mut Context, outstanding: Outstanding) {
        self.portfolio.absorb(cx, outstanding);
        if self.plan.changed && outstanding.count == 0 {
            self.renew(cx, outstanding);
        }
    }

    fn extend(&mut self, cx: &Context, evaluations: u64) {
        self.plan.open += evaluations;
        self.plan.rounds.set_budget(cx.budget, self.plan.open);
        self.portfolio.extend(cx, evaluations);
    }

    fn advance(&mut self, cx: &mut Context, outstanding: Outstanding) -> bool {
        if self.plan.dismisses(self.portfolio.members()) {
            self.portfolio.dismiss_population();
        }
        let has_ended = self.portfolio.advance(cx, outstanding);
        let has_verdict = self.plan.rounds.take_verdict();
        self.plan.rounds.consider_verdict(cx, self.plan.sites.is_noisy, has_ended);
        self.renew(cx, outstanding);
        has_verdict
    }

    fn learns_from_failures(&self) -> bool {
        self.portfolio.learns_from_failures()
    }

    fn uncertainty(&self, cx: &Context, x: &[f64], value: f64) -> Uncertainty {
        match &self.plan.survey {
            Some((survey, squares)) => survey.uncertainty(cx, x, *squares),
            None => self.portfolio.uncertainty(cx, x, value),
        }
    }

    fn members(&self) -> &[Member] {
        self.portfolio.members()
    }

    fn strategies(&self) -> Vec<String> {
        ["smoother", "repeat"]
            .map(String::from)
            .into_iter()
            .chain(self.portfolio.strategies())
            .collect()
    }

    fn strategy_of(&self, origin: &Origin) -> Option<usize> {
        match origin {
            Origin::Scattered | Origin::Centre => Some(0),
            Origin::Repeat => Some(1),
            _ => Some(2 + self.portfolio.strategy_of(origin)?),
        }
    }

    fn probabilities(&self) -> Cow<'_, [f64]> {
        let Plan { rounds, agenda, size, .. } = &self.plan;
        let repeats =
            if self.plan.room() == 0 { *size as u64 } else { rounds.owed + agenda.ordered() };
        let repeat = (repeats as f64 / (*size).max(1) as f64).min(1.0);
        let smoother = if agenda.samples.is_some() { 1.0 - repeat } else { 0.0 };
        let others = self.portfolio.probabilities();
        [smoother, repeat]
            .into_iter()
            .chain(others.iter().map(|p| p * (1.0 - repeat - smoother)))
            .collect()
    }

    fn held_rows(&self) -> Vec<Row> {
        self.portfolio.held_rows()
    }

    fn is_consistent(&self, cx: &Context) -> bool {
        self.portfolio.is_consistent(cx) && self.plan.is_consistent(cx)
    }
}
