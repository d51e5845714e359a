//! The steps from a target to a trial. They read the state and change nothing.

use serde::{Deserialize, Serialize};

use super::{Crossover, Search};
use crate::kernels::{self, Blend, Row};
use crate::{rng::Rng, strategy::Donors};

/// The share of trials in which one unordered category is drawn anew, so that lost ones return.
const CATEGORY_RESET: f64 = 0.15;

/// How a trial was made.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Birth {
    /// Its target, and where that sat in the population.
    pub seat: u64,
    pub slot: u32,
    pub strategy: u32,
    pub f: f64,
    pub cr: f64,
}

/// Everything about a trial but its crossover.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub birth: Birth,
    pub target: Row,
    pub donors: Donors,
}

impl Search {
    /// Draws the strategy, F and CR for the target in `slot`.
    #[inline(always)]
    pub fn conceive(&self, slot: usize, rng: &mut Rng) -> Birth {
        let who = self.population.members[slot].seat - self.population.first_seat;
        self.conceive_with(slot, self.selector.choose(who as usize, rng) as u32, rng)
    }

    #[inline(always)]
    pub fn conceive_with(&self, slot: usize, strategy: u32, rng: &mut Rng) -> Birth {
        let controls = &self.parts.controls;
        let (f, cr) = controls.get(strategy as usize).unwrap_or(&controls[0]).draw(self.t, rng);
        Birth { seat: self.population.members[slot].seat, slot: slot as u32, strategy, f, cr }
    }

    /// The donors of the birth's strategy, with pbest from the `top` fittest.
    #[inline(always)]
    pub fn donors(&self, birth: &Birth, top: usize, rng: &mut Rng) -> Donors {
        let (strategy, slot) = (self.parts.pool[birth.strategy as usize], birth.slot as usize);
        strategy.donors(&self.population, &self.archive.rows, slot, top, birth.f, rng)
    }

    #[inline(always)]
    pub fn blend(&self, target: Row, donors: &Donors, repair: bool) -> Blend<'_> {
        let rows = &self.rows;
        Blend {
            target: &rows[target],
            base: &rows[donors.base],
            plus: [&rows[donors.plus[0]], &rows[donors.plus[1]]],
            minus: [&rows[donors.minus[0]], &rows[donors.minus[1]]],
            f: donors.f,
            low: &self.space.low,
            high: &self.space.high,
            repair,
        }
    }

    /// A plan whose target is the member in the birth's slot.
    #[inline(always)]
    pub fn plan(&self, birth: Birth, donors: Donors) -> Plan {
        Plan { birth, target: self.population.row(birth.slot as usize), donors }
    }

    #[inline(always)]
    pub fn prefetch(&self, Plan { donors, .. }: &Plan) {
        for row in [donors.base, donors.plus[0], donors.plus[1], donors.minus[1]] {
            kernels::prefetch(&self.rows[row]);
        }
    }

    /// Crosses the target with the donors' mutant.
    #[inline(always)]
    pub fn cross(&self, plan: &Plan, rng: &mut Rng, out: &mut [f64]) -> Birth {
        let &Plan { birth, target, ref donors } = plan;
        let (parts, space) = (&self.parts, &self.space);
        let blend = self.blend(target, donors, !parts.redraw);
        let forced = if space.free.is_empty() { 0 } else { rng.pick(&space.free) };
        let crossed = match parts.crossover {
            Crossover::Binomial => kernels::binomial(&blend, birth.cr, forced, rng, out),
            Crossover::Exponential => kernels::exponential(&blend, birth.cr, forced, rng, out),
        };
        if parts.redraw {
            kernels::redraw(&space.low, &space.high, rng, out);
        }
        if !space.unordered.is_empty() {
            self.cross_categories(&blend, birth.cr, forced, rng, out);
        }
        if parts.measured_cr {
            Birth { cr: crossed as f64 / out.len() as f64, ..birth }
        } else {
            birth
        }
    }

    /// Unordered categories have no differences, only equality. Where the two ends of a difference
    /// disagree, the mutant takes the first one's category with probability F.
    pub fn cross_categories(
        &self,
        blend: &Blend,
        cr: f64,
        forced: usize,
        rng: &mut Rng,
        out: &mut [f64],
    ) {
        let unordered = &self.space.unordered;
        for &j in unordered {
            out[j] = blend.target[j];
            if j == forced || rng.uniform() < cr {
                out[j] = blend.base[j];
                for k in [1, 0] {
                    // A negative value marks a point that has no category, such as eMDE's anchor.
                    let offered = blend.plus[k][j];
                    if offered != blend.minus[k][j] && offered >= 0.0 && rng.uniform() < blend.f[k]
                    {
                        out[j] = offered;
                    }
                }
            }
        }
        if !unordered.is_empty() && rng.uniform() < CATEGORY_RESET {
            let j = rng.pick(unordered);
            out[j] = self.space.axes[j].neighbour(out[j], rng);
        }
    }

    /// A member of a population that is still forming.
    pub fn sample(&self, rng: &mut Rng, out: &mut [f64]) {
        self.space.sample(rng, out);
        if let Some(centre) = &self.centre {
            // The box, shrunk towards the centre by up to a factor of 1,000.
            let reach = libm::exp10(-3.0 * rng.uniform());
            for (j, (x, &centre)) in out.iter_mut().zip(centre).enumerate() {
                if !self.space.axes[j].unordered {
                    *x = (centre + reach * (*x - centre))
                        .clamp(self.space.low[j], self.space.high[j]);
                } else if rng.uniform() > reach {
                    *x = centre;
                }
            }
        }
    }
}
