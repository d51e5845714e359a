//! The interchangeable parts that an algorithm names.

use serde::{Deserialize, Serialize};

use super::mutation::{Mutation, Strategy};
use super::{Keeps, control::Control, selectors::Selection};
use crate::Result;

/// Which coordinates a trial takes from its mutant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Crossover {
    /// Each with probability CR, and one for certain.
    Binomial,
    /// One run of neighbours, which goes on with probability CR.
    Exponential,
}

/// The population falls linearly from `first` to `last` members.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Sizes {
    pub first: usize,
    pub last: usize,
}

impl Sizes {
    pub fn fixed(size: usize) -> Self {
        Self { first: size, last: size }
    }

    /// The sizes that the user gave. A default gives way to the other one where they cross.
    pub fn new(given: (Option<usize>, Option<usize>), default: (usize, usize)) -> Result<Self> {
        let first = given.0.unwrap_or(default.0.max(given.1.unwrap_or(default.1)));
        let last = given.1.unwrap_or(default.1.min(first));
        ensure!(last <= first, "min_population ({last}) is above population ({first})");
        Ok(Self { first, last })
    }

    pub fn at(self, progress: f64) -> usize {
        (self.first as f64 - (self.first - self.last) as f64 * progress).round() as usize
    }
}

/// A share of the population that moves linearly from the first value to the second.
pub(crate) type Share = (f64, f64);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Parts {
    pub sizes: Sizes,
    /// One for all strategies, or one for each.
    pub controls: Vec<Control>,
    pub pool: Vec<Strategy>,
    pub selection: Selection,
    /// Where pbest comes from.
    pub p: Share,
    /// The members that an algorithm or survival rule treats as its elite.
    pub elite: Share,
    pub archive: Keeps,
    pub crossover: Crossover,
    /// Draw a coordinate that left the box again, in place of the midpoint repair.
    pub redraw: bool,
    /// Control learns from the share of coordinates really crossed, in place of the drawn CR.
    pub measured_cr: bool,
    /// Whether a trial that is as good as its parent replaces it.
    pub ties_replace: bool,
}

impl Parts {
    /// What most of the family shares: current-to-pbest/1 with an archive, and binomial crossover.
    pub fn new(sizes: Sizes, control: Control, p: f64, archive: f64) -> Self {
        Self {
            sizes,
            controls: vec![control],
            pool: vec![Mutation::CurrentToPbest1.with_archive()],
            selection: Selection::default(),
            p: (p, p),
            elite: (0.0, 0.0),
            archive: Keeps::Parents(archive),
            crossover: Crossover::Binomial,
            redraw: false,
            measured_cr: false,
            ties_replace: true,
        }
    }

    /// Gives each strategy of the pool a control of its own, if `separate`.
    pub fn with_control_per_strategy(mut self, separate: bool) -> Self {
        if separate {
            self.controls = vec![self.controls[0].clone(); self.pool.len()];
        }
        self
    }

    /// Whether parts that were read from bytes can run.
    pub fn is_consistent(&self) -> bool {
        self.check().is_ok()
            && (4..=self.sizes.first).contains(&self.sizes.last)
            && !self.controls.is_empty()
            && self.controls.iter().all(Control::is_consistent)
    }

    /// Refuses a combination that cannot work.
    pub fn check(&self) -> Result<()> {
        self.selection.check(self.pool.len())?;
        let Sizes { first, last } = self.sizes;
        for (index, strategy) in self.pool.iter().enumerate() {
            let needed = strategy.smallest_population();
            let (name, size) =
                if first < needed { ("population", first) } else { ("min_population", last) };
            ensure!(size >= needed, "{name} must be at least {needed} for {strategy}, got {size}");
            ensure!(!self.pool[..index].contains(strategy), "the strategy {strategy} stands twice");
            ensure!(
                !strategy.archive || self.archive != Keeps::Parents(0.0) || self.pool.len() == 1,
                "the strategy {strategy} needs an archive above 0"
            );
        }
        Ok(())
    }
}
