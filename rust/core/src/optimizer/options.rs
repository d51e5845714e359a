//! What a run is told at its start, and why it ends.

use serde::{Deserialize, Serialize};

use crate::algorithms::{Algorithm, Auto};
use crate::{Objective, Result, Space};

pub(super) const MAX_BUDGET: u64 = 1 << 62;
const MAX_POINTS: usize = 10_000_000;
const MAX_COORDINATES: usize = 250_000_000;

/// Refuses a population or a set of pending trials that is past the limits.
pub(crate) fn check_size(what: &str, points: usize, dimension: usize) -> Result<()> {
    ensure!(
        points <= MAX_POINTS && points.saturating_mul(dimension) <= MAX_COORDINATES,
        "{what} of {points} points with {dimension} variables is past the limit of {MAX_POINTS} \
         points and {MAX_COORDINATES} coordinates"
    );
    Ok(())
}

/// Everything about a run but its space. Start from [`Options::new`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Options {
    /// The evaluations to spend.
    #[serde(default)]
    pub budget: u64,
    /// The algorithm and its settings.
    pub algorithm: Algorithm,
    /// Decides every random draw.
    pub seed: u64,
    /// Points to ask first.
    pub x0: Vec<Vec<f64>>,
    /// Look for the highest value, not the lowest.
    pub maximize: bool,
    /// Stop at a feasible value this good.
    pub target: Option<f64>,
    /// Stop when a generation closes after this many evaluations without improvement.
    pub patience: Option<u64>,
    /// How many trials the caller evaluates at once. No population is smaller.
    pub batch_size: Option<usize>,
    /// Never ask a point twice. By default, on where every variable is discrete.
    pub unique: Option<bool>,
    /// The threads that breed a large batch, or fit a large model. By default, one for each core.
    pub threads: Option<usize>,
    /// An equality holds where its absolute value is at most this.
    pub equality_tolerance: Option<f64>,
    /// Stop when independent searches keep failing to beat the best value by this share of it.
    pub tol: Option<f64>,
    /// The same point may give different values. Only `auto` can search such an objective.
    #[serde(default)]
    pub noisy: bool,
    /// From 2 to 10 objectives, or none for a run with one. Only `auto` and `gde3` take several.
    #[serde(default)]
    pub objectives: Vec<Objective>,
}

impl Options {
    /// The default of `equality_tolerance`.
    pub const EQUALITY_TOLERANCE: f64 = 1e-4;

    /// The defaults: `auto`, seed 0, minimise.
    pub fn new(budget: u64) -> Self {
        Self {
            budget,
            algorithm: Auto::default().into(),
            seed: 0,
            x0: Vec::new(),
            maximize: false,
            target: None,
            patience: None,
            batch_size: None,
            unique: None,
            threads: None,
            equality_tolerance: None,
            tol: None,
            noisy: false,
            objectives: Vec::new(),
        }
    }

    /// These options for a search that goes on until it has converged. The budget becomes a cap of
    /// 100,000 evaluations for each variable, and `tol` is 1e-8 unless it was set, or 1e-3 with
    /// several objectives.
    pub fn without_budget(self, space: &Space) -> Result<Self> {
        let name = self.algorithm.name();
        ensure!(
            !self.algorithm.needs_budget(),
            "{name} needs a budget, since its schedules run over one: give budget, or use auto"
        );
        let budget = 100_000 * space.free.len().max(1) as u64;
        let tol = if self.objectives.is_empty() { 1e-8 } else { 1e-3 };
        Ok(Self { budget, tol: self.tol.or(Some(tol)), ..self })
    }

    pub(crate) fn tolerance(&self) -> f64 {
        self.equality_tolerance.unwrap_or(Self::EQUALITY_TOLERANCE)
    }

