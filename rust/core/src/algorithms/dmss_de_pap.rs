//! Bajpai, Anicho, Nagar and Bansal (2024).

use super::Mutation::{Best1, Best2, CurrentToPbest1, Rand1, Rand2};
use super::{Recipe, Setup, Strategy};
use crate::Result;
use crate::de::control::{Control, Flavour, Memory};
use crate::de::{Method, Parts, Plain, Sizes};
use crate::selectors::{Rule, Selection};

settings! {
    /// dmss-DE-pap: each generation uses one of five strategies, chosen by perturbed pursuit.
    DmssDePap {
        /// The first size; 16 D by default.
        population: Option<usize> = None => SIZE,
        /// The last size; 10 by default.
        min_population: Option<usize> = None => SIZE,
        /// The pool.
        strategies: Vec<Strategy> = vec![
            CurrentToPbest1.with_archive(),
            Rand2.plain(),
            Best2.plain(),
            Rand1.plain(),
            Best1.plain(),
        ],
        /// The paper's alpha: the share of successes that earns a reward.
        success_share: f64 = Selection::default().success_share,
        /// The paper's beta: the share by which a weight grows or falls.
        step: f64 = Selection::default().step,
        /// The probability that all weights are drawn again.
        perturbation: f64 = Selection::default().perturbation,
        /// H, the slots in the memory.
        memory: usize = 5 => COUNT,
        /// The share that pbest comes from.
        p: f64 = 0.11 => SHARE,
        /// Archived points per member.
        archive: f64 = 2.6 => RATE,
    }
}

impl Recipe for DmssDePap {
    type Search = Method<Plain>;

    fn build(&self, setup: &Setup) -> Result<Self::Search> {
        let Self { success_share, step, perturbation, .. } = *self;
        let sizes = Sizes::new((self.population, self.min_population), (16 * setup.dimension, 10))?;
        let control = Control::Memory(Memory::new(Flavour::Shade, self.memory));
        let selector = Rule::Perturbed;
        let parts = Parts {
            pool: self.strategies.clone(),
            selection: Selection {
                selector,
                success_share,
                step,
                perturbation,
                ..Selection::default()
            },
            ties_replace: false,
            ..Parts::new(sizes, control, self.p, self.archive)
        };
        setup.method(parts, Plain)
    }
}
