//! Huang, Qian and Song (2024), Electronics 13(1):62.

use serde::{Deserialize, Serialize};

use super::{Jump, Recipe, Setup, Variant};
use crate::control::{Control, Flavour, Memory};
use crate::search::{Hierarchical, Parts, Plan, Search, Sizes, Survival};
use crate::{Result, rng::Rng};

settings! {
    /// DPDE: an elite and an ordinary population, whose stagnant members accept worse points.
    Dpde {
        /// The first size; 18 D by default.
        population: Option<usize> = None => SIZE,
        /// The last size; 4 by default.
        min_population: Option<usize> = None => SIZE,
        /// H, the slots in the memory.
        memory: usize = 6 => COUNT,
        /// The share that the elite's pbest comes from.
        p: f64 = 0.11 => SHARE,
        /// Archived points per member.
        archive: f64 = 2.6 => RATE,
        /// The elite's share, at the start and at the end (equation 12).
        elite: (f64, f64) = (0.4, 0.11) => SHARE,
        /// F is cut at the first value while t is below the second.
        f_cap: (f64, f64) = (0.6, 0.6) => SHARE,
        /// The failures in a row that make a member stagnant, up to half the budget. By default 48
        /// up to D = 10, and 24 from D = 30.
        t1: Option<usize> = None => COUNT,
        /// The same, at the end. By default 208 up to D = 50, and 160 from D = 100.
        t2: Option<usize> = None => COUNT,
        /// The further failures after which an ordinary member jumps.
        t3: usize = 16 => COUNT,
        /// Where it jumps to.
        jump: Jump = Jump::Elite,
        /// `false` is the paper's ablation with greedy selection.
        hierarchical_selection: bool = true,
        /// Learn from the share of coordinates really crossed, in place of the drawn CR.
        measured_cr: bool = false,
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct State {
    f_cap: (f64, f64),
}

impl Dpde {
    pub(super) fn survival(&self, dimension: usize) -> Survival {
        let ramp = |from: f64, to: f64| ((dimension as f64 - from) / (to - from)).clamp(0.0, 1.0);
        let t1 = self.t1.map_or(48.0 - 24.0 * ramp(10.0, 30.0), |t| t as f64);
        let t2 = self.t2.map_or(208.0 - 48.0 * ramp(50.0, 100.0), |t| t as f64);
        let rule = Hierarchical { t1, t2, t3: self.t3 as u32, jump: self.jump };
        if self.hierarchical_selection { Survival::Hierarchical(rule) } else { Survival::Greedy }
    }
}

impl Recipe for Dpde {
    type State = State;

    fn build(&self, setup: &Setup) -> Result<(Parts, State)> {
        let sizes = Sizes::new((self.population, self.min_population), (18 * setup.dimension, 4))?;
        let control = Control::Memory(Memory::new(Flavour::Lshade, self.memory));
        let parts = Parts {
            elite: self.elite,
            survival: self.survival(setup.dimension),
            measured_cr: self.measured_cr,
            ..Parts::new(sizes, control, self.p, self.archive)
        };
        Ok((parts, State { f_cap: self.f_cap }))
    }
}

impl Variant for State {
    #[inline(always)]
    fn plan(&self, search: &Search, slot: usize, rng: &mut Rng) -> Plan {
        let mut birth = search.conceive(slot, rng);
        if search.t < self.f_cap.1 {
            birth.f = birth.f.min(self.f_cap.0);
        }
        // Equations 13 and 14: an ordinary member follows any one of the elite.
        let top = if search.is_elite(slot) { search.top } else { search.elite };
        search.plan(birth, search.donors(&birth, top, rng))
    }
}
