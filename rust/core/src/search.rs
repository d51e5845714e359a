//! The seam between the optimizer, which keeps the books, and the algorithm that chooses points.
//!
//! A trial is proposed, then screened, and only then committed. A proposal changes nothing, so one
//! that is turned down costs no id and no budget, and the algorithm has no memory of it.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::de::{Breeding, Member};
use crate::kernels::{Row, Rows};
use crate::problem::{Constraints, Fitness, Gain, Space};
use crate::rng::Rng;

/// What the optimizer shares with every algorithm.
#[derive(Debug, Clone)]
pub(crate) struct Context {
    pub space: Space,
    /// Every point in use, in the search's coordinates.
    pub rows: Rows,
    pub constraints: Constraints,
    pub budget: u64,
    /// The results in closed generations.
    pub used: u64,
    /// How many trials the caller evaluates at once. No generation is smaller.
    pub batch_size: usize,
}

/// How a trial came to be.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Origin {
    /// It came from the user, or from a search that has ended since.
    Outside,
    /// It was drawn at random.
    Sampled,
    /// A population bred it.
    Bred(Breeding),
}

impl Origin {
    #[inline]
    pub fn breeding(&self) -> Option<&Breeding> {
        match self {
            Self::Bred(breeding) => Some(breeding),
            _ => None,
        }
    }

    /// Whether one that was read from bytes is in range.
    pub fn is_valid(&self) -> bool {
        self.breeding().is_none_or(|b| (0.0..=2.0).contains(&b.f) && (0.0..=1.0).contains(&b.cr))
    }
}

/// A point, by its row, and how good it is.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub row: Row,
    pub fitness: Fitness,
}

/// A point that was handed out. Its fitness is that of a failure until it is told.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Trial {
    pub id: u64,
    pub entry: Entry,
    pub origin: Origin,
    /// By how much it beat the point that it was meant to improve on. Its search fills this in.
    #[serde(skip)]
    pub gain: Gain,
}

/// A request for one point.
#[derive(Clone, Copy)]
pub(crate) struct Proposal {
    /// How many uncommitted proposals come before it.
    pub position: usize,
    /// The stream of the id that it would get.
    pub rng: Rng,
    /// The search fills this in.
    pub origin: Origin,
}

/// The trials that were handed out, and are in no closed generation.
#[derive(Clone, Copy)]
pub(crate) struct Outstanding {
    pub count: usize,
    /// Every later trial has this id or a higher one.
    pub next_id: u64,
}

/// A running algorithm, as the optimizer drives it.
pub(crate) trait Search: Sync {
    /// The number of results that closes the current generation.
    fn generation_size(&self, cx: &Context) -> usize;

    /// Writes a point for each proposal, however many are outstanding. Their positions are
    /// consecutive. Threads may share out a batch.
    fn propose(&self, cx: &Context, proposals: &mut [Proposal], points: &mut [f64]);

    /// These proposals, from position 0 on, have become trials.
    fn commit(&mut self, proposals: &[Proposal]);

    /// A trial will have no result.
    fn cancel(&mut self, origin: Origin);

    /// Takes a generation's results, in id order, and their rows.
    fn observe(&mut self, cx: &mut Context, trials: &mut [Trial]);

    /// Takes a point that was evaluated elsewhere, and its row.
    fn add(&mut self, cx: &mut Context, entry: Entry);

    /// Catches up with the points added since the last call of any other method.
    fn absorb(&mut self, cx: &mut Context);

    /// The budget has grown by this many evaluations.
    fn extend(&mut self, cx: &Context, evaluations: u64);

    /// Decides what the next generation is to be, after a close or an extension.
    fn advance(&mut self, cx: &mut Context, outstanding: Outstanding);

    /// The population that users see.
    fn members(&self) -> &[Member];

    /// What the history calls its strategies.
    fn strategies(&self) -> Vec<String>;

    /// Which of those made a trial, if any.
    fn strategy_of(&self, origin: &Origin) -> Option<usize>;

    /// Adds each strategy's trials to its cell.
    fn count_uses(&self, trials: &[Trial], uses: &mut [u32]) {
        for strategy in trials.iter().filter_map(|trial| self.strategy_of(&trial.origin)) {
            if let Some(count) = uses.get_mut(strategy) {
                *count += 1;
            }
        }
    }

    /// The probability of each in the next generation.
    fn probabilities(&self) -> Cow<'_, [f64]>;

    /// The rows that it has taken over and still needs.
    fn held_rows(&self) -> Vec<Row>;

    /// Whether a state that was read from bytes can run.
    fn is_consistent(&self, cx: &Context) -> bool;
}
