//! The default: a portfolio of searchers. `docs/auto.md` explains it on one page.

#[macro_use]
mod searcher;

mod descents;
mod ending;
pub(crate) mod guided;
mod noise;
mod populations;
mod portfolio;
mod record;
mod scouts;
mod shares;
mod sizing;

use super::{Recipe, Setup};
use crate::Result;
pub(crate) use noise::{Noisy, Plan};
pub(crate) use {populations::Populations, portfolio::Portfolio};

searchers! {
    "fit" => Fit(fit),
    "polish" => Polish(polish),
    "neighbours" => Neighbours(neighbours),
    "jumps" => Jumps(jumps),
    "multistart" => Multistart(multistart),
}

settings! {
    /// The default: local searches and ever broader populations share the evaluations, by the
    /// progress that each makes.
    Auto {
        /// The first size of each population. By default it grows from one to the next.
        population: Option<usize> = None => SIZE,
        /// The last size.
        min_population: Option<usize> = None => SIZE,
        /// Whether a model screens the populations' trials. By default it does, except late in a
        /// run whose budget suggests a cheap objective.
        model: Option<bool> = None,
        /// Whether small populations try parts of the box, once a large one has found nothing new.
        scouts: bool = true,
        /// The searchers to leave out.
        without: Vec<Kind> = Vec::new(),
    }
}

impl Recipe for Auto {
    type Search = Portfolio;

    fn build(&self, setup: &Setup) -> Result<Portfolio> {
        Ok(Portfolio::new(Populations::new(self, setup)?, setup))
    }
}
