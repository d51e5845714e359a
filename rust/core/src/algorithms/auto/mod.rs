//! The default. `docs/auto.md` explains it on one page.
//!
//! It runs one population after another. Each crosses its mutants along the user's axes or along
//! its own principal axes, as a selector decides, and a model may screen the trials.

mod plan;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::{Recipe, Setup, Turn, Variant, lsrtde};
use crate::fitness::{Fitness, Gain};
use crate::model::{Basis, Surrogate};
use crate::search::{Birth, Parts, Plan, Search, Trial};
use crate::selectors::{Credit, Pull, Rule, Selection, Selector};
use crate::{Result, kernels::Row, population::Entry, rng::Rng};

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

const STRATEGIES: [&str; 3] = ["axes", "eigenbasis", "model"];
const EIGENBASIS: u32 = 1;
const MODEL: u32 = 2;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct State {
    settings: Auto,
    /// L-SRTDE's second population, while that is the method.
    newest: Option<lsrtde::State>,
    basis: Option<Basis>,
    surrogate: Option<Surrogate>,
    /// The candidates from which the model picks each trial.
    candidates: u64,
    /// The best member of the earlier populations.
    champion: Option<Entry>,
    /// The budget at the last restart.
    budget: u64,
}

impl Recipe for Auto {
    type State = State;

    fn build(&self, setup: &Setup) -> Result<(Parts, State)> {
        let modelled = self.model.unwrap_or(!plan::is_long(setup) || setup.budget <= 20_000);
        let surrogate = Surrogate::new(setup.space).filter(|_| modelled);
        let (parts, newest) = if surrogate.is_none() && plan::is_long(setup) {
            plan::broad(self, setup).map(|(parts, state)| (parts, Some(state)))?
        } else {
            (plan::narrow(self, setup, surrogate.is_some())?, None)
        };
        let state = State {
            settings: self.clone(),
            newest,
            basis: None,
            surrogate,
            candidates: plan::candidates(setup),
            champion: None,
            budget: setup.budget,
        };
        Ok((parts, state))
    }
}

impl State {
    /// The probabilities of the two crossovers, between which the search's selector chooses.
    fn odds<'a>(&self, search: &'a Search) -> &'a [f64] {
        match &self.basis {
            Some(basis) if basis.is_ready() => &search.selector.probabilities,
            _ => &[1.0, 0.0],
        }
    }

    fn candidate(&self, search: &Search, birth: Birth, rng: &mut Rng, out: &mut [f64]) -> Birth {
        let donors = match &self.newest {
            Some(newest) => newest.donors(search, &birth, rng),
            None => search.donors(&Birth { strategy: 0, ..birth }, search.top, rng),
        };
        let Some(basis) = self.basis.as_ref().filter(|_| birth.strategy == EIGENBASIS) else {
            return search.cross(&Plan { birth, target: donors.base, donors }, rng, out);
        };
        let blend = search.blend(donors.base, &donors, false);
        let share = basis.cross(&search.space, &blend, birth.cr, rng, out);
        search.cross_categories(&blend, birth.cr, usize::MAX, rng, out);
        if search.parts.measured_cr { Birth { cr: share, ..birth } } else { birth }
    }

    /// A candidate; with a model, the best of several, or the model's own minimum.
    fn trial(&self, search: &Search, turn: &mut Turn, out: &mut [f64]) -> Birth {
        let rng = &mut turn.rng;
        let slot =
            if self.newest.is_some() { rng.below(search.population.len()) } else { turn.slot };
        let strategy = rng.weighted(self.odds(search)) as u32;
        let drawn = search.conceive_with(slot, strategy, rng);
        let Some(model) = self.surrogate.as_ref().filter(|model| model.is_ready()) else {
            return self.candidate(search, drawn, rng, out);
        };
        if let Some(minimum) = model.minimum.as_ref().filter(|_| turn.nth == 0) {
            out.copy_from_slice(minimum);
            return Birth { strategy: MODEL, ..drawn };
        }
        let mut birth = self.candidate(search, drawn, rng, out);
        let (mut other, mut scratch) = (out.to_vec(), Vec::new());
        let mut best = match model.expects_failure(&search.space, out) {
            true => Fitness::FAILED,
            false => model.predict(search, out, &mut scratch),
        };
        for _ in 1..self.candidates {
            let candidate = self.candidate(search, drawn, rng, &mut other);
            let predicted = model.predict(search, &other, &mut scratch);
            if predicted < best && !model.expects_failure(&search.space, &other) {
                (best, birth) = (predicted, candidate);
                out.copy_from_slice(&other);
            }
        }
        birth
    }

    fn next_parts(&self, search: &Search) -> Result<Parts> {
        let setup = Setup::new(&search.space, search.budget - search.used);
        plan::narrow(&self.settings, &setup, self.surrogate.is_some())
    }

    /// Whether the population has converged or stalled.
    fn is_spent(&self, search: &Search) -> bool {
        (search.stalled >= 3 && search.is_level(search.elite))
            || search.stalled >= if self.surrogate.is_some() { 100 } else { 500 }
            || search.is_within(1e-12)
    }
}

