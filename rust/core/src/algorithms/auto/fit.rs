//! Gauss-Newton descents, for a run that is told residuals: from each new best point, and
//! otherwise from new samples. Their slopes also give the standard errors.

use serde::{Deserialize, Serialize};

use super::searcher::{Claim, Offer, Searcher};
use super::{Kind, record::Record};
use crate::local::{GaussNewton, Point, Round, Shift, Survey};
use crate::problem::Fitness;
use crate::search::{Context, Origin, Proposal, Trial};
use crate::{Space, Uncertainty, rng::Rng};

/// A step costs the cube of the number of variables.
const MAX_VARIABLES: usize = 200;
/// The slopes overflow at a guess whose size is less than this share of the box.
const TINY: f64 = 1e-120;
/// A descent is dropped when this many of its iterations would not catch up with the best point.
const PATIENCE: f64 = 10.0;
/// A start is the best of this many samples.
const SAMPLES: usize = 5;
/// This share of the samples keep about half of the best point's coordinates.
const NEAR: f64 = 0.5;
/// In a mixed space, this share of the starts are neighbours of the best point.
const NEIGHBOURING: f64 = 0.7;
/// The iterations after which a turn ends, if its descent has not.
const TURN: u32 = 20;
/// Values that differ by less than this share are taken for the same minimum.
const SAME: f64 = 1e-6;
const LEADING_SHARE: f64 = 25.0;
const TRAILING_SHARE: f64 = 10.0;
/// Both are multiplied by this where there are discrete variables, which the others move better.
const MIXED_SHARE: f64 = 0.2;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Fit {
    descent: Option<GaussNewton>,
    /// The samples of which the best is the next start. Their replies count from the box's corner.
    samples: Round,
    /// The best point as of the last descent that began or ended there.
    tried: Option<Fitness>,
    /// Whether the last descent to end at the best point had to give up.
    has_failed: bool,
    /// Whether the last descent found the residuals free of noise.
    is_quiet: bool,
    is_mixed: bool,
    /// The latest, and the one that was nearest the best point before that.
    surveys: Vec<Survey>,
}

impl Fit {
    pub fn uncertainty(&self, cx: &Context, x: &[f64], value: f64) -> Uncertainty {
        if cx.space.continuous.is_empty() {
            return Uncertainty::unknown("no variable is continuous");
        }
        if cx.space.dimension() > MAX_VARIABLES {
            return Uncertainty::unknown(&format!("there are more than {MAX_VARIABLES} variables"));
        }
        match self.nearest_survey(cx, x, value) {
            Some(survey) => survey.uncertainty(cx, x, value),
            None => Uncertainty::unknown("the slopes at the best point are not measured yet"),
        }
    }

    fn nearest_survey(&self, cx: &Context, x: &[f64], value: f64) -> Option<&Survey> {
        let distances = self.surveys.iter().filter_map(|s| Some((s, s.distance(cx, x, value)?)));
        distances.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(survey, _)| survey)
    }

    fn advance(&mut self, cx: &Context, record: &mut Record) {
        let latest = self.descent.as_mut().and_then(|own| own.advance(cx, record.workers(cx)));
        if let (Some(latest), Some(best)) = (latest, &record.best) {
            let nearest = self.nearest_survey(cx, &best.x, best.fitness.value).cloned();
            self.surveys = nearest.into_iter().chain([latest]).collect();
        }
        let Some(descent) = &self.descent else { return };
        let (own, best) = (descent.at.fitness, record.best_fitness());
        let is_behind = best.violation == 0.0 && descent.cannot_reach(best.value, PATIENCE);
        if let Some(settled) = descent.ending() {
            if settled && own < record.settled {
                record.settled = own;
            }
            if own <= best || (own.violation == 0.0 && own.value <= (1.0 + SAME) * best.value) {
                (self.tried, self.has_failed) = (Some(best), !settled);
            }
        } else if !is_behind {
            return;
        }
        self.is_quiet = descent.is_quiet();
        self.descent = None;
    }

    fn begin(&mut self, cx: &Context, record: &Record, from: Point) {
        if cx.residuals.accepts(&from.residuals) {
            let scale = record.scales(&cx.space, &from.x);
            self.descent = Some(GaussNewton::new(cx, from, &scale, self.is_quiet));
        }
    }

    fn round(&self) -> &Round {
        self.descent.as_ref().map_or(&self.samples, |descent| &descent.round)
    }

    fn round_mut(&mut self) -> &mut Round {
        self.descent.as_mut().map_or(&mut self.samples, |descent| &mut descent.round)
    }
}

