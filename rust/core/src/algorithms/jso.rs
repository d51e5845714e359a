//! Brest, Maučec and Bošković (2017).

use super::{Recipe, Setup};
use crate::Result;
use crate::de::control::{Control, Flavour, Memory};
use crate::de::{Evolution, Method, Parts, Plan, Sizes, Variant};
use crate::rng::Rng;

settings! {
    /// jSO: L-SHADE with schedules for F, CR, p and the pull towards pbest.
    Jso {
        /// The first size; 25 ln(D) sqrt(D) by default.
        population: Option<usize> = None => SIZE,
        /// The last size; 4 by default.
        min_population: Option<usize> = None => SIZE,
        /// H, the slots in the memory. The last one is fixed.
        memory: usize = 5 => COUNT,
        /// The share that pbest comes from, at the start and at the end.
        p: (f64, f64) = (0.25, 0.125) => SHARE,
        /// Archived points per member.
        archive: f64 = 1.0 => RATE,
    }
}

#[derive(Debug, Clone)]
pub(crate) struct State;

impl Recipe for Jso {
    type Search = Method<State>;

    fn build(&self, setup: &Setup) -> Result<Self::Search> {
        // The formula gives 0 for one variable.
        let d = setup.dimension.max(2) as f64;
        let first = (25.0 * libm::log(d) * d.sqrt()).round() as usize;
        let sizes = Sizes::new((self.population, self.min_population), (first, 4))?;
        let control = Control::Memory(Memory::new(Flavour::Jso, self.memory));
        setup.method(
            Parts { p: self.p, ..Parts::new(sizes, control, self.p.0, self.archive) },
            State,
        )
    }
}

impl Variant for State {
    #[inline(always)]
    fn plan(&self, de: &Evolution, slot: usize, rng: &mut Rng) -> Plan {
        let breeding = de.draw(slot, rng);
        let mut donors = de.donors(&breeding, de.top, rng);
        donors.f[0] *= match de.schedule.t {
            ..0.2 => 0.7,
            0.2..0.4 => 0.8,
            _ => 1.2,
        };
        de.plan(breeding, donors)
    }
}
