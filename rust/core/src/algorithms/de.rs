//! Storn and Price (1997).

use super::{Crossover, Mutation, Recipe, Setup, Strategy};
use crate::Result;
use crate::de::control::Control;
use crate::de::{Method, Parts, Plain, Sizes};

settings! {
    /// Classic differential evolution.
    De {
        /// 10 D by default.
        population: Option<usize> = None => SIZE,
        /// The mutation.
        strategy: Strategy = Mutation::Rand1.plain(),
        /// The scale factor F.
        f: f64 = 0.5 => SCALE,
        /// The crossover rate CR.
        cr: f64 = 0.9 => UNIT,
        /// Binomial or exponential.
        crossover: Crossover = Crossover::Binomial,
        /// Each trial draws its F uniformly from this range, in place of `f`.
        dither: Option<(f64, f64)> = None => SCALE,
        /// The share that pbest comes from, where the strategy has one.
        p: f64 = 0.1 => SHARE,
    }
}

impl Recipe for De {
    type Search = Method<Plain>;

    fn build(&self, setup: &Setup) -> Result<Self::Search> {
        let f = self.dither.unwrap_or((self.f, self.f));
        ensure!(f.0 <= f.1, "dither must be (low, high), got {f:?}");
        let sizes = Sizes::fixed(self.population.unwrap_or(10 * setup.dimension));
        let archive = if self.strategy.archive { 1.0 } else { 0.0 };
        let parts = Parts::new(sizes, Control::Fixed { f, cr: self.cr }, self.p, archive);
        setup.method(Parts { pool: vec![self.strategy], crossover: self.crossover, ..parts }, Plain)
    }
}
