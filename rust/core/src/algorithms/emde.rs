//! Mishra, Ali, Pooja and Islam (2025), PeerJ Computer Science, doi 10.7717/peerj-cs.2696.

use super::{Mutation, Recipe, Setup};
use crate::Result;
use crate::de::control::Control;
use crate::de::{Evolution, Method, Parts, Plan, Sizes, Variant};
use crate::{kernels::Row, rng::Rng, search::Context};

settings! {
    /// eMDE: rand/1 with a base vector that shrinks. It favours the origin, and stalls far from an
    /// optimum that lies elsewhere.
    Emde {
        /// The number of members.
        population: usize = 100 => SIZE,
        /// The scale factor F.
        f: f64 = 0.5 => SCALE,
        /// The crossover rate CR.
        cr: f64 = 0.8 => UNIT,
        /// A point to pull towards, in place of the origin.
        anchor: Option<Vec<f64>> = None,
    }
}

#[derive(Debug, Clone)]
pub(crate) struct State {
    pub anchor: Vec<f64>,
    pub row: Option<Row>,
    /// 1 - s
    pub pull: f64,
}

impl Recipe for Emde {
    type Search = Method<State>;

    fn build(&self, setup: &Setup) -> Result<Self::Search> {
        let space = setup.space;
        let mut anchor = match &self.anchor {
            Some(point) => space.encode(&space.accept(point).map_err(|e| e.about("anchor"))?),
            None => vec![0.0; space.dimension()],
        };
        space.unordered.iter().for_each(|&j| anchor[j] = -1.0);
        let control = Control::Fixed { f: (self.f, self.f), cr: self.cr };
        let parts = Parts::new(Sizes::fixed(self.population), control, 0.0, 0.0);
        setup.method(
            Parts { pool: vec![Mutation::Rand1.plain()], ..parts },
            State { anchor, row: None, pull: 0.0 },
        )
    }
}

impl Variant for State {
    /// s r1 + F(r2 - r3), as r1 + (1 - s)(anchor - r1) + F(r2 - r3).
    #[inline(always)]
    fn plan(&self, de: &Evolution, slot: usize, rng: &mut Rng) -> Plan {
        let breeding = de.draw(slot, rng);
        let mut donors = de.donors(&breeding, de.top, rng);
        (donors.plus[0], donors.f[0]) = (self.row.unwrap_or(donors.base), self.pull);
        de.plan(breeding, donors)
    }

    fn prepare(&mut self, de: &mut Evolution, cx: &mut Context) {
        self.row.get_or_insert_with(|| cx.rows.insert(&self.anchor));
        self.pull = 1.0 - libm::pow(std::f64::consts::LOG10_E, de.schedule.t);
    }

    fn name(&self) -> Option<String> {
        Some("scaled-rand/1".into())
    }

    fn held_rows(&self) -> Vec<Row> {
        self.row.into_iter().collect()
    }

    fn is_consistent(&self, _: &Evolution, _: &Context) -> bool {
        (0.0..=1.0).contains(&self.pull)
    }
}
