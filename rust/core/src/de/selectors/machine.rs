//! The update of each rule.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::credit::{Pull, Tally, tally};
use super::{Rule, Selection};
use crate::rng::Rng;

/// UCB shares out a generation by playing at most this many of its pulls ahead.
const LOOKAHEAD: usize = 32;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Selector {
    pub settings: Selection,
    pub probabilities: Vec<f64>,
    /// Qualities (pursuit, matching), weights (perturbed) or successes so far (EPSDE).
    pub scores: Vec<f64>,
    /// SaDE: each generation's uses and successes. UCB: its uses and the sum of their rewards.
    pub window: VecDeque<Vec<(f64, f64)>>,
    /// EPSDE: the strategy that each individual keeps, and the odds for those that keep none.
    pub kept: Vec<Option<usize>>,
    pub odds: Vec<f64>,
}

/// Ties go to a random one.
fn argmax(scores: &[f64], rng: &mut Rng) -> usize {
    let best = scores.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    rng.pick(&(0..scores.len()).filter(|&arm| scores[arm] == best).collect::<Vec<_>>())
}

/// Sets `shares` to floor + the rest in proportion to `weights`, unless those are all 0.
fn apportion(shares: &mut [f64], weights: &[f64], floor: f64) {
    let total: f64 = weights.iter().map(|weight| weight.max(0.0)).sum();
    if total > 0.0 {
        let rest = 1.0 - weights.len() as f64 * floor;
        for (share, weight) in shares.iter_mut().zip(weights) {
            *share = floor + rest * (weight.max(0.0) / total);
        }
    }
}

impl Selector {
    pub fn new(arms: usize, settings: Selection, rng: &mut Rng) -> Self {
        let even = vec![1.0 / arms as f64; arms];
        let mut selector = Self {
            settings,
            probabilities: even.clone(),
            scores: vec![0.0; arms],
            window: VecDeque::new(),
            kept: Vec::new(),
            odds: even.clone(),
        };
        if selector.settings.selector == Rule::Perturbed {
            selector.scores = even;
            selector.use_heaviest(rng);
        }
        selector
    }

    #[inline(always)]
    pub fn choose(&self, who: usize, rng: &mut Rng) -> usize {
        match self.settings.selector {
            _ if self.probabilities.len() == 1 => 0,
            Rule::Epsde => {
                self.kept.get(who).copied().flatten().unwrap_or_else(|| rng.weighted(&self.odds))
            }
            _ => rng.weighted(&self.probabilities),
        }
    }

    pub fn update(&mut self, pulls: &[Pull], rng: &mut Rng) {
        if pulls.is_empty() {
            return;
        }
        let tallies = tally(self.probabilities.len(), pulls);
        match self.settings.selector {
            Rule::Uniform => {}
            Rule::Matching => {
                self.update_qualities(&tallies);
                apportion(&mut self.probabilities, &self.scores, self.settings.p_min); // (8)
            }
            Rule::Pursuit => self.pursue(&tallies, rng),
            Rule::Sade => self.sade(&tallies),
            Rule::Epsde => self.epsde(pulls),
            Rule::Ucb => self.ucb(&tallies, pulls.len().min(LOOKAHEAD), rng),
            Rule::Perturbed => self.perturb(&tallies, rng),
        }
    }

    /// Whether one that was read from bytes can choose among this many arms.
    pub fn is_consistent(&self, arms: usize) -> bool {
        let tables = [&self.probabilities, &self.scores, &self.odds];
        let is_sum = |&(uses, total): &(f64, f64)| uses >= 0.0 && (uses + total).is_finite();
        self.settings.check(arms).is_ok()
            && tables.iter().all(|all| all.len() == arms && all.iter().all(|v| v.is_finite()))
            && self.window.iter().all(|sums| sums.len() == arms && sums.iter().all(is_sum))
            && self.kept.iter().flatten().all(|&arm| arm < arms)
    }

    /// AdapSS, equation 7.
    fn update_qualities(&mut self, tallies: &[Tally]) {
        for (quality, reward) in self.scores.iter_mut().zip(self.settings.credit.rewards(tallies)) {
            *quality += self.settings.alpha * (reward - *quality);
        }
    }

    /// AdapSS, equations 9 and 10.
    fn pursue(&mut self, tallies: &[Tally], rng: &mut Rng) {
        self.update_qualities(tallies);
        let Selection { p_min, beta, .. } = self.settings;
        let (best, p_max) = (argmax(&self.scores, rng), 1.0 - (tallies.len() - 1) as f64 * p_min);
        for (arm, p) in self.probabilities.iter_mut().enumerate() {
            *p += beta * (if arm == best { p_max } else { p_min } - *p);
        }
    }

