//! The moves from a parent to a candidate, and the choice among candidates.

use super::goal::{Goal, Promise};
use super::guided::Move;
use super::view::View;
use crate::de::{Donors, blend, cross_categories};
use crate::kernels::{self, Row};
use crate::rng::Rng;
use crate::search::Context;

const ALONG_CANDIDATES: f64 = 20.0;
const CROSS_CANDIDATES: f64 = 20.0;
const JUMP_CANDIDATES: f64 = 1.0;
const STEP_CANDIDATES: f64 = 8.0;
/// The share of candidates that stop at a bound that they would cross. The rest go halfway to it.
const TO_BOUNDS: f64 = 0.5;
/// The shortest jump is this many powers of ten below the box's width.
const JUMP_DECADES: f64 = 1.5;
const ALONG_CR: f64 = 0.9;
const CROSS_CR: f64 = 0.3;
const CROSS_BASE: f64 = 1.0;
const NEAR: f64 = 2.0;

impl Move {
    /// How many the model chooses from.
    pub fn candidates(self) -> usize {
        [ALONG_CANDIDATES, CROSS_CANDIDATES, JUMP_CANDIDATES, STEP_CANDIDATES][self as usize]
            as usize
    }
}

/// A parent and its surroundings. Points are known by their index in the view.
pub(super) struct Nursery<'a> {
    pub cx: &'a Context,
    pub view: &'a View,
    /// How many there are.
    pub members: usize,
    pub parent: usize,
    pub neighbours: &'a [usize],
}

impl Nursery<'_> {
    fn row(&self, index: usize) -> Row {
        self.view.entries[index].row
    }

    /// Writes one candidate. Returns its F and CR.
    pub fn draw(&self, kind: Move, rng: &mut Rng, out: &mut [f64]) -> (f64, f64) {
        let (space, parent) = (&self.cx.space, self.row(self.parent));
        if kind == Move::Jump {
            self.jump(rng, out);
            return (1.0, 1.0 / space.free.len() as f64);
        }
        let f = rng.between(0.2, 1.0);
        let (base, [plus, minus], cr) = if kind == Move::Cross {
            let base =
                if rng.uniform() < CROSS_BASE { self.row(rng.below(self.members)) } else { parent };
            let cr = CROSS_CR * rng.uniform();
            (base, two_below(self.members, rng).map(|index| self.row(index)), cr)
        } else {
            let reach = libm::pow(rng.uniform(), NEAR - 1.0) * self.neighbours.len() as f64;
            let count = (reach as usize).max(4).min(self.neighbours.len());
            (parent, two_below(count, rng).map(|place| self.row(self.neighbours[place])), ALONG_CR)
        };
        let donors = Donors { base, plus: [plus, base], minus: [minus, base], f: [f, 0.0] };
        let blend = blend(self.cx, parent, &donors, rng.uniform() >= TO_BOUNDS);
        let forced = rng.pick(&space.free);
        kernels::binomial(&blend, cr, forced, rng, out);
        cross_categories(space, &blend, cr, Some(forced), rng, out);
        for (j, x) in out.iter_mut().enumerate() {
            *x = x.clamp(space.low[j], space.high[j]);
        }
        // Where the donors agree, the parent would be evaluated again.
        if out == blend.parent {
            self.jump(rng, out);
        }
        (f, cr)
    }

    fn jump(&self, rng: &mut Rng, out: &mut [f64]) {
        let space = &self.cx.space;
        out.copy_from_slice(&self.cx.rows[self.row(self.parent)]);
        let j = rng.pick(&space.free);
        let (axis, from) = (&space.axes[j], out[j]);
        if !axis.unordered {
            let reach = libm::exp10(-JUMP_DECADES * rng.uniform()) * space.width(j);
            out[j] =
                rng.between((from - reach).max(space.low[j]), (from + reach).min(space.high[j]));
        }
        if axis.is_stepped() && axis.level(out[j]) == axis.level(from) {
            out[j] = axis.neighbour(from, rng).clamp(space.low[j], space.high[j]);
        }
    }

    /// Writes the most promising of the move's candidates. Returns its F and CR.
    pub fn screen(
        &self,
        kind: Move,
        goal: &mut Goal,
        rng: &mut Rng,
        out: &mut [f64],
    ) -> (f64, f64) {
        // A step mends broken limits afterwards, so its start may be the bolder.
        let heeds_limits = kind != Move::Step || goal.front.is_empty() || rng.uniform() < 0.5;
        let (mut best, mut candidate) = (None::<(Promise, _)>, out.to_vec());
        for _ in 0..kind.candidates() {
            let settings = self.draw(kind, rng, &mut candidate);
            let promise = goal.promise(&candidate, heeds_limits, best.map(|best| best.0));
            if best.is_none_or(|best| promise < best.0) {
                best = Some((promise, settings));
                out.copy_from_slice(&candidate);
            }
        }
        best.map_or((0.0, 0.0), |best| best.1)
    }
}

/// Two different numbers.
fn two_below(count: usize, rng: &mut Rng) -> [usize; 2] {
    let first = rng.below(count);
    [first, (first + 1 + rng.below(count - 1)) % count]
}
