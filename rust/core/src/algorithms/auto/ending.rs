//! When one of `auto`'s populations has nothing more to gain.

use super::{guided::Guided, record::Record};
use crate::{de::Method, search::Context};

/// A population is caught in a worse basin when it spans less than this share of the box, and its
/// values differ by less than this share of its distance from the best value.
const CAUGHT_WIDTH: f64 = 0.05;
const CAUGHT_SPREAD: f64 = 1e-3;
/// One that spans less than this has nothing to add to a descent that has settled.
const SETTLED_WIDTH: f64 = 1e-4;
/// Past its horizon it goes on while it gains, for at most this many horizons more.
const OVERRUN: u64 = 2;
const OVERDUE_PATIENCE: u64 = 10;
const OVERDUE_SPREAD: f64 = 0.1;

/// Whether the population has converged or stalled, or can no longer beat the best point.
pub(super) fn is_spent(
    method: &Method<Guided>,
    horizon: u64,
    cx: &Context,
    record: &Record,
) -> bool {
    let Method { de, variant, .. } = method;
    let population = &de.population;
    let is_within = |width| population.is_within(width, &cx.space, &cx.rows);
    let patience = if variant.surrogate.is_some() { 100 } else { 500 };
    if (de.stall.generations >= 3 && population.agrees(de.elite, cx.agreement()))
        || (de.generation >= 20 && population.agrees(population.len(), cx.agreement()))
        || de.stall.generations >= patience
        || is_within(1e-12)
    {
        return true;
    }
    let [first, middle] =
        [0, de.elite - 1].map(|rank| population.members[population.nth(rank)].entry.fitness);
    let is_feasible =
        first.violation == 0.0 && middle.violation == 0.0 && population.epsilon == 0.0;
    let (lag, spread) = (first.value - record.best_fitness().value, middle.value - first.value);
    let trails = |share: f64| lag > 0.0 && spread < share * lag;
    let is_caught = trails(CAUGHT_SPREAD) && is_within(CAUGHT_WIDTH);
    // A descent can settle too soon at a kink, so in a long run a population has the last word.
    let is_hurried = variant.surrogate.is_some() || cx.tol.is_some();
    let repeats = is_hurried && record.is_settled() && lag >= 0.0 && is_within(SETTLED_WIDTH);
    let is_close_enough =
        cx.tol.is_some_and(|tol| spread < tol * first.value.abs()) && de.generation >= 5;
    let is_late = de.schedule.left() == 0
        && (de.stall.generations >= OVERDUE_PATIENCE
            || trails(OVERDUE_SPREAD)
            || de.schedule.overrun() >= OVERRUN.saturating_mul(horizon));
    (is_feasible && (is_caught || repeats || is_close_enough)) || is_late
}
