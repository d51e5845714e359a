//! Tanabe and Fukunaga (2013).

use serde::{Deserialize, Serialize};

use super::{Recipe, Setup, Variant};
use crate::control::{Control, Flavour, Memory};
use crate::search::{Parts, Plan, Search, Sizes};
use crate::{Result, rng::Rng};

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

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct State;

impl Recipe for Shade {
    type State = State;

    fn build(&self, _: &Setup) -> Result<(Parts, State)> {
        let control = Control::Memory(Memory::new(Flavour::Shade, self.memory));
        let parts = Parts::new(Sizes::fixed(self.population), control, self.p, self.archive);
        Ok((Parts { measured_cr: self.measured_cr, ..parts }, State))
    }
}

impl Variant for State {
    #[inline(always)]
    fn plan(&self, search: &Search, slot: usize, rng: &mut Rng) -> Plan {
        let birth = search.conceive(slot, rng);
        let top = (rng.between(2.0, search.top as f64) + 0.5) as usize;
        search.plan(birth, search.donors(&birth, top, rng))
    }
}