    /// Adds a generation to the window, and returns each arm's sums over the window.
    fn slide(&mut self, generation: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
        let mut sums = vec![(0.0, 0.0); generation.len()];
        self.window.push_back(generation);
        if self.window.len() > self.settings.window {
            self.window.pop_front();
        }
        for generation in &self.window {
            for (sum, part) in sums.iter_mut().zip(generation) {
                *sum = (sum.0 + part.0, sum.1 + part.1);
            }
        }
        sums
    }

    fn sade(&mut self, tallies: &[Tally]) {
        let sums = self.slide(tallies.iter().map(|t| (t.uses, t.successes)).collect());
        let rates: Vec<f64> = sums.iter().map(|(uses, won)| won / uses.max(1.0) + 0.01).collect();
        apportion(&mut self.probabilities, &rates, 0.0);
    }

    fn epsde(&mut self, pulls: &[Pull]) {
        let individuals = pulls.iter().map(|pull| pull.who + 1).fold(self.kept.len(), usize::max);
        self.kept.resize(individuals, None);
        for pull in pulls {
            self.kept[pull.who] = (pull.credit > 0.0).then_some(pull.arm);
            self.scores[pull.arm] += f64::from(pull.credit > 0.0);
        }
        // With even odds, from the pool or from the past successes.
        apportion(&mut self.odds, &self.scores, 0.5 / self.scores.len() as f64);
        let mut expected = vec![0.0; self.odds.len()];
        pulls.iter().filter(|pull| pull.credit > 0.0).for_each(|pull| expected[pull.arm] += 1.0);
        let drawing = pulls.len() as f64 - expected.iter().sum::<f64>();
        expected.iter_mut().zip(&self.odds).for_each(|(uses, odds)| *uses += drawing * odds);
        apportion(&mut self.probabilities, &expected, 0.0);
    }

    /// Each pull ahead goes to the largest mean + exploration sqrt(2 ln(all uses) / uses).
    fn ucb(&mut self, tallies: &[Tally], ahead: usize, rng: &mut Rng) {
        let rewards = self.settings.credit.rewards(tallies);
        let sums =
            self.slide(tallies.iter().zip(rewards).map(|(t, r)| (t.uses, t.uses * r)).collect());
        let means: Vec<f64> = sums.iter().map(|(uses, sum)| sum / uses.max(1.0)).collect();
        let scale = means.iter().fold(f64::MIN_POSITIVE, |largest, mean| mean.abs().max(largest));
        let spread = 2.0 * libm::log(sums.iter().map(|sum| sum.0).sum());
        let bound = |arm: usize, planned: f64| match sums[arm].0 + planned {
            0.0 => f64::INFINITY,
            uses => means[arm] / scale + self.settings.exploration * (spread / uses).sqrt(),
        };
        let mut planned = vec![0.0; sums.len()];
        let mut bounds: Vec<f64> = (0..sums.len()).map(|arm| bound(arm, 0.0)).collect();
        for _ in 0..ahead {
            let arm = argmax(&bounds, rng);
            planned[arm] += 1.0;
            bounds[arm] = bound(arm, planned[arm]);
        }
        apportion(&mut self.probabilities, &planned, 0.0);
    }

    /// dmss-DE-pap, algorithms 3 to 5. Its qualities change by the same factor as its weights, and
    /// decide nothing else, so they are not kept.
    fn perturb(&mut self, tallies: &[Tally], rng: &mut Rng) {
        let Selection { success_share, step, perturbation, .. } = self.settings;
        if rng.uniform() < perturbation {
            self.scores.iter_mut().for_each(|weight| *weight = rng.uniform());
        } else {
            for (weight, tally) in self.scores.iter_mut().zip(tallies).filter(|(_, t)| t.uses > 0.0)
            {
                let rewarded = tally.successes >= (success_share * tally.uses).round();
                *weight = (*weight * if rewarded { 1.0 + step } else { 1.0 - step }).min(f64::MAX);
            }
        }
        self.use_heaviest(rng);
    }

    fn use_heaviest(&mut self, rng: &mut Rng) {
        self.probabilities.fill(0.0);
        self.probabilities[argmax(&self.scores, rng)] = 1.0;
    }
}
