//! Tanabe and Fukunaga (2013).

use super::{Recipe, Setup};
use crate::Result;
use crate::de::control::{Control, Flavour, Memory};
use crate::de::{Evolution, Method, Parts, Plan, Sizes, Variant};
use crate::rng::Rng;

settings! {
    /// SHADE: JADE with a memory of successful centres.
    Shade {
        /// The number of members.
        population: usize = 100 => SIZE,
        /// H, the slots in the memory.
        memory: usize = 100 => COUNT,
        /// Each trial draws its share for pbest uniformly, from 2 / N up to this.
        p: f64 = 0.2 => SHARE,
        /// Archived points per member.
        archive: f64 = 1.0 => RATE,
        /// Learn from the share of coordinates really crossed, in place of the drawn CR.
        measured_cr: bool = false,
    }
}

#[derive(Debug, Clone)]
pub(crate) struct State;

impl Recipe for Shade {
    type Search = Method<State>;

    fn build(&self, setup: &Setup) -> Result<Self::Search> {
        let control = Control::Memory(Memory::new(Flavour::Shade, self.memory));
        let parts = Parts::new(Sizes::fixed(self.population), control, self.p, self.archive);
        setup.method(Parts { measured_cr: self.measured_cr, ..parts }, State)
    }
}

impl Variant for State {
    #[inline(always)]
    fn plan(&self, de: &Evolution, slot: usize, rng: &mut Rng) -> Plan {
        let breeding = de.draw(slot, rng);
        let top = (rng.between(2.0, de.top as f64) + 0.5) as usize;
        de.plan(breeding, de.donors(&breeding, top, rng))
    }
}
