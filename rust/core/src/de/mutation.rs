//! Mutation strategies: which points go into a mutant.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::Population;
use crate::{Error, kernels::Row, rng::Rng};

/// The formula of a mutant v. The r's differ from each other and from the parent x.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mutation {
    /// r1 + F(r2 - r3)
    Rand1,
    /// r1 + F(r2 - r3) + F(r4 - r5)
    Rand2,
    /// best + F(r1 - r2)
    Best1,
    /// best + F(r1 - r2) + F(r3 - r4)
    Best2,
    /// x + F(r1 - x) + F(r2 - r3)
    CurrentToRand1,
    /// x + F(pbest - x) + F(r1 - r2)
    CurrentToPbest1,
    /// r1 + F(pbest - r1) + F(r2 - r3)
    RandToPbest1,
}

/// Each mutation with its name and its number of r's.
const MUTATIONS: [(Mutation, &str, usize); 7] = [
    (Mutation::Rand1, "rand/1", 3),
    (Mutation::Rand2, "rand/2", 5),
    (Mutation::Best1, "best/1", 2),
    (Mutation::Best2, "best/2", 4),
    (Mutation::CurrentToRand1, "current-to-rand/1", 3),
    (Mutation::CurrentToPbest1, "current-to-pbest/1", 2),
    (Mutation::RandToPbest1, "rand-to-pbest/1", 3),
];

/// A mutation and the source of its last r. Written "rand/1" or "current-to-pbest/1+archive".
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub struct Strategy {
    /// The formula.
    pub mutation: Mutation,
    /// Whether the last r is drawn from the population and the archive together.
    pub archive: bool,
}

/// The rows and factors of v = base + f0 (plus0 - minus0) + f1 (plus1 - minus1).
#[derive(Debug, Clone, Copy)]
pub(crate) struct Donors {
    pub base: Row,
    pub plus: [Row; 2],
    pub minus: [Row; 2],
    pub f: [f64; 2],
}

impl Donors {
    /// base + F(goal - base) + F(plus - minus)
    #[inline]
    pub fn towards(base: Row, goal: Row, plus: Row, minus: Row, f: f64) -> Self {
        Self { base, plus: [goal, plus], minus: [base, minus], f: [f; 2] }
    }
}

impl Mutation {
    pub(crate) const fn plain(self) -> Strategy {
        Strategy { mutation: self, archive: false }
    }

    pub(crate) const fn with_archive(self) -> Strategy {
        Strategy { mutation: self, archive: true }
    }
}

impl Strategy {
    pub(crate) fn smallest_population(self) -> usize {
        MUTATIONS[self.mutation as usize].2 + 1
    }

    /// Draws the donors for the parent in `slot`. pbest is one of the `top` fittest.
    #[inline(always)]
    pub(crate) fn donors(
        self,
        population: &Population,
        archive: &[Row],
        slot: usize,
        top: usize,
        f: f64,
        rng: &mut Rng,
    ) -> Donors {
        let others = Others { population, archive: if self.archive { archive } else { &[] }, slot };
        let leader = |rank| population.row(population.nth(rank));
        let x = population.row(slot);
        match self.mutation {
            Mutation::Rand1 => {
                let [r1, r2, r3] = others.draw(rng);
                Donors { base: r1, plus: [r1, r2], minus: [r1, r3], f: [0.0, f] }
            }
            Mutation::Rand2 => {
                let [r1, r2, r3, r4, r5] = others.draw(rng);
                Donors { base: r1, plus: [r2, r4], minus: [r3, r5], f: [f; 2] }
            }
            Mutation::Best1 => {
                let [r1, r2] = others.draw(rng);
                Donors::towards(leader(0), leader(0), r1, r2, f)
            }
            Mutation::Best2 => {
                let [r1, r2, r3, r4] = others.draw(rng);
                Donors { base: leader(0), plus: [r1, r3], minus: [r2, r4], f: [f; 2] }
            }
            Mutation::CurrentToRand1 => {
                let [r1, r2, r3] = others.draw(rng);
                Donors::towards(x, r1, r2, r3, f)
            }
            Mutation::CurrentToPbest1 => {
                let [r1, r2] = others.draw(rng);
                Donors::towards(x, leader(rng.below(top)), r1, r2, f)
            }
            Mutation::RandToPbest1 => {
                let [r1, r2, r3] = others.draw(rng);
                Donors::towards(r1, leader(rng.below(top)), r2, r3, f)
            }
        }
    }
}

/// The points that may serve as r's for the parent in `slot`.
pub(crate) struct Others<'a> {
    pub population: &'a Population,
    pub archive: &'a [Row],
    pub slot: usize,
}

impl Others<'_> {
    /// K different points. Only the last may come from the archive.
    #[inline(always)]
    pub fn draw<const K: usize>(&self, rng: &mut Rng) -> [Row; K] {
        let (size, mut drawn) = (self.population.len(), [self.slot; K]);
        for k in 0..K {
            let range = if k + 1 == K { size + self.archive.len() } else { size };
            drawn[k] = loop {
                let index = rng.below(range);
                if drawn.iter().all(|&other| other != index) {
                    break index;
                }
            };
        }
        std::array::from_fn(|k| {
            if k + 1 < K || self.archive.is_empty() {
                return self.population.row(drawn[k]);
            }
            // Both are read, because which one it is cannot be predicted.
            let member = self.population.row(drawn[k].min(size - 1));
            let stored = self.archive[drawn[k].saturating_sub(size)];
            std::hint::select_unpredictable(drawn[k] < size, member, stored)
        })
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let suffix = if self.archive { "+archive" } else { "" };
        write!(f, "{}{suffix}", MUTATIONS[self.mutation as usize].1)
    }
}

impl FromStr for Strategy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let lower = text.to_lowercase().replace('_', "-");
        let name = lower.strip_suffix("+archive");
        let found = MUTATIONS.iter().find(|entry| entry.1 == name.unwrap_or(&lower));
        found.map(|entry| Self { mutation: entry.0, archive: name.is_some() }).ok_or_else(|| {
            let known = MUTATIONS.map(|entry| entry.1).join(", ");
            invalid!("unknown strategy '{text}': use one of {known}, with or without '+archive'")
        })
    }
}

impl TryFrom<String> for Strategy {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        text.parse()
    }
}

impl From<Strategy> for String {
    fn from(strategy: Strategy) -> Self {
        strategy.to_string()
    }
}
