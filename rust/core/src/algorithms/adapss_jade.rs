//! Gong, Fialho, Cai and Li (2011), Information Sciences 181(24).

use super::Mutation::{CurrentToPbest1, RandToPbest1};
use super::{Recipe, Setup, Strategy};
use crate::Result;
use crate::de::control::{Centres, Control};
use crate::de::{Method, Parts, Plain, Sizes};
use crate::selectors::Selection;

settings! {
    /// AdapSS-JADE: each trial draws one of JADE's four strategies, by learnt probabilities.
    AdapssJade {
        /// The number of members.
        population: usize = 100 => SIZE,
        /// The pool (equations 16 to 19).
        strategies: Vec<Strategy> = vec![
            CurrentToPbest1.plain(),
            CurrentToPbest1.with_archive(),
            RandToPbest1.plain(),
            RandToPbest1.with_archive(),
        ],
        /// The selector and its credit scheme.
        #[serde(flatten)]
        selection: Selection = Selection::default(),
        /// The share that pbest comes from.
        p: f64 = 0.05 => SHARE,
        /// How fast the centres of F and CR move.
        c: f64 = 0.1 => UNIT,
        /// Archived points per member.
        archive: f64 = 1.0 => RATE,
        /// Learn from the share of coordinates really crossed, in place of the drawn CR.
        measured_cr: bool = false,
        /// Each strategy learns its own F and CR. The paper's pseudocode shares them.
        control_per_strategy: bool = false,
    }
}

impl Recipe for AdapssJade {
    type Search = Method<Plain>;

    fn build(&self, setup: &Setup) -> Result<Self::Search> {
        let control = Control::Jade(Centres::new(self.c));
        let parts = Parts {
            pool: self.strategies.clone(),
            selection: self.selection.clone(),
            measured_cr: self.measured_cr,
            ..Parts::new(Sizes::fixed(self.population), control, self.p, self.archive)
        };
        setup.method(parts.with_control_per_strategy(self.control_per_strategy), Plain)
    }
}
