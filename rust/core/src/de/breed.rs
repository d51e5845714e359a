//! The steps from a parent to a trial. They read the state and change nothing.

use serde::{Deserialize, Serialize};

use super::parts::Crossover;
use super::{Donors, Evolution};
use crate::kernels::{self, Blend, Row, Rows};
use crate::problem::Space;
use crate::rng::Rng;
use crate::search::Context;

/// The share of trials in which one unordered category is drawn anew, so that lost ones return.
const CATEGORY_RESET: f64 = 0.15;

/// What made a trial out of its parent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Operator {
    /// The strategy at this place in the algorithm's pool.
    Pool(u16),
    /// `auto`'s crossover along the user's axes.
    Axes,
    /// `auto`'s crossover along the population's principal axes.
    Eigenbasis,
    /// The minimum of `auto`'s model, which has no use for F and CR.
    ModelMinimum,
}

impl Operator {
    /// Its place among those that a selector chooses from, each of which may have its own control.
    #[inline(always)]
    pub fn arm(self) -> Option<usize> {
        match self {
            Self::Pool(place) => Some(place.into()),
            Self::Axes => Some(0),
            Self::Eigenbasis => Some(1),
            Self::ModelMinimum => None,
        }
    }
}

/// How a trial was bred.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Breeding {
    /// The parent's id, and its slot at the time.
    pub parent: u64,
    pub slot: u32,
    pub operator: Operator,
    pub f: f64,
    pub cr: f64,
}

/// Everything about a trial but its crossover.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub breeding: Breeding,
    pub parent: Row,
    pub donors: Donors,
}

impl Plan {
    #[inline(always)]
    pub(super) fn prefetch(&self, rows: &Rows) {
        let Donors { base, plus, minus, .. } = self.donors;
        kernels::prefetch(rows, &[base, plus[0], plus[1], minus[1]]);
    }
}

impl Evolution {
    /// Draws the strategy, F and CR for the parent in `slot`.
    #[inline(always)]
    pub fn draw(&self, slot: usize, rng: &mut Rng) -> Breeding {
        let place = self.selector.choose(self.population.number(slot), rng);
        self.draw_for(slot, Operator::Pool(place as u16), rng)
    }

    /// Draws F and CR alone.
    #[inline(always)]
    pub fn draw_for(&self, slot: usize, operator: Operator, rng: &mut Rng) -> Breeding {
        let controls = &self.parts.controls;
        let control = operator.arm().and_then(|arm| controls.get(arm)).unwrap_or(&controls[0]);
        let (f, cr) = control.draw(self.schedule.t, rng);
        Breeding { parent: self.population.members[slot].id, slot: slot as u32, operator, f, cr }
    }

    /// The donors of the breeding's strategy, with pbest from the `top` fittest.
    #[inline(always)]
    pub fn donors(&self, breeding: &Breeding, top: usize, rng: &mut Rng) -> Donors {
        let strategy = match breeding.operator {
            Operator::Pool(place) => self.parts.pool[usize::from(place)],
            _ => self.parts.pool[0],
        };
        let slot = breeding.slot as usize;
        strategy.donors(&self.population, &self.archive.rows, slot, top, breeding.f, rng)
    }

    /// A plan whose parent is the member in the breeding's slot.
    #[inline(always)]
    pub fn plan(&self, breeding: Breeding, donors: Donors) -> Plan {
        Plan { breeding, parent: self.population.row(breeding.slot as usize), donors }
    }

    /// Crosses the parent with the donors' mutant.
    #[inline(always)]
    pub fn cross(&self, cx: &Context, plan: &Plan, rng: &mut Rng, out: &mut [f64]) -> Breeding {
        let &Plan { breeding, parent, ref donors } = plan;
        let (parts, space) = (&self.parts, &cx.space);
        // Each use makes its own, so that the commonest can stay in registers.
        let blend = || blend(cx, parent, donors, !parts.redraw);
        let forced = if space.free.is_empty() { 0 } else { rng.pick(&space.free) };
        let crossed = match parts.crossover {
            Crossover::Binomial => kernels::binomial(&blend(), breeding.cr, forced, rng, out),
            Crossover::Exponential => kernels::exponential(&blend(), breeding.cr, forced, rng, out),
        };
        if parts.redraw {
            kernels::redraw(&space.low, &space.high, rng, out);
        }
        if !space.unordered.is_empty() {
            cross_categories(space, &blend(), breeding.cr, Some(forced), rng, out);
        }
        if parts.measured_cr {
            Breeding { cr: crossed as f64 / out.len() as f64, ..breeding }
        } else {
            breeding
        }
    }

    /// A member of a population that is still forming.
    pub fn sample(&self, cx: &Context, rng: &mut Rng, out: &mut [f64]) {
        let space = &cx.space;
        space.sample(rng, out);
        if let Some(centre) = &self.centre {
            // The box, shrunk towards the centre by up to a factor of 1,000.
            let reach = libm::exp10(-3.0 * rng.uniform());
            for (j, (x, &centre)) in out.iter_mut().zip(centre).enumerate() {
                if !space.axes[j].unordered {
                    *x = (centre + reach * (*x - centre)).clamp(space.low[j], space.high[j]);
                } else if rng.uniform() > reach {
                    *x = centre;
                }
            }
        }
    }
}

#[inline(always)]
pub(crate) fn blend<'a>(cx: &'a Context, parent: Row, donors: &Donors, repair: bool) -> Blend<'a> {
    let rows = &cx.rows;
    Blend {
        parent: &rows[parent],
        base: &rows[donors.base],
        plus: [&rows[donors.plus[0]], &rows[donors.plus[1]]],
        minus: [&rows[donors.minus[0]], &rows[donors.minus[1]]],
        f: donors.f,
        low: &cx.space.low,
        high: &cx.space.high,
        repair,
    }
}

/// Unordered categories have no differences, only equality. Where the two ends of a difference
/// disagree, the mutant takes the first one's category with probability F.
pub(crate) fn cross_categories(
    space: &Space,
    blend: &Blend,
    cr: f64,
    forced: Option<usize>,
    rng: &mut Rng,
    out: &mut [f64],
) {
    for &j in &space.unordered {
        out[j] = blend.parent[j];
        if forced == Some(j) || rng.uniform() < cr {
            out[j] = blend.base[j];
            for k in [1, 0] {
                // A negative value marks a point that has no category, such as eMDE's anchor.
                let offered = blend.plus[k][j];
                if offered != blend.minus[k][j] && offered >= 0.0 && rng.uniform() < blend.f[k] {
                    out[j] = offered;
                }
            }
        }
    }
    if !space.unordered.is_empty() && rng.uniform() < CATEGORY_RESET {
        let j = rng.pick(&space.unordered);
        out[j] = space.axes[j].neighbour(out[j], rng);
    }
}
