//! The default.

use super::{Dpde, Recipe, Setup, dpde};
use crate::{Result, search::Parts};

settings! {
    /// The default: DPDE.
    Auto {
        /// The first size.
        population: Option<usize> = None => SIZE,
        /// The last size.
        min_population: Option<usize> = None => SIZE,
        /// Whether a model screens the trials.
        model: Option<bool> = None,
    }
}

impl Recipe for Auto {
    type State = dpde::State;

    fn build(&self, setup: &Setup) -> Result<(Parts, Self::State)> {
        let Self { population, min_population, .. } = *self;
        Dpde { population, min_population, ..Dpde::default() }.build(setup)
    }
}
