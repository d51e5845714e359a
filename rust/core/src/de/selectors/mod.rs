//! State machines that learn which of k strategies to use.
//!
//! ```
//! use differo::selectors::{Bandit, Selection};
//!
//! let mut bandit = Bandit::new(3, Selection::default(), 0)?;
//! for _ in 0..20 {
//!     let choices = bandit.ask(30)?;
//!     let rewards: Vec<f64> = choices.iter().map(|&arm| f64::from(arm == 2)).collect();
//!     bandit.tell(&choices, &rewards)?;
//! }
//! assert!(bandit.probabilities()[2] > 0.85);
//! # Ok::<(), differo::Error>(())
//! ```

mod credit;
mod machine;

use serde::{Deserialize, Serialize};

use crate::{Result, rng::Rng};
pub use credit::Credit;
pub(crate) use credit::Pull;
pub(crate) use machine::Selector;

/// The rule that turns rewards into probabilities.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Rule {
    /// Adaptive pursuit: the strategy of best quality takes all but `p_min` of the others' share.
    Pursuit,
    /// Probability matching: in proportion to quality, above `p_min`.
    Matching,
    /// Equal shares.
    Uniform,
    /// SaDE's: in proportion to the success rate over `window` generations, plus 0.01.
    Sade,
    /// EPSDE's: an individual keeps a strategy for as long as it succeeds.
    Epsde,
    /// Upper confidence bounds over the last `window` generations.
    Ucb,
    /// Perturbed pursuit: the whole generation uses the strategy of largest weight.
    Perturbed,
}

settings! {
    /// A selector and its credit scheme. Each rule reads only the settings that name it.
    Selection {
        /// The rule.
        selector: Rule = Rule::Pursuit,
        /// Pursuit, matching, UCB: how credits become a reward.
        credit: Credit = Credit::NormalizedMean,
        /// Pursuit, matching: the least probability.
        p_min: f64 = 0.05 => UNIT,
        /// Pursuit, matching: how fast a quality follows its rewards.
        alpha: f64 = 0.3 => SHARE,
        /// Pursuit: how fast the probabilities follow the best quality.
        beta: f64 = 0.8 => SHARE,
        /// SaDE, UCB: the generations remembered.
        window: usize = 50 => COUNT,
        /// UCB: the weight of the confidence term, beside mean rewards scaled to at most 1.
        exploration: f64 = 0.5 => RATE,
        /// Perturbed: the share of successes that earns a reward.
        success_share: f64 = 0.6 => UNIT,
        /// Perturbed: the share by which a weight grows or falls.
        step: f64 = 0.1 => SHARE,
        /// Perturbed: the probability that all weights are drawn again.
        perturbation: f64 = 0.1 => UNIT,
    }
}

const MAX_ARMS: usize = 10_000;

impl Selection {
    pub(crate) fn check(&self, arms: usize) -> Result<()> {
        self.check_ranges()?;
        ensure!(
            (1..=MAX_ARMS).contains(&arms),
            "there must be 1 to {MAX_ARMS} strategies, got {arms}"
        );
        let has_floor = matches!(self.selector, Rule::Pursuit | Rule::Matching);
        ensure!(
            !has_floor || self.p_min * arms as f64 <= 1.0,
            "p_min must be at most 1/{arms} with {arms} strategies, got {}",
            self.p_min
        );
        Ok(())
    }
}

/// A selector on its own, for your own operators.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Bandit {
    selector: Selector,
    rng: Rng,
}

impl Bandit {
    /// Chooses among `arms` options.
    pub fn new(arms: usize, selection: Selection, seed: u64) -> Result<Self> {
        selection.check(arms)?;
        let mut rng = Rng::keyed(seed, 0);
        Ok(Self { selector: Selector::new(arms, selection, &mut rng), rng })
    }

    /// `count` choices. For EPSDE's rule, position i stands for individual i.
    pub fn ask(&mut self, count: usize) -> Result<Vec<usize>> {
        ensure!(count <= 100_000_000, "the limit is 100,000,000 choices at once, got {count}");
        Ok((0..count).map(|who| self.selector.choose(who, &mut self.rng)).collect())
    }

    /// One generation's rewards. Above 0 is a success, and NaN counts as 0.
    pub fn tell(&mut self, choices: &[usize], rewards: &[f64]) -> Result<()> {
        let arms = self.probabilities().len();
        ensure!(
            choices.len() == rewards.len(),
            "got {} rewards for {} choices",
            rewards.len(),
            choices.len()
        );
        if let Some(choice) = choices.iter().find(|&&choice| choice >= arms) {
            return Err(invalid!("choices must be from 0 to {}, got {choice}", arms - 1));
        }
        let pull = |(who, (&arm, &credit))| Pull { arm, who, credit };
        let pulls: Vec<Pull> = choices.iter().zip(rewards).enumerate().map(pull).collect();
        self.selector.update(&pulls, &mut self.rng);
        Ok(())
    }

    /// The probability of each option in the next `ask`.
    pub fn probabilities(&self) -> &[f64] {
        &self.selector.probabilities
    }
}
