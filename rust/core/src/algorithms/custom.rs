//! Any combination of the parts.

use serde::{Deserialize, Serialize};

use super::dpde::Hierarchy;
use super::{Crossover, De, Dpde, Lshade, Mide, Mutation, Recipe, Setup, Strategy};
use crate::Result;
use crate::de::control::{Centres, Control, Flavour, Memory, Piecewise, SuccessRate};
use crate::de::{Method, Parts, Sizes};
use crate::selectors::Selection;

/// Whose rule gives F and CR.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum ControlRule {
    Fixed,
    Jade,
    Shade,
    Lshade,
    Jso,
    Mide,
    Lsrtde,
}

/// When a trial replaces its parent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SurvivalRule {
    /// If it is strictly better.
    Greedy,
    /// If it is no worse.
    Ties,
    /// DPDE's rule, with DPDE's defaults.
    Hierarchical,
}

settings! {
    /// Your own combination of a pool, selector, credit, control, survival rule and schedule.
    Custom {
        /// The first size; 100 by default.
        population: Option<usize> = None => SIZE,
        /// The last size, reached linearly. By default the population does not shrink.
        min_population: Option<usize> = None => SIZE,
        /// The pool.
        strategies: Vec<Strategy> = vec![Mutation::CurrentToPbest1.with_archive()],
        /// The selector and its credit scheme.
        #[serde(flatten)]
        selection: Selection = Selection::default(),
        /// Where F and CR come from.
        control: ControlRule = ControlRule::Shade,
        /// When a trial replaces its parent.
        survival: SurvivalRule = SurvivalRule::Ties,
        /// Binomial or exponential.
        crossover: Crossover = Crossover::Binomial,
        /// F under fixed control.
        f: f64 = De::default().f => SCALE,
        /// CR under fixed control.
        cr: f64 = De::default().cr => UNIT,
        /// How fast JADE's and MIDE's centres move.
        c: f64 = Mide::default().c => UNIT,
        /// The slots in the memory of the other controls.
        memory: usize = Lshade::default().memory => COUNT,
        /// The share that pbest comes from.
        p: f64 = Lshade::default().p => SHARE,
        /// Archived points per member.
        archive: f64 = 1.0 => RATE,
        /// Learn from the share of coordinates really crossed, in place of the drawn CR.
        measured_cr: bool = false,
        /// Each strategy learns its own F and CR.
        control_per_strategy: bool = false,
    }
}

impl Recipe for Custom {
    type Search = Method<Hierarchy>;

    fn build(&self, setup: &Setup) -> Result<Self::Search> {
        let given = (self.population, self.min_population);
        let sizes = Sizes::new(given, (100, self.population.unwrap_or(100)))?;
        let memory = |flavour| Control::Memory(Memory::new(flavour, self.memory));
        let control = match self.control {
            ControlRule::Fixed => Control::Fixed { f: (self.f, self.f), cr: self.cr },
            ControlRule::Jade => Control::Jade(Centres::new(self.c)),
            ControlRule::Shade => memory(Flavour::Shade),
            ControlRule::Lshade => memory(Flavour::Lshade),
            ControlRule::Jso => memory(Flavour::Jso),
            ControlRule::Mide => Control::Piecewise(Piecewise::new(self.c, Mide::default().piece)),
            ControlRule::Lsrtde => Control::SuccessRate(SuccessRate::new(self.memory)),
        };
        let (thresholds, elite) = match self.survival {
            SurvivalRule::Greedy | SurvivalRule::Ties => (None, (0.0, 0.0)),
            SurvivalRule::Hierarchical => {
                (Some(Dpde::default().thresholds(setup.dimension)), Dpde::default().elite)
            }
        };
        let parts = Parts {
            pool: self.strategies.clone(),
            selection: self.selection.clone(),
            crossover: self.crossover,
            measured_cr: self.measured_cr,
            ties_replace: self.survival == SurvivalRule::Ties,
            elite,
            ..Parts::new(sizes, control, self.p, self.archive)
        };
        setup.method(
            parts.with_control_per_strategy(self.control_per_strategy),
            Hierarchy::new(thresholds),
        )
    }
}
