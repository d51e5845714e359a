//! The default. `docs/auto.md` explains it on one page.

pub(crate) mod guided;
mod sizing;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::{Recipe, Setup};
use crate::de::{Member, Method, Operator, Variant};
use crate::model::Surrogate;
use crate::search::{Context, Entry, Origin, Outstanding, Proposal, Search, Trial};
use crate::{Result, kernels::Row};
use guided::Guided;

settings! {
    /// The default: sized to the budget, with restarts, and a model that screens its trials.
    Auto {
        /// The first size of each population. By default it follows the budget.
        population: Option<usize> = None => SIZE,
        /// The last size.
        min_population: Option<usize> = None => SIZE,
        /// Whether a model screens the trials. By default it does, unless a budget past both
        /// 2,000 D and 20,000 suggests a cheap objective.
        model: Option<bool> = None,
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct State {
    pub settings: Auto,
    pub method: Method<Guided>,
    /// The best member of the earlier populations.
    pub champion: Option<Entry>,
    /// The budget at the last restart.
    pub budget: u64,
}

impl Recipe for Auto {
    type Search = State;

    fn build(&self, setup: &Setup) -> Result<State> {
        let modelled = self.model.unwrap_or(!sizing::is_long(setup) || setup.budget <= 20_000);
        let surrogate = Surrogate::new(setup.space).filter(|_| modelled);
        let (parts, newest) = if surrogate.is_none() && sizing::is_long(setup) {
            (sizing::broad(self, setup)?, Some(Default::default()))
        } else {
            (sizing::narrow(self, setup, surrogate.is_some())?, None)
        };
        let method =
            setup.method(parts, Guided::new(newest, surrogate, sizing::candidates(setup)))?;
        Ok(State { settings: self.clone(), method, champion: None, budget: setup.budget })
    }
}

impl State {
    /// Whether the population has converged or stalled.
    fn is_spent(&self, cx: &Context) -> bool {
        let Method { de, variant, .. } = &self.method;
        let patience = if variant.surrogate.is_some() { 100 } else { 500 };
        (de.stall.generations >= 3 && de.population.agrees(de.elite, 1e-13))
            || de.stall.generations >= patience
            || de.population.is_within(1e-12, &cx.space, &cx.rows)
    }
}

impl Search for State {
    fn generation_size(&self, cx: &Context) -> usize {
        self.method.generation_size(cx)
    }

    fn propose(&self, cx: &Context, proposals: &mut [Proposal], points: &mut [f64]) {
        self.method.propose(cx, proposals, points);
    }

    fn commit(&mut self, proposals: &[Proposal]) {
        self.method.commit(proposals);
    }

    fn cancel(&mut self, origin: Origin) {
        self.method.cancel(origin);
    }

    fn observe(&mut self, cx: &mut Context, trials: &mut [Trial]) {
        if let Some(model) = &mut self.method.variant.surrogate {
            let current = trials.iter().filter(|trial| trial.id >= self.method.de.first_trial);
            model.observe(cx, current.map(|trial| trial.entry));
        }
        self.method.observe(cx, trials);
    }

    fn add(&mut self, cx: &mut Context, entry: Entry) {
        if !self.method.ignores(cx, entry)
            && let Some(model) = &mut self.method.variant.surrogate
        {
            model.observe(cx, std::iter::once(entry));
        }
        self.method.add(cx, entry);
    }

    fn absorb(&mut self, cx: &mut Context) {
        self.method.absorb(cx);
    }

    fn extend(&mut self, cx: &Context, evaluations: u64) {
        self.method.extend(cx, evaluations);
    }

    /// A new population starts afresh; but the first one after an extension, around the champion.
    fn advance(&mut self, cx: &mut Context, outstanding: Outstanding) {
        self.method.rewind(outstanding);
        if !self.method.de.can_breed() || cx.used >= cx.budget || !self.is_spent(cx) {
            return;
        }
        let Method { de, variant, .. } = &mut self.method;
        let setup = Setup::new(&cx.space, cx.budget - cx.used, 0);
        let Ok(parts) = sizing::narrow(&self.settings, &setup, variant.surrogate.is_some()) else {
            return;
        };
        let best = de.take_best(cx);
        let (winner, loser) = match self.champion {
            Some(champion) if champion.fitness <= best.fitness => (champion, Some(best)),
            former => (best, former),
        };
        for row in loser.map(|entry| entry.row).into_iter().chain(variant.held_rows()) {
            cx.rows.release(row);
        }
        variant.newest = None;
        if let Some(model) = &mut variant.surrogate {
            *model = Surrogate::default();
        }
        de.parts = parts;
        let extended = std::mem::replace(&mut self.budget, cx.budget) < cx.budget;
        let (champion, first) = if extended { (None, Some(winner)) } else { (Some(winner), None) };
        self.champion = champion;
        self.method.restart(cx, first, outstanding.next_id);
    }

    fn members(&self) -> &[Member] {
        self.method.members()
    }

    fn strategies(&self) -> Vec<String> {
        ["axes", "eigenbasis", "model"].map(String::from).to_vec()
    }

    fn strategy_of(&self, origin: &Origin) -> Option<usize> {
        let operators = [Operator::Axes, Operator::Eigenbasis, Operator::ModelMinimum];
        let used = origin.breeding()?.operator;
        operators.iter().position(|&operator| operator == used)
    }

    fn probabilities(&self) -> Cow<'_, [f64]> {
        [self.method.variant.odds(), &[0.0]].concat().into()
    }

    fn held_rows(&self) -> Vec<Row> {
        self.method.held_rows().into_iter().chain(self.champion.map(|entry| entry.row)).collect()
    }

    fn is_consistent(&self, cx: &Context) -> bool {
        let model = &self.method.variant.surrogate;
        self.method.is_consistent(cx) && model.as_ref().is_none_or(|model| model.is_consistent(cx))
    }
}
