//! From the credits of single trials to one reward for each strategy.

use serde::{Deserialize, Serialize};

/// How a strategy's credits in one generation become its reward (AdapSS, equations 12 to 15).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Credit {
    /// Their mean, zeros included.
    Mean,
    /// Their mean, over the largest such mean.
    NormalizedMean,
    /// The largest of them.
    Max,
    /// The largest of them, over the largest of all.
    NormalizedMax,
}

/// One use of a strategy. It was a success if its credit is above 0.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pull {
    pub arm: usize,
    /// The individual that used it.
    pub who: usize,
    pub credit: f64,
}

/// One strategy's pulls in one generation.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    pub uses: f64,
    pub successes: f64,
    mean: f64,
    max: f64,
}

/// Credits are cut here, so that no sum of them overflows.
const LARGEST: f64 = 1e290;

pub(super) fn tally(arms: usize, pulls: &[Pull]) -> Vec<Tally> {
    let mut tallies = vec![Tally { max: -LARGEST, ..Tally::default() }; arms];
    for pull in pulls {
        let credit = if pull.credit.is_nan() { 0.0 } else { pull.credit.clamp(-LARGEST, LARGEST) };
        let tally = &mut tallies[pull.arm];
        tally.uses += 1.0;
        tally.successes += f64::from(credit > 0.0);
        tally.mean += credit;
        tally.max = tally.max.max(credit);
    }
    for tally in &mut tallies {
        *tally = if tally.uses > 0.0 {
            Tally { mean: tally.mean / tally.uses, ..*tally }
        } else {
            Tally::default()
        };
    }
    tallies
}

impl Credit {
    pub(super) fn rewards(self, tallies: &[Tally]) -> Vec<f64> {
        let mean = matches!(self, Self::Mean | Self::NormalizedMean);
        let mut rewards: Vec<f64> =
            tallies.iter().map(|t| if mean { t.mean } else { t.max }).collect();
        let largest = rewards.iter().fold(0.0, |largest, reward| reward.abs().max(largest));
        if matches!(self, Self::NormalizedMean | Self::NormalizedMax) && largest > 0.0 {
            rewards.iter_mut().for_each(|reward| *reward /= largest);
        }
        rewards
    }
}