/// Each start is left to chance, or else is the best point with one discrete variable changed.
/// Such a change seldom pays until the continuous variables have been fitted to it.
fn starts(space: &Space, best: &[f64], rng: &mut Rng) -> Vec<Shift> {
    let discrete: Vec<usize> =
        space.free.iter().copied().filter(|&j| space.axes[j].is_stepped()).collect();
    if discrete.is_empty() || rng.uniform() >= NEIGHBOURING {
        return vec![Shift::new(); SAMPLES];
    }
    let j = rng.pick(&discrete);
    let moved = space.axes[j].neighbour(best[j], rng);
    vec![vec![(j, moved.clamp(space.low[j], space.high[j]))]]
}

impl Searcher for Fit {
    fn plan(&mut self, cx: &mut Context, record: &mut Record) {
        let space = &cx.space;
        if cx.residuals.count == 0
            || space.continuous.is_empty()
            || space.dimension() > MAX_VARIABLES
        {
            return;
        }
        let is_lost = |guess: &Point| {
            let is_tiny = |&j: &usize| record.scale(space, &guess.x, j) < TINY * space.width(j);
            space.continuous.iter().any(is_tiny)
        };
        if self.tried.is_none() && record.guess.as_ref().is_some_and(is_lost) {
            return;
        }
        self.is_mixed = space.continuous.len() < space.free.len();
        self.advance(cx, record);
        record.is_fitting = !self.has_failed;
        if let Some(replies) = self.samples.finish()
            && let Some(best) = replies.iter().min_by_key(|reply| reply.fitness.key(0))
        {
            self.begin(cx, record, best.point(&space.low));
        }
        let Some(best) = &record.best else { return };
        let is_new = self.tried.is_none_or(|tried| {
            let has_gained = best.fitness.violation < tried.violation
                || best.fitness.value < (1.0 - SAME) * tried.value && !record.is_settled();
            best.fitness != tried
                && (has_gained || self.nearest_survey(cx, &best.x, best.fitness.value).is_none())
        });
        let is_free = !self.round().has_begun()
            && self.descent.as_ref().is_none_or(|descent| !descent.has_results);
        if is_new && is_free {
            (self.tried, self.samples) = (Some(best.fitness), Round::default());
            self.begin(cx, record, best.clone());
        }
        if self.descent.is_none() && self.samples.is_empty() {
            self.samples = Round::new(starts(space, &best.x, &mut record.rng));
        }
    }

    fn offer(&self, _: &Context) -> Offer {
        let is_waiting = self.round().has_begun();
        let is_at_rest = |descent: &GaussNewton| {
            let is_due = descent.iterations > 0 || !descent.has_results;
            is_due && descent.is_between_iterations() && descent.iterations.is_multiple_of(TURN)
        };
        let is_mid_turn = self.descent.as_ref().map_or(is_waiting, |descent| !is_at_rest(descent));
        Offer { trials: self.round().unasked(), is_waiting, is_mid_turn }
    }

    fn propose(&self, cx: &Context, record: &Record, proposal: &mut Proposal, out: &mut [f64]) {
        proposal.origin = Origin::Step(Kind::Fit);
        if let Some(descent) = &self.descent {
            descent.propose(cx, proposal.position, proposal.attempt, out);
            if descent.is_probing() {
                proposal.origin = Origin::Probe(Kind::Fit);
            }
            return;
        }
        let (space, rng) = (&cx.space, &mut proposal.rng);
        space.sample(rng, out);
        record.pull_to_guess(space, rng, out);
        let Some(best) = &record.best else { return };
        if let &[(j, x)] = &self.samples.upcoming(proposal.position)[..] {
            out.copy_from_slice(&best.x);
            out[j] = x;
        } else if rng.uniform() < NEAR {
            let changed = rng.pick(&space.free);
            for &j in space.free.iter().filter(|&&j| j != changed) {
                out[j] = if rng.below(2) == 0 { best.x[j] } else { out[j] };
            }
        }
    }

    fn commit(&mut self, id: u64) {
        self.round_mut().commit(id);
    }

    fn observe(&mut self, cx: &mut Context, _: &Record, trials: &mut [Trial]) {
        match &mut self.descent {
            Some(descent) => trials.iter().for_each(|trial| descent.observe(cx, trial)),
            None => trials.iter().for_each(|trial| self.samples.observe(cx, &cx.space.low, trial)),
        }
    }

    fn cancel(&mut self, trial: &Trial) {
        self.round_mut().cancel(trial.id);
    }

    fn claim(&self, _: &Record) -> Claim {
        let share = if self.is_mixed { MIXED_SHARE } else { 1.0 };
        Claim { leading: share * LEADING_SHARE, trailing: share * TRAILING_SHARE }
    }

    fn is_consistent(&self, cx: &Context) -> bool {
        self.descent.as_ref().is_none_or(|descent| descent.is_consistent(cx))
            && self.samples.is_consistent(&cx.space)
            && self.surveys.iter().all(|survey| survey.is_consistent(&cx.space))
    }
}
