//! The moves from a parent to a candidate, and the choice among candidates.

use super::goal::{Goal, Promise};
use super::guided::Move;
use super::step;
use super::view::View;
use crate::de::{Donors, blend, cross_categories};
use crate::kernels::{self, Row};
use crate::rng::Rng;
use crate::search::Context;

/// The share of candidates that stop at a bound that they would cross. The rest go halfway to it.
const TO_BOUNDS: f64 = 0.5;
/// A jump's reach is the box's width, or up to this many powers of ten less.
const JUMP_DECADES: f64 = 0.7;
/// The crossover rate along the front, and the highest for a cross.
const ALONG_CR: f64 = 0.9;
const CROSS_CR: f64 = 0.3;
/// An end is pushed further only for a promise of this share of the front's extent.
const WORTHWHILE: f64 = 1e-4;
/// Once there is a front, this share of choices pays no heed to the limits, which may have gaps.
const BOLD: f64 = 0.35;

impl Move {
    /// How many the models choose from. A jump is to go where they would not.
    pub fn candidates(self) -> usize {
        match self {
            Self::Along | Self::Cross => 20,
            Self::Jump => 1,
            Self::Step => 8,
        }
    }
}

/// A parent and its surroundings. Points are known by their index in the view.
pub(super) struct Nursery<'a> {
    pub cx: &'a Context,
    pub view: &'a View,
    /// The population's size.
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
            let base = self.row(rng.below(self.members));
            let cr = CROSS_CR * rng.uniform();
            (base, two_below(self.members, rng).map(|index| self.row(index)), cr)
        } else {
            let reach = rng.uniform() * self.neighbours.len() as f64;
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

    /// Writes the trial that the models favour. Returns its F and CR.
    pub fn choose(
        &self,
        kind: Move,
        goal: &mut Goal,
        rng: &mut Rng,
        out: &mut [f64],
    ) -> (f64, f64) {
        let settings = self.screen(kind, goal, rng, out);
        if kind == Move::Step {
            step::descend(&self.cx.space, goal, rng, out);
        }
        // An end that will go no further would be evaluated again and again.
        if goal.only.is_some() {
            let [former, new] = [&self.cx.rows[self.row(self.parent)], &*out]
                .map(|x| goal.promise(x, false, None).loss);
            if former - new < WORTHWHILE {
                goal.only = None;
                return self.choose(kind, goal, rng, out);
            }
        }
        settings
    }

    /// Writes the most promising of the move's candidates.
    fn screen(&self, kind: Move, goal: &mut Goal, rng: &mut Rng, out: &mut [f64]) -> (f64, f64) {
        let heeds_limits = goal.front.is_empty() || rng.uniform() >= BOLD;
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
