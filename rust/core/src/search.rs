//! The seam between the optimizer, which keeps the books, and the algorithm that chooses points.
//!
//! A trial is proposed, then screened, and only then committed. A proposal changes nothing, so one
//! that is turned down costs no id and no budget, and the algorithm has no memory of it.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::algorithms::Kind;
use crate::de::{Breeding, Member};
use crate::kernels::{Row, Rows};
use crate::problem::{
    Constraints, Fitness, Gain, ObjectiveValues, Residuals, RuleValues, Space, Uncertainty,
};
use crate::rng::Rng;

/// What the optimizer shares with every algorithm.
#[derive(Debug, Clone)]
pub(crate) struct Context {
    pub space: Space,
    /// Every point in use, in the search's coordinates.
    pub rows: Rows,
    pub constraints: Constraints,
    pub rules: RuleValues,
    pub residuals: Residuals,
    pub objectives: ObjectiveValues,
    pub budget: u64,
    /// The results in closed generations.
    pub used: u64,
    /// How many trials the caller evaluates at once. No generation is smaller.
    pub batch_size: usize,
    /// If the run is to stop when it has converged, the relative gain that it cares about.
    pub tol: Option<f64>,
    /// The most threads that a long job may use; by default, one for each core.
    pub threads: Option<usize>,
}

impl Context {
    /// A point's limits: its inequalities, both sides of each equality, and its rules. Each holds
    /// where it is at most 0, and is NaN where it is unknown.
    pub fn limits(&self, row: Row) -> Vec<f64> {
        let mut limits = self.constraints.limits(row);
        limits.extend(self.rules.of(row));
        limits
    }

    pub fn limit_count(&self) -> usize {
        let (inequalities, equalities) = self.constraints.shape.unwrap_or((0, 0));
        inequalities + 2 * equalities + self.rules.count
    }

    /// How far below 0 it is of use to take a limit: for an equality, to its middle.
    pub fn depth_of_limit(&self, index: usize) -> f64 {
        let (inequalities, equalities) = self.constraints.shape.unwrap_or((0, 0));
        let is_equality = (inequalities..inequalities + 2 * equalities).contains(&index);
        if is_equality { 0.9 * self.constraints.tolerance } else { f64::INFINITY }
    }

    /// The relative difference within which a population's values are all the same.
    pub fn agreement(&self) -> f64 {
        self.tol.map_or(0.0, |tol| 1e-2 * tol).max(1e-13)
    }

    /// The same point in a row of its own, with its constraints' values.
    pub fn duplicate(&mut self, entry: Entry) -> Entry {
        let row = self.rows.duplicate(entry.row);
        self.constraints.copy(entry.row, row);
        Entry { row, ..entry }
    }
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
    /// A local searcher expects it to be better than the point that it comes from.
    Step(Kind),
    /// A local searcher measures a slope with it.
    Probe(Kind),
    /// A noisy run's smoother drew it.
    Scattered,
    /// That smoother believes it best.
    Centre,
    /// It has been evaluated before.
    Repeat,
}

impl Origin {
    #[inline]
    pub fn breeding(&self) -> Option<&Breeding> {
        match self {
            Self::Bred(breeding) => Some(breeding),
            _ => None,
        }
    }

    #[inline]
    pub fn searcher(&self) -> Option<Kind> {
        match self {
            Self::Step(kind) | Self::Probe(kind) => Some(*kind),
            _ => None,
        }
    }

    pub fn is_for_noise(&self) -> bool {
        matches!(self, Self::Scattered | Self::Centre | Self::Repeat)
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
    /// How many proposals for this position have been turned down.
    pub attempt: u32,
    /// The stream of the id that it would get.
    pub rng: Rng,
    /// The search fills this in.
    pub origin: Origin,
}

impl Proposal {
    #[inline]
    pub fn new(seed: u64, id: u64, position: usize, attempt: u32) -> Self {
        let rng = Rng::keyed(seed ^ (u64::from(attempt) << 40), id);
        Self { position, attempt, rng, origin: Origin::Outside }
    }
}

/// The trials that were handed out, and are in no closed generation.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Outstanding {
    pub count: usize,
    /// Every later trial has this id or a higher one.
    pub next_id: u64,
}

/// The point that a noisy run believes best, with the means of its latest repeats.
pub(crate) struct Answer {
    pub x: Vec<f64>,
    /// To be minimised.
    pub value: f64,
    /// The inequalities, and then the equalities.
    pub constraints: Vec<f64>,
    pub residuals: Vec<f64>,
    pub stderr: f64,
    pub repeats: u64,
    /// Whether each inequality's mean is below 0 by its standard error at least.
    pub is_clearly_inside: bool,
    /// Of the last of them.
    pub id: u64,
}

impl Answer {
    /// A mean counts as better than another number if it is so by this many of its standard errors.
    pub const ERRORS: f64 = 3.0;
    /// It takes this many repeats to reach a target.
    pub const TRUSTED_REPEATS: u64 = 8;
}

/// A running algorithm, as the optimizer drives it.
pub(crate) trait Search: Sync {
    /// The number of results that closes the current generation.
    fn generation_size(&self, cx: &Context) -> usize;

    /// Writes a point for each proposal, however many are outstanding. Their positions are
    /// consecutive. Threads may share out a batch.
    fn propose(&self, cx: &Context, proposals: &mut [Proposal], points: &mut [f64]);

    /// These proposals, from position 0 on, have become the trials from this id on.
    fn commit(&mut self, first_id: u64, proposals: &[Proposal]);

    /// One of the user's starts has become a trial.
    fn count_start(&mut self) {}

    /// A journal has put a trial that was just committed at other coordinates.
    fn follow(&mut self, _space: &Space, _id: u64, _x: &[f64]) {}

    /// A trial will have no result.
    fn cancel(&mut self, trial: &Trial);

    /// Takes a generation's results, in id order, and their rows.
    fn observe(&mut self, cx: &mut Context, trials: &mut [Trial]);

    /// In a noisy run, the answer that those results have confirmed, if they have.
    fn take_answer(&mut self, _cx: &Context) -> Option<Answer> {
        None
    }

    /// Takes a point that was evaluated elsewhere, and its row.
    fn add(&mut self, cx: &mut Context, entry: Entry);

    /// Catches up with the points added since the last call of any other method.
    fn absorb(&mut self, cx: &mut Context, outstanding: Outstanding);

    /// The budget has grown by this many evaluations.
    fn extend(&mut self, cx: &Context, evaluations: u64);

    /// Decides what the next generation is to be, after a close or an extension. Returns whether
    /// a search has ended, and an independent one begun.
    fn advance(&mut self, cx: &mut Context, outstanding: Outstanding) -> bool;

    /// Whether it wants to know by how much a failed trial broke its constraints.
    fn learns_from_failures(&self) -> bool {
        false
    }

    /// That of a fit's best point, which has these coordinates and this sum of squares.
    fn uncertainty(&self, _cx: &Context, _x: &[f64], _value: f64) -> Uncertainty {
        Uncertainty::unknown("only auto measures the slopes that they need")
    }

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
