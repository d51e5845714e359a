//! A local step: sequential quadratic programming on the models, which costs no evaluation.

use super::goal::{Goal, OTHER_OBJECTIVES};
use crate::Space;
use crate::kernels::dot;
use crate::local::Program;
use crate::rng::Rng;

/// The lengths of successive moves, as shares of the first. The last ones only mend limits.
const LENGTHS: [f64; 5] = [1.0, 0.6, 0.3, 0.0, 0.0];
/// The first move's length is the model's radius, or up to this many powers of ten less.
const DECADES: f64 = 0.8;
/// A step aims this far inside a limit, in units of the limit's typical size.
const MARGIN: f64 = 0.003;
/// The share of steps that lower a random mix of the objectives, and not each of them.
const WEIGHTED: f64 = 0.5;

/// Moves x to the most promising point on a path that leads downhill.
pub(super) fn descend(space: &Space, goal: &mut Goal, rng: &mut Rng, x: &mut [f64]) {
    let reach = goal.model.radius * libm::exp10(-DECADES * rng.uniform());
    let mut best = goal.promise(x, true, None);
    let (mut at, mut promise) = (x.to_vec(), best);
    let weights: Option<Vec<f64>> = match goal.only {
        Some(only) => {
            Some((0..goal.objectives).map(|j| f64::from(j == only) + OTHER_OBJECTIVES).collect())
        }
        None => (rng.uniform() < WEIGHTED)
            .then(|| (0..goal.objectives).map(|_| rng.uniform()).collect()),
    };
    for share in LENGTHS {
        if share == 0.0 && promise.violation == 0.0 {
            break;
        }
        let Some(step) = solve(space, goal, weights.as_deref(), &at, share * reach) else { break };
        for (&j, step) in space.ordered.iter().zip(step) {
            at[j] = space.stepped(j, at[j], step);
        }
        promise = goal.promise(&at, true, None);
        if promise < best {
            best = promise;
            x.copy_from_slice(&at);
        }
    }
}

/// A move of about this length in the unit box, from the goal's latest candidate x. The program's
/// last variable bounds the change in every objective from above, and is minimised.
fn solve(
    space: &Space,
    goal: &Goal,
    weights: Option<&[f64]>,
    x: &[f64],
    length: f64,
) -> Option<Vec<f64>> {
    let count = space.ordered.len();
    let mut slopes = goal.model.slopes(count);
    let limits = slopes.split_off(goal.objectives);
    if let Some(weights) = weights {
        let mixed = |i: usize| slopes.iter().zip(weights).map(|(slope, w)| w * slope[i]).sum();
        slopes = vec![(0..count).map(mixed).collect()];
    }

    let (mut normals, mut room) = (Vec::new(), Vec::new());
    for mut slope in slopes {
        // A slope that only presses against a bound says nothing of how far there is to go.
        let is_free = |&(&j, &slope): &(&usize, &f64)| {
            if slope > 0.0 { x[j] > space.low[j] } else { x[j] < space.high[j] }
        };
        let free: Vec<f64> =
            space.ordered.iter().zip(&slope).filter(is_free).map(|(_, s)| *s).collect();
        let norm = dot(&free, &free).sqrt().max(1e-3 * dot(&slope, &slope).sqrt());
        if norm > 1e-12 {
            slope.iter_mut().for_each(|cell| *cell /= norm);
            slope.push(-1.0);
            normals.push(slope);
            room.push(0.0);
        }
    }
    let values = &goal.outputs[goal.objectives..];
    for ((mut slope, value), depth) in limits.into_iter().zip(values).zip(&goal.depths) {
        slope.push(0.0);
        normals.push(slope);
        room.push(-value - MARGIN.min(*depth));
    }

    let [mut low, mut high] = space.room_around(x);
    low.push(-1e3);
    high.push(1e3);
    let mut gradient = vec![0.0; count + 1];
    gradient[count] = length;
    // The bound has hardly any curvature of its own.
    let inverse = &|vector: &[f64]| [&vector[..count], &[100.0 * vector[count]]].concat();
    let program = Program {
        inverse,
        gradient: &gradient,
        normals: &normals,
        room: &room,
        low: &low,
        high: &high,
    };
    program.solve().map(|solution| solution.step).filter(|step| step.iter().all(|v| v.is_finite()))
}