    pub(super) fn check(&self) -> Result<()> {
        let (budget, tolerance) = (self.budget, self.tolerance());
        ensure!((1..=MAX_BUDGET).contains(&budget), "budget must be from 1 to 2^62, got {budget}");
        ensure!(!self.target.is_some_and(f64::is_nan), "target must be a number, got NaN");
        let tol = self.tol.unwrap_or(0.0);
        ensure!((0.0..=1.0).contains(&tol), "tol must be from 0 to 1, got {tol}");
        ensure!(self.patience != Some(0), "patience must be at least 1, got 0");
        ensure!(self.batch_size != Some(0), "batch_size must be at least 1, got 0");
        let threads = self.threads.unwrap_or(1);
        ensure!((1..=1024).contains(&threads), "threads must be from 1 to 1024, got {threads}");
        ensure!(
            tolerance >= 0.0 && tolerance.is_finite(),
            "equality_tolerance must be finite and at least 0, got {tolerance}"
        );
        ensure!(
            !self.noisy || matches!(self.algorithm, Algorithm::Auto(_)),
            "noisy works only with the algorithm auto, and {} takes every value at face value",
            self.algorithm.name()
        );
        ensure!(
            !(self.noisy && self.unique == Some(true)),
            "a noisy run repeats points, so it cannot be unique: leave unique out"
        );
        if self.objectives.is_empty() { Ok(()) } else { self.check_objectives() }
    }

    fn check_objectives(&self) -> Result<()> {
        let (count, most) = (self.objectives.len(), Objective::MAX_COUNT);
        ensure!(
            (2..=most).contains(&count),
            "objectives must number from 2 to {most}, got {count}"
        );
        ensure!(
            matches!(self.algorithm, Algorithm::Auto(_) | Algorithm::Gde3(_)),
            "{} takes one objective: with several objectives, use the algorithm auto or gde3",
            self.algorithm.name()
        );
        ensure!(
            !self.maximize,
            "maximize is for one objective: give each of the objectives its own direction"
        );
        ensure!(
            self.target.is_none(),
            "target is for one objective: with several objectives, stop by budget, tol or patience"
        );
        ensure!(!self.noisy, "noisy does not work with several objectives: leave one of them out");
        Ok(())
    }

    /// Turns the user's values into ones to minimise, and back. Of several, the first objective's.
    pub(crate) fn sign(&self) -> f64 {
        if self.objectives.first().map_or(self.maximize, |first| first.maximize) {
            -1.0
        } else {
            1.0
        }
    }
}

/// Why a run ended.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stop {
    /// The whole budget was told.
    Budget,
    /// A feasible value reached the target.
    Target,
    /// Patience ran out.
    Patience,
    /// Every point of a finite space was told.
    Exhausted,
    /// Independent searches kept failing to beat the best value by `tol`.
    Converged,
    /// No new point was found that keeps the rules.
    Rules,
    /// The run was to go on until it converged, but every evaluation has failed.
    Failures,
    /// The caller stopped it, for this reason.
    Caller(String),
}

impl Stop {
    /// One word for it, or the caller's reason.
    pub fn reason(&self) -> &str {
        match self {
            Self::Budget => "budget",
            Self::Target => "target",
            Self::Patience => "patience",
            Self::Exhausted => "exhausted",
            Self::Converged => "converged",
            Self::Rules => "rules",
            Self::Failures => "failures",
            Self::Caller(reason) => reason,
        }
    }
}

impl std::fmt::Display for Stop {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Budget => f.write_str("the budget is spent"),
            Self::Target => f.write_str("the target was reached"),
            Self::Patience => f.write_str("patience ran out with no improvement"),
            Self::Exhausted => f.write_str("the space is exhausted: every point was evaluated"),
            Self::Converged => {
                f.write_str("it has converged: further searches found nothing better")
            }
            Self::Rules => f.write_str("no new point was found that keeps the rules"),
            Self::Failures => f.write_str("every evaluation has failed"),
            Self::Caller(reason) => write!(f, "stopped: {reason}"),
        }
    }
}