impl Variant for State {
    fn breed(&self, search: &Search, turns: &mut [Turn], out: &mut [f64]) {
        for (turn, out) in turns.iter_mut().zip(out.chunks_exact_mut(search.space.dimension())) {
            turn.birth = Some(self.trial(search, turn, out));
        }
    }

    fn observe(&mut self, search: &Search, trials: &[Trial]) {
        self.surrogate.iter_mut().for_each(|model| model.observe(search, trials));
    }

    fn begin(&mut self, search: &mut Search) {
        // L-SRTDE's short steps creep along a constraint, which only now is known to exist.
        if self.newest.is_some()
            && search.constraints.count() > 0
            && let Ok(parts) = self.next_parts(search)
        {
            (search.parts, self.newest) = (parts, None);
        }
        let selection = Selection {
            selector: Rule::Matching,
            credit: Credit::Mean,
            p_min: 0.1,
            alpha: 0.1,
            ..Selection::default()
        };
        search.selector = Selector::new(2, selection, &mut search.rng);
        self.basis = Basis::new(&search.space, self.surrogate.is_none());
        self.newest.iter_mut().for_each(|newest| newest.begin(search));
    }

    fn close(&mut self, search: &mut Search, trials: &mut [Trial]) {
        match &mut self.newest {
            Some(newest) => newest.close(search, trials),
            None => super::Composed.close(search, trials),
        }
        let pull = |trial: &Trial| {
            let birth = trial.birth.filter(|birth| birth.strategy != MODEL)?;
            Some(Pull {
                arm: birth.strategy as usize,
                who: 0,
                credit: f64::from(trial.gain != Gain::None),
            })
        };
        let pulls: Vec<Pull> = trials.iter().filter_map(pull).collect();
        search.selector.update(&pulls, &mut search.rng);
    }

    fn prepare(&mut self, search: &mut Search) {
        self.newest.iter_mut().for_each(|newest| newest.prepare(search));
        self.basis.iter_mut().for_each(|basis| basis.update(search, search.elite));
        self.surrogate.iter_mut().for_each(|model| model.update(search));
    }

    /// A new population starts afresh; but the first one after an extension, around the champion.
    fn renew(&mut self, search: &mut Search, _: bool) {
        if !self.is_spent(search) {
            return;
        }
        let Ok(parts) = self.next_parts(search) else { return };
        let best = search.take_best();
        let (winner, loser) = match self.champion {
            Some(champion) if champion.fitness <= best.fitness => (champion, Some(best)),
            former => (best, former),
        };
        let newest = self.newest.take().map_or(Vec::new(), |newest| newest.held_rows());
        loser
            .map(|entry| entry.row)
            .into_iter()
            .chain(newest)
            .for_each(|row| search.rows.release(row));

        let extended = std::mem::replace(&mut self.budget, search.budget) < search.budget;
        self.champion = Some(winner).filter(|_| !extended);
        search.parts = parts;
        search.restart(Some(winner).filter(|_| extended));
        self.surrogate.iter_mut().for_each(|model| *model = Surrogate::default());
    }

    fn strategies(&self, _: &Search) -> Vec<String> {
        STRATEGIES.map(String::from).to_vec()
    }

    fn probabilities<'a>(&self, search: &'a Search) -> Cow<'a, [f64]> {
        [self.odds(search), &[0.0]].concat().into()
    }

    fn held_rows(&self) -> Vec<Row> {
        let newest = self.newest.iter().flat_map(|newest| newest.held_rows());
        newest.chain(self.champion.map(|entry| entry.row)).collect()
    }
}
