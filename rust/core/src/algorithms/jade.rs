//! Zhang and Sanderson (2009).

use super::{Recipe, Setup};
use crate::Result;
use crate::de::control::{Centres, Control};
use crate::de::{Method, Parts, Plain, Sizes};

settings! {
    /// JADE: current-to-pbest/1, with F and CR that follow the successes.
    Jade {
        /// The number of members.
        population: usize = 100 => SIZE,
        /// The share that pbest comes from.
        p: f64 = 0.05 => SHARE,
        /// How fast the centres of F and CR move.
        c: f64 = 0.1 => UNIT,
        /// Archived points per member.
        archive: f64 = 1.0 => RATE,
        /// Learn from the share of coordinates really crossed, in place of the drawn CR.
        measured_cr: bool = false,
    }
}

impl Recipe for Jade {
    type Search = Method<Plain>;

    fn build(&self, setup: &Setup) -> Result<Self::Search> {
        let control = Control::Jade(Centres::new(self.c));
        let parts = Parts::new(Sizes::fixed(self.population), control, self.p, self.archive);
        setup.method(Parts { ties_replace: false, measured_cr: self.measured_cr, ..parts }, Plain)
    }
}
