//! The kind and the size of each of `auto`'s populations. Each is paced for more
//! evaluations than the one before it, so that good answers come early whatever the budget.

use super::{Auto, guided::Guided};
use crate::Result;
use crate::algorithms::{Lsrtde, Setup};
use crate::de::control::{Control, Flavour, Memory};
use crate::de::{Parts, Share, Sizes};
use crate::model::Surrogate;

/// The members from which the principal axes are learnt.
const BETTER_HALF: Share = (0.5, 0.5);
/// No default population has more coordinates than this.
const MAX_COORDINATES: usize = 5_000_000;
/// The evaluations per variable that the first population is paced for, and a scout.
const FIRST_HORIZON: u64 = 200;
const SCOUT_HORIZON: u64 = 200;
/// From one population to the next. A run that may converge pays for two that find nothing, so
/// there they grow more slowly.
const GROWTH: u64 = 4;
const GROWTH_TO_CONVERGE: u64 = 2;
/// A population takes all that is left if that is less than this many times its own horizon.
const STRETCH: f64 = 4.0;
const STRETCH_WITHOUT_MODEL: f64 = 8.0;
/// A population is paced for at least this many trials for each one that is out at once.
const LEAST_STEPS: u64 = 100;
/// The fewest and the most candidates from which a model picks a trial.
const CANDIDATES: (u64, u64) = (8, 24);
/// A model has one sample for this many of its population's evaluations.
const EVALUATIONS_PER_SAMPLE: u64 = 25;
/// A broad population leaves one in this many of the last evaluations for refining its best point.
const RESERVE: u64 = 25;

/// Where a run stands when a population begins.
#[derive(Default)]
pub(super) struct Situation {
    pub used: u64,
    /// The evaluations that the last population was paced for; 0 before the first.
    pub last_horizon: u64,
    pub is_constrained: bool,
    pub is_scout: bool,
    /// Whether a descent has got to the bottom of a basin.
    pub has_settled: bool,
}

pub(super) struct Design {
    pub parts: Parts,
    pub guided: Guided,
    pub horizon: u64,
}

pub(super) fn design(settings: &Auto, setup: &Setup, situation: &Situation) -> Result<Design> {
    let (d, left) = (setup.dimension as u64, setup.budget - situation.used);
    if situation.is_scout {
        let horizon = (SCOUT_HORIZON * d).min(left);
        let parts = narrow(settings, setup, horizon, false)?;
        return Ok(Design { parts, guided: Guided::new(None, None, 1), horizon });
    }
    let growth = if setup.may_converge { GROWTH_TO_CONVERGE } else { GROWTH };
    let planned = situation.last_horizon.saturating_mul(growth).max(FIRST_HORIZON * d);
    // The model costs more than a cheap objective does, and a large budget suggests one.
    let seems_cheap = setup.budget > (2000 * d).max(20_000);
    let is_early = situation.last_horizon == 0 || planned <= 10_000;
    // Under constraints, descents that work leave a long population only the basin to find, and
    // screening would make it too greedy for that. But descents move no discrete variable.
    let is_exploring = situation.is_constrained
        && situation.has_settled
        && setup.space.is_continuous()
        && planned.min(left) > 500 * d;
    let is_screened = (is_early || !seems_cheap) && !is_exploring;
    let surrogate = Surrogate::new(setup.space).filter(|_| settings.model.unwrap_or(is_screened));

    // What would be left over is of more use to this population than to a smaller one after it.
    let stretch = if surrogate.is_some() || situation.last_horizon == 0 || setup.may_converge {
        STRETCH
    } else {
        STRETCH_WITHOUT_MODEL
    };
    let horizon = if (left as f64) < stretch * planned as f64 { left } else { planned };

    // L-SRTDE's short steps would creep along a constraint.
    let is_broad = surrogate.is_none()
        && horizon > 2000 * d
        && !situation.is_constrained
        && horizon >= situation.last_horizon;
    let horizon = if is_broad && horizon == left { horizon - horizon / RESERVE } else { horizon };
    let (parts, newest) = if is_broad {
        (broad(settings, setup)?, Some(Default::default()))
    } else {
        (narrow(settings, setup, horizon, surrogate.is_some())?, None)
    };
    // A short run must be greedy. A longer one does better to lean less on a model that may be wrong.
    let candidates = (5000 * d / horizon).clamp(CANDIDATES.0, CANDIDATES.1);
    // More samples smooth out ripples. They also end a population sooner, so a run that counts
    // fruitless populations would stop at a local minimum more often.
    let samples = if setup.may_converge { 0 } else { horizon / EVALUATIONS_PER_SAMPLE };
    let guided = Guided { samples, ..Guided::new(newest, surrogate, candidates) };
    Ok(Design { parts, guided, horizon })
}

/// The horizon that lets a population take enough steps, where this many trials are out at once.
pub(super) fn least_horizon(workers: usize) -> u64 {
    LEAST_STEPS.saturating_mul(workers as u64)
}

/// A population that has few steps, however many evaluations, screens as a short run does.
pub(super) fn hurry(guided: &mut Guided) {
    (guided.candidates, guided.samples) = (CANDIDATES.1, 0);
}

fn sizes(settings: &Auto, setup: &Setup, first: usize, last: usize) -> Result<Sizes> {
    let first = first.min(MAX_COORDINATES / setup.space.dimension());
    Sizes::new((settings.population, settings.min_population), (first, last))
}

/// A long search without a model: L-SRTDE.
fn broad(settings: &Auto, setup: &Setup) -> Result<Parts> {
    let sizes = sizes(settings, setup, 20 * setup.dimension, 4)?;
    Ok(Parts { elite: BETTER_HALF, ..Lsrtde::default().parts(sizes) })
}

/// Every other population: L-SHADE's shape, with a success history for each crossover. Screening
/// makes a search greedier, so with a model it has fewer members, longer steps and a wider pbest.
fn narrow(settings: &Auto, setup: &Setup, horizon: u64, modelled: bool) -> Result<Parts> {
    let (scale, f, p, archive) =
        if modelled { (0.4, 0.8, 0.3, 1.0) } else { (0.7, 0.5, 0.15, 2.0) };
    let (d, horizon) = (setup.dimension as f64, horizon as f64);
    let first = (scale * horizon.sqrt()).clamp(d.clamp(8.0, 20.0), 18.0 * d).min(horizon / 5.0);
    let sizes = sizes(settings, setup, first as usize, 6)?;
    let control = Control::Memory(Memory::starting_at(Flavour::Shade, 6, f, 0.85));
    let controls = vec![control.clone(); 2];
    Ok(Parts { controls, elite: BETTER_HALF, ..Parts::new(sizes, control, p, archive) })
}
