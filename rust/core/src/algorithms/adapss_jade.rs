//! Gong, Fialho, Cai and Li (2011), Information Sciences 181(24).

use super::Mutation::{CurrentToPbest1, RandToPbest1};
use super::{Recipe, Setup, Strategy};
use crate::Result;
use crate::de::control::{Centres, Control};
use crate::de::{Evolution, Method, Parts, Plan, Sizes, Variant};
use crate::search::{Context, Trial};
use crate::{problem::Gain, rng::Rng, selectors::Selection};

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
        /// Each strategy learns its own F and CR. The paper's results fit this, though its
        /// pseudocode shares them.
        control_per_strategy: bool = true,
        /// A trial that ties with its parent counts as a success for F and CR (Algorithm 2).
        learn_from_ties: bool = true,
        /// A CR outside 0 to 1 is drawn again uniformly, and not clipped.
        redraw_cr: bool = true,
        /// A coordinate outside the box is drawn again uniformly, and not moved halfway to the bound.
        redraw_coordinates: bool = true,
    }
}

#[derive(Debug, Clone)]
pub(crate) struct State {
    pub learn_from_ties: bool,
    pub redraw_cr: bool,
}

impl Recipe for AdapssJade {
    type Search = Method<State>;

    fn build(&self, setup: &Setup) -> Result<Self::Search> {
        let control = Control::Jade(Centres::new(self.c));
        let parts = Parts {
            pool: self.strategies.clone(),
            selection: self.selection.clone(),
            redraw: self.redraw_coordinates,
            measured_cr: self.measured_cr,
            ..Parts::new(Sizes::fixed(self.population), control, self.p, self.archive)
        };
        let state = State { learn_from_ties: self.learn_from_ties, redraw_cr: self.redraw_cr };
        setup.method(parts.with_control_per_strategy(self.control_per_strategy), state)
    }
}

impl Variant for State {
    #[inline(always)]
    fn plan(&self, de: &Evolution, slot: usize, rng: &mut Rng) -> Plan {
        let mut breeding = de.draw(slot, rng);
        let was_clipped = breeding.cr == 0.0 || breeding.cr == 1.0;
        if self.redraw_cr && was_clipped {
            breeding.cr = rng.uniform();
        }
        de.plan(breeding, de.donors(&breeding, de.top, rng))
    }

    fn select(&mut self, de: &mut Evolution, cx: &mut Context, trials: &mut [Trial]) {
        let mut for_controls = Vec::with_capacity(trials.len());
        for trial in trials.iter_mut() {
            let opponent = de.compete(cx, trial);
            let has_tied = trial.gain == Gain::None && de.settle(cx, trial.entry, opponent);
            // JADE's means have no weights, so any gain will do for a tie. It earns no credit.
            let gain = if has_tied && self.learn_from_ties { Gain::Value(1.0) } else { trial.gain };
            for_controls.push(Trial { gain, ..*trial });
        }
        de.teach_controls(&for_controls);
        de.teach_selector(trials);
        de.shrink(cx);
    }
}
