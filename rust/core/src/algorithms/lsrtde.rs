//! Stanovov and Semenkin (2024). The shared population is the paper's top one.

use serde::{Deserialize, Serialize};

use super::{Recipe, Setup};
use crate::Result;
use crate::de::control::{Control, SuccessRate};
use crate::de::{Breeding, Donors, Evolution, Method, Parts, Plan, Sizes, Variant};
use crate::problem::{self, Gain};
use crate::search::{Context, Entry, Trial};
use crate::{kernels::Row, rng::Rng};

settings! {
    /// L-SRTDE: two populations, with F and the greed for pbest set by the success rate.
    Lsrtde {
        /// The first size; 20 D by default.
        population: Option<usize> = None => SIZE,
        /// The last size; 4 by default.
        min_population: Option<usize> = None => SIZE,
        /// The slots in the memory of CR.
        memory: usize = 5 => COUNT,
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct State {
    /// The latest successes. As many as the top population has members.
    pub newest: Vec<Entry>,
    /// Their slots, best first.
    pub ranked: Vec<u32>,
    /// The slot that the next success overwrites.
    pub next: usize,
}

impl Lsrtde {
    pub(super) fn parts(&self, sizes: Sizes) -> Parts {
        let control = Control::SuccessRate(SuccessRate::new(self.memory));
        Parts { redraw: true, measured_cr: true, ..Parts::new(sizes, control, 0.0, 0.0) }
    }
}

impl Recipe for Lsrtde {
    type Search = Method<State>;

    fn build(&self, setup: &Setup) -> Result<Self::Search> {
        let sizes = Sizes::new((self.population, self.min_population), (20 * setup.dimension, 4))?;
        setup.method(self.parts(sizes), State::default())
    }
}

impl State {
    /// x + F(pbest - x) + F(r1 - r2), for the newest member x in the breeding's slot.
    pub(super) fn donors(&self, de: &Evolution, breeding: &Breeding, rng: &mut Rng) -> Donors {
        let (top, size, x) = (&de.population, self.newest.len(), breeding.slot as usize);
        let pbest = top.nth(rng.below(de.top));
        let r1 = loop {
            // Ranks have the weight exp(-3 rank / N): the inverse of that distribution function.
            let share = -libm::log(1.0 - 0.950_212_931_632_136 * rng.uniform()) / 3.0;
            let slot = self.ranked[((share * size as f64) as usize).min(size - 1)] as usize;
            if slot != x {
                break slot;
            }
        };
        let r2 = (pbest + 1 + rng.below(size - 1)) % size;
        Donors::towards(
            self.newest[x].row,
            top.row(pbest),
            self.newest[r1].row,
            top.row(r2),
            breeding.f,
        )
    }

    fn rank(&mut self, epsilon: f64, depth: usize) {
        problem::rank(
            self.newest.iter().map(|entry| entry.fitness.relaxed(epsilon)),
            depth,
            &mut self.ranked,
        );
    }
}

impl Variant for State {
    #[inline(always)]
    fn plan(&self, de: &Evolution, _: usize, rng: &mut Rng) -> Plan {
        let breeding = de.draw(rng.below(self.newest.len()), rng);
        let donors = self.donors(de, &breeding, rng);
        Plan { breeding, parent: donors.base, donors }
    }

    fn begin(&mut self, de: &mut Evolution, cx: &mut Context) {
        self.newest.drain(..).for_each(|entry| cx.rows.release(entry.row));
        let copy = |entry: Entry| Entry { row: cx.rows.duplicate(entry.row), ..entry };
        self.newest.extend(de.population.members.iter().map(|member| member.entry).map(copy));
        self.next = 0;
        set_greed(de, SuccessRate::FIRST_RATE);
    }

    fn select(&mut self, de: &mut Evolution, cx: &mut Context, trials: &mut [Trial]) {
        // The whole generation was bred at once, so each trial meets the x that it came from.
        let (epsilon, size) = (de.population.epsilon, self.newest.len());
        let parents: Vec<_> =
            self.newest.iter().map(|entry| entry.fitness.relaxed(epsilon)).collect();
        let worst = self.ranked[size - 1] as usize;
        let mut successes = 0;
        for trial in trials.iter_mut() {
            let slot = trial
                .origin
                .breeding()
                .map(|breeding| breeding.slot as usize)
                .filter(|&slot| slot < size);
            let (fitness, parent) =
                (trial.entry.fitness.relaxed(epsilon), parents[slot.unwrap_or(worst)]);
            trial.gain = fitness.gain_over(parent);
            successes += usize::from(trial.gain != Gain::None);
            if fitness > parent || fitness.failed() {
                cx.rows.release(trial.entry.row);
                continue;
            }
            cx.rows.release(self.newest[self.next].row);
            self.newest[self.next] =
                Entry { row: cx.rows.duplicate(trial.entry.row), ..trial.entry };
            self.next = (self.next + 1) % size;
            de.population.push(trial.entry);
        }
        set_greed(de, successes as f64 / trials.len() as f64);
        de.adapt(trials);
        de.shrink_to(cx, size);

        if de.population.len() < size {
            self.rank(epsilon, size);
            let mut leaving = self.ranked.split_off(de.population.len());
            leaving.sort_unstable();
            for &slot in leaving.iter().rev() {
                cx.rows.release(self.newest.remove(slot as usize).row);
            }
            self.next %= self.newest.len();
        }
    }

    fn prepare(&mut self, de: &mut Evolution, _: &mut Context) {
        self.rank(de.population.epsilon, self.newest.len());
    }

    fn name(&self) -> Option<String> {
        Some("newest-to-ptop/1".into())
    }

    fn held_rows(&self) -> Vec<Row> {
        self.newest.iter().map(|entry| entry.row).collect()
    }

    fn is_consistent(&self, de: &Evolution, _: &Context) -> bool {
        let (size, mut slots) = (de.population.len(), self.ranked.clone());
        slots.sort_unstable();
        self.newest.len() == size && self.next < size && slots.into_iter().eq(0..size as u32)
    }
}

fn set_greed(de: &mut Evolution, success_rate: f64) {
    let p = 0.7 * libm::exp(-7.0 * success_rate);
    de.parts.p = (p, p);
}
