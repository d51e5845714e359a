//! Runs the searchers side by side. Each generation is the trials of those whose turn it is, and
//! the populations fill it up. Every searcher sees every result.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::searcher::Claim;
use super::{Kind, Populations, Searchers, record::Record, shares::Shares};
use crate::algorithms::Setup;
use crate::de::{Member, Operator};
use crate::problem::Gain;
use crate::search::{Context, Entry, Origin, Outstanding, Proposal, Search, Trial};
use crate::{Uncertainty, kernels::Row, local::Point};

/// In a mixed space the populations have this many evaluations to themselves, for each variable
/// of the rarer kind. With several of those, they have up to five times as many.
const MIXED_DELAY: u64 = 40;
/// The generations over which the populations' progress is measured.
const POPULATION_TURN: usize = 3;
/// The most that a searcher may claim beside a broad population.
const BESIDE_BROAD: f64 = 0.02;
const OPERATORS: [(&str, Operator); 3] = [
    ("axes", Operator::Axes),
    ("eigenbasis", Operator::Eigenbasis),
    ("model", Operator::ModelMinimum),
];
/// A searcher's trials are spread over several generations past this many coordinates.
const MAX_COORDINATES: usize = 5_000_000;
/// In a fit, anyone's are past this many residuals.
const MAX_HELD_RESIDUALS: usize = 2_000_000;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Portfolio {
    populations: Populations,
    searchers: Searchers,
    record: Record,
    shares: Shares,
    /// The searchers whose trials come first in this generation.
    turn: Vec<Kind>,
    size: usize,
    /// Whether points were added since the last plan.
    changed: bool,
}

impl Portfolio {
    /// The first generation is the user's starts, if there are any, or else a population.
    pub fn new(populations: Populations, setup: &Setup) -> Self {
        let first = populations.method.de.parts.sizes.first;
        Self {
            populations,
            searchers: Searchers::default(),
            record: Record::new(setup.seed),
            shares: Shares::default(),
            turn: Vec::new(),
            size: if setup.starts > 0 { setup.starts.min(first) } else { first },
            changed: false,
        }
    }

    /// One that goes on from a stored population and the best point so far.
    pub fn adopt(cx: &Context, populations: Populations, best: Option<Point>, seed: u64) -> Self {
        let mut portfolio = Self::new(populations, &Setup::new(&cx.space, cx.budget, seed));
        let de = &portfolio.populations.method.de;
        portfolio.size = match de.formed {
            true => de.population.len(),
            false => de.parts.sizes.first.max(cx.batch_size).saturating_sub(de.population.len()),
        };
        portfolio.record.best = best;
        portfolio
    }

    /// These searchers begin nothing more.
    pub fn leave_out(&mut self, kinds: &[Kind]) {
        let without = &mut self.populations.settings.without;
        without.retain(|kind| !kinds.contains(kind));
        without.extend(kinds);
    }

    /// The next generation begins a new population.
    pub fn dismiss_population(&mut self) {
        self.populations.is_dismissed = true;
    }

    fn plan(&mut self, cx: &mut Context, outstanding: Outstanding) {
        (self.record.outstanding, self.changed) = (outstanding, false);
        // Only a population moves both kinds of variable at once, so in a mixed space it goes first.
        let continuous = cx.space.continuous.len();
        let fewer = continuous.min(cx.space.free.len() - continuous) as u64;
        let may_plan = cx.used >= MIXED_DELAY * fewer * fewer.min(5);
        // A broad population gains nothing for most of its life, and loses by every cut to that.
        let is_broad = self.populations.method.variant.newest.is_some();
        let most = if is_broad { BESIDE_BROAD } else { f64::INFINITY };
        let mut offers = Vec::with_capacity(Kind::ALL.len());
        for &kind in Kind::ALL {
            let searcher = self.searchers.get_mut(kind);
            if (may_plan || kind == Kind::Fit) && !self.populations.settings.without.contains(&kind)
            {
                searcher.plan(cx, &mut self.record);
            }
            let Claim { leading, trailing } = searcher.claim(&self.record);
            let claim = Claim { leading: leading.min(most), trailing: trailing.min(most) };
            offers.push((searcher.offer(cx), claim));
        }
        let ended = self.populations.ended;
        self.populations.plan(cx, &mut self.record);
        if is_broad && self.populations.ended > ended && self.record.fruitless_populations == 0 {
            // Its best point is new ground, of which the searchers' past says nothing.
            self.shares = Shares::default();
        }
        let own = self.populations.trials_wanted(cx);
        let turn = POPULATION_TURN * self.members().len().max(cx.space.free.len());
        self.turn = self.shares.choose(&offers, turn as u64);
        // While a searcher waits for results, generations are short, so that it gets them soon.
        let offered: usize = self.turn.iter().map(|&kind| offers[kind as usize].0.trials).sum();
        let most = MAX_COORDINATES / cx.space.dimension();
        let size = if self.turn.is_empty() { own } else { offered.clamp(1, most) };
        self.size =
            MAX_HELD_RESIDUALS.checked_div(cx.residuals.count).map_or(size, |cap| size.min(cap));
    }
}

