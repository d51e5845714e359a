//! Kukkonen and Lampinen (2005).

use super::{De, Recipe, Setup};
use crate::Result;
use crate::de::{Breeding, Donors, Member, Method, Operator, Plain, blend, cross_categories};
use crate::kernels;
use crate::pareto::covers;
use crate::rng::Rng;
use crate::search::{Context, Entry};

settings! {
    /// Generalized differential evolution, for several objectives. With one it is classic DE.
    /// The paper chooses its settings for each problem, so these defaults are ours.
    Gde3 {
        /// By default 10 D, but from 20 to 100.
        population: Option<usize> = None => SIZE,
        /// The scale factor F.
        f: f64 = 0.5 => SCALE,
        /// The crossover rate CR.
        cr: f64 = 0.5 => UNIT,
    }
}

impl Recipe for Gde3 {
    type Search = Method<Plain>;

    fn build(&self, setup: &Setup) -> Result<Self::Search> {
        let population = Some(self.size(setup.dimension));
        De { population, f: self.f, cr: self.cr, ..De::default() }.build(setup)
    }
}

impl Gde3 {
    pub(crate) fn size(&self, dimension: usize) -> usize {
        self.population.unwrap_or((10 * dimension).clamp(20, 100))
    }

    /// DE/rand/1/bin.
    pub(crate) fn breed(
        &self,
        cx: &Context,
        members: &[Member],
        slot: usize,
        rng: &mut Rng,
        out: &mut [f64],
    ) -> Breeding {
        let mut slots = [slot; 4];
        for drawn in 1..4 {
            while slots[..drawn].contains(&slots[drawn]) {
                slots[drawn] = rng.below(members.len());
            }
        }
        let [parent, base, plus, minus] = slots.map(|slot| members[slot].entry.row);
        let donors = Donors { base, plus: [plus, base], minus: [minus, base], f: [self.f, 0.0] };
        let (space, blend) = (&cx.space, blend(cx, parent, &donors, true));
        let forced = if space.free.is_empty() { 0 } else { rng.pick(&space.free) };
        kernels::binomial(&blend, self.cr, forced, rng, out);
        cross_categories(space, &blend, self.cr, Some(forced), rng, out);
        let (parent, operator) = (members[slot].id, Operator::Pool(0));
        Breeding { parent, slot: slot as u32, operator, f: self.f, cr: self.cr }
    }
}

/// The paper's weak constraint-domination, with the total violation in place of each constraint's.
pub(crate) fn is_as_good(cx: &Context, a: Entry, b: Entry) -> bool {
    if a.fitness.failed() || b.fitness.failed() {
        b.fitness.failed() && (!a.fitness.failed() || a.fitness.violation <= b.fitness.violation)
    } else if a.fitness.violation > 0.0 || b.fitness.violation > 0.0 {
        a.fitness.violation <= b.fitness.violation
    } else {
        covers(cx.objectives.of(a.row), cx.objectives.of(b.row))
    }
}
