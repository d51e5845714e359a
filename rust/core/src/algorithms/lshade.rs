//! Tanabe and Fukunaga (2014).

use super::{Recipe, Setup};
use crate::Result;
use crate::de::control::{Control, Flavour, Memory};
use crate::de::{Method, Parts, Plain, Sizes};

settings! {
    /// L-SHADE: SHADE with a population that shrinks linearly.
    Lshade {
        /// The first size; 18 D by default.
        population: Option<usize> = None => SIZE,
        /// The last size; 4 by default.
        min_population: Option<usize> = None => SIZE,
        /// H, the slots in the memory.
        memory: usize = 6 => COUNT,
        /// The share that pbest comes from.
        p: f64 = 0.11 => SHARE,
        /// Archived points per member.
        archive: f64 = 2.6 => RATE,
        /// Learn from the share of coordinates really crossed, in place of the drawn CR.
        measured_cr: bool = false,
    }
}

impl Recipe for Lshade {
    type Search = Method<Plain>;

    fn build(&self, setup: &Setup) -> Result<Self::Search> {
        let sizes = Sizes::new((self.population, self.min_population), (18 * setup.dimension, 4))?;
        let control = Control::Memory(Memory::new(Flavour::Lshade, self.memory));
        let parts = Parts::new(sizes, control, self.p, self.archive);
        setup.method(Parts { measured_cr: self.measured_cr, ..parts }, Plain)
    }
}
