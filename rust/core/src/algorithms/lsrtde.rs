//! Stanovov and Semenkin (2024). The search's population is the paper's top one.

use serde::{Deserialize, Serialize};

use super::{Recipe, Setup, Variant};
use crate::control::{Control, SuccessRate};
use crate::fitness::{self, Gain};
use crate::search::{Birth, Parts, Plan, Search, Sizes, Trial};
use crate::{Result, kernels::Row, population::Entry, rng::Rng, strategy::Donors};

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
    newest: Vec<Entry>,
    /// Their slots, best first.
    ranked: Vec<u32>,
    /// The slot that the next success overwrites.
    next: usize,
}

impl Recipe for Lsrtde {
    type State = State;

    fn build(&self, setup: &Setup) -> Result<(Parts, State)> {
        let sizes = Sizes::new((self.population, self.min_population), (20 * setup.dimension, 4))?;
        let parts =
            Parts::new(sizes, Control::SuccessRate(SuccessRate::new(self.memory)), 0.0, 0.0);
        Ok((Parts { redraw: true, measured_cr: true, ..parts }, State::default()))
    }
}

impl State {
    /// x + F(pbest - x) + F(r1 - r2), for the newest member x in the birth's slot.
    pub(super) fn donors(&self, search: &Search, birth: &Birth, rng: &mut Rng) -> Donors {
        let (top, size, x) = (&search.population, self.newest.len(), birth.slot as usize);
        let pbest = top.nth(rng.below(search.top));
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
            birth.f,
        )
    }

    fn rank(&mut self, level: f64, depth: usize) {
        fitness::rank(
            self.newest.iter().map(|entry| entry.fitness.relaxed(level)),
            depth,
            &mut self.ranked,
        );
    }
}

impl Variant for State {
    #[inline(always)]
    fn plan(&self, search: &Search, _: usize, rng: &mut Rng) -> Plan {
        let birth = search.conceive(rng.below(self.newest.len()), rng);
        let donors = self.donors(search, &birth, rng);
        Plan { birth, target: donors.base, donors }
    }

    fn begin(&mut self, search: &mut Search) {
        self.newest.drain(..).for_each(|entry| search.rows.release(entry.row));
        let copy = |entry: Entry| Entry { row: search.rows.duplicate(entry.row), ..entry };
        self.newest.extend(search.population.members.iter().map(|member| member.entry).map(copy));
        self.next = 0;
        set_greed(search, SuccessRate::FIRST_RATE);
    }

    fn close(&mut self, search: &mut Search, trials: &mut [Trial]) {
        // The whole generation was bred at once, so each trial meets the x that it came from.
        let (level, size) = (search.population.level, self.newest.len());
        let parents: Vec<_> =
            self.newest.iter().map(|entry| entry.fitness.relaxed(level)).collect();
        let worst = self.ranked[size - 1] as usize;
        let mut successes = 0;
        for trial in trials.iter_mut() {
            let slot = trial.birth.map(|birth| birth.slot as usize).filter(|&slot| slot < size);
            let (fitness, parent) =
                (trial.entry.fitness.relaxed(level), parents[slot.unwrap_or(worst)]);
            trial.gain = fitness.gain_over(parent);
            successes += usize::from(trial.gain != Gain::None);
            if fitness > parent || fitness.failed() {
                search.rows.release(trial.entry.row);
                continue;
            }
            search.rows.release(self.newest[self.next].row);
            self.newest[self.next] =
                Entry { row: search.rows.duplicate(trial.entry.row), ..trial.entry };
            self.next = (self.next + 1) % size;
            search.population.push(trial.entry);
        }
        set_greed(search, successes as f64 / trials.len() as f64);
        search.adapt(trials);
        search.shrink_to(size);

        if search.population.len() < size {
            self.rank(level, size);
            let mut leaving = self.ranked.split_off(search.population.len());
            leaving.sort_unstable();
            for &slot in leaving.iter().rev() {
                search.rows.release(self.newest.remove(slot as usize).row);
            }
            self.next %= self.newest.len();
        }
    }

    fn prepare(&mut self, search: &mut Search) {
        self.rank(search.population.level, self.newest.len());
    }

    fn strategies(&self, _: &Search) -> Vec<String> {
        vec!["newest-to-ptop/1".into()]
    }

    fn held_rows(&self) -> Vec<Row> {
        self.newest.iter().map(|entry| entry.row).collect()
    }
}

fn set_greed(search: &mut Search, success_rate: f64) {
    let p = 0.7 * libm::exp(-7.0 * success_rate);
    search.parts.p = (p, p);
}
