//! Huang, Qian and Song (2024), Electronics 13(1):62.

mod hierarchical;

use super::{Recipe, Setup};
use crate::Result;
use crate::de::control::{Control, Flavour, Memory};
use crate::de::{Evolution, Method, Parts, Plan, Sizes, Variant};
use crate::search::{Context, Trial};
use crate::{kernels::Row, rng::Rng};
pub use hierarchical::Jump;
pub(crate) use hierarchical::{Hierarchy, Stagnation, Thresholds};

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
        /// up to D = 10, and 24 above.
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

#[derive(Debug, Clone)]
pub(crate) struct State {
    pub f_cap: (f64, f64),
    pub hierarchy: Hierarchy,
}

impl Dpde {
    pub(super) fn thresholds(&self, dimension: usize) -> Thresholds {
        let t1 = self.t1.unwrap_or(if dimension <= 10 { 48 } else { 24 }) as f64;
        let ramp = ((dimension as f64 - 50.0) / 50.0).clamp(0.0, 1.0);
        let t2 = self.t2.map_or(208.0 - 48.0 * ramp, |t| t as f64);
        Thresholds { t1, t2, t3: self.t3 as u32, jump: self.jump }
    }
}

impl Recipe for Dpde {
    type Search = Method<State>;

    fn build(&self, setup: &Setup) -> Result<Self::Search> {
        let sizes = Sizes::new((self.population, self.min_population), (18 * setup.dimension, 4))?;
        let control = Control::Memory(Memory::new(Flavour::Lshade, self.memory));
        let parts = Parts {
            elite: self.elite,
            ties_replace: false,
            measured_cr: self.measured_cr,
            ..Parts::new(sizes, control, self.p, self.archive)
        };
        let thresholds = self.hierarchical_selection.then(|| self.thresholds(setup.dimension));
        setup.method(parts, State { f_cap: self.f_cap, hierarchy: Hierarchy::new(thresholds) })
    }
}

impl Variant for State {
    #[inline(always)]
    fn plan(&self, de: &Evolution, slot: usize, rng: &mut Rng) -> Plan {
        let mut breeding = de.draw(slot, rng);
        if de.schedule.t < self.f_cap.1 {
            breeding.f = breeding.f.min(self.f_cap.0);
        }
        // Equations 13 and 14: an ordinary member follows any one of the elite.
        let top = if self.hierarchy.is_elite[slot] { de.top } else { de.elite };
        de.plan(breeding, de.donors(&breeding, top, rng))
    }

    fn begin(&mut self, de: &mut Evolution, cx: &mut Context) {
        self.hierarchy.begin(de, cx);
    }

    fn select(&mut self, de: &mut Evolution, cx: &mut Context, trials: &mut [Trial]) {
        self.hierarchy.select(de, cx, trials);
    }

    fn displaced(&mut self, number: usize) {
        self.hierarchy.displaced(number);
    }

    fn prepare(&mut self, de: &mut Evolution, cx: &mut Context) {
        self.hierarchy.prepare(de, cx);
    }

    fn held_rows(&self) -> Vec<Row> {
        self.hierarchy.held_rows()
    }

    fn is_consistent(&self, de: &Evolution, cx: &Context) -> bool {
        self.f_cap.0 > 0.0 && self.hierarchy.is_consistent(de, cx)
    }
}