impl Search for Portfolio {
    fn generation_size(&self, cx: &Context) -> usize {
        self.size.max(cx.batch_size)
    }

    fn propose(&self, cx: &Context, proposals: &mut [Proposal], points: &mut [f64]) {
        // Each searcher counts positions from its own first trial. The populations have the rest.
        let (dimension, mut first, mut made) = (cx.space.dimension(), 0, 0);
        for &kind in &self.turn {
            let searcher = self.searchers.get(kind);
            let end = first + searcher.offer(cx).trials;
            while let Some(proposal) = proposals.get_mut(made).filter(|next| next.position < end) {
                let mut own = Proposal { position: proposal.position - first, ..*proposal };
                let out = &mut points[made * dimension..][..dimension];
                searcher.propose(cx, &self.record, &mut own, out);
                (proposal.origin, made) = (own.origin, made + 1);
            }
            first = end;
        }
        let (rest, points) = (&mut proposals[made..], &mut points[made * dimension..]);
        if !rest.is_empty() {
            rest.iter_mut().for_each(|proposal| proposal.position -= first);
            self.populations.propose(cx, &self.record, rest, points);
            rest.iter_mut().for_each(|proposal| proposal.position += first);
        }
    }

    fn commit(&mut self, first_id: u64, proposals: &[Proposal]) {
        for (id, proposal) in (first_id..).zip(proposals) {
            match proposal.origin.searcher() {
                Some(kind) => self.searchers.get_mut(kind).commit(id),
                None => self.populations.method.take_turns(1),
            }
        }
    }

    fn cancel(&mut self, trial: &Trial) {
        self.populations.method.cancel(trial);
        Kind::ALL.iter().for_each(|&kind| self.searchers.get_mut(kind).cancel(trial));
    }

    fn observe(&mut self, cx: &mut Context, trials: &mut [Trial]) {
        for trial in trials.iter() {
            let gain = self.record.note(cx, trial.entry, trial.origin);
            // Samples gain quickly at first, which says nothing of the breeding to come.
            let is_sample = matches!(trial.origin, Origin::Sampled | Origin::Outside);
            self.shares.charge(trial.origin.searcher(), if is_sample { Gain::None } else { gain });
        }
        for &kind in Kind::ALL {
            self.searchers.get_mut(kind).observe(cx, &self.record, trials);
        }
        self.populations.observe(cx, &self.record, trials);
        trials.iter().for_each(|trial| cx.rows.release(trial.entry.row));
    }

    fn add(&mut self, cx: &mut Context, entry: Entry) {
        self.record.note(cx, entry, Origin::Outside);
        self.populations.add(cx, entry);
        self.changed = true;
    }

    fn absorb(&mut self, cx: &mut Context, outstanding: Outstanding) {
        self.populations.method.catch_up(cx);
        if self.changed && outstanding.count == 0 {
            self.plan(cx, outstanding);
        }
    }

    fn extend(&mut self, cx: &Context, evaluations: u64) {
        self.populations.extend(cx, evaluations);
    }

    fn advance(&mut self, cx: &mut Context, outstanding: Outstanding) -> bool {
        let ended = self.populations.ended;
        self.plan(cx, outstanding);
        self.populations.ended > ended
    }

    fn learns_from_failures(&self) -> bool {
        true
    }

    fn uncertainty(&self, cx: &Context, x: &[f64], value: f64) -> Uncertainty {
        self.searchers.fit.uncertainty(cx, x, value)
    }

    fn members(&self) -> &[Member] {
        self.populations.method.members()
    }

    fn strategies(&self) -> Vec<String> {
        let names = OPERATORS.iter().map(|(name, _)| *name);
        names.chain(Kind::ALL.iter().map(|kind| kind.name())).map(String::from).collect()
    }

    fn strategy_of(&self, origin: &Origin) -> Option<usize> {
        if let Some(kind) = origin.searcher() {
            return Some(OPERATORS.len() + kind as usize);
        }
        let used = origin.breeding()?.operator;
        OPERATORS.iter().position(|&(_, operator)| operator == used)
    }

    fn probabilities(&self) -> Cow<'_, [f64]> {
        let weights =
            [self.populations.method.variant.odds(), &[0.0], &self.shares.ratios].concat();
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    }

    fn held_rows(&self) -> Vec<Row> {
        self.populations.held_rows()
    }

    fn is_consistent(&self, cx: &Context) -> bool {
        let is_repeated = |(index, kind): (usize, &Kind)| self.turn[..index].contains(kind);
        self.size > 0
            && !self.turn.iter().enumerate().any(is_repeated)
            && self.record.is_consistent(&cx.space)
            && self.populations.is_consistent(cx)
            && Kind::ALL.iter().all(|&kind| self.searchers.get(kind).is_consistent(cx))
    }
}
