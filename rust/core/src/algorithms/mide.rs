//! Gupta, Singh, Su, Gao and Bansal (2023), IEEE/CAA Journal of Automatica Sinica 10(1).

use serde::{Deserialize, Serialize};

use super::{Mutation, Recipe, Setup};
use crate::Result;
use crate::de::control::{Centres, Control, Piecewise};
use crate::de::{Donors, Evolution, Keeps, Method, Others, Parts, Plan, Sizes, Variant, blend};
use crate::search::{Context, Proposal, Trial};
use crate::{kernels::Row, problem::Gain, rng::Rng};

/// MIDE's mutation, or one of the paper's two ablations of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Guidance {
    /// x + F(centre - x) + F(leader - archived)
    Leader,
    /// x + F(centre - x) + F(r1 - r2)
    Centre,
    /// x + F(r1 - x) + F(r2 - r3)
    Rand,
}

settings! {
    /// MIDE: trials follow the centre of the fittest and the members with the longest successes.
    Mide {
        /// The first size; 100 by default.
        population: Option<usize> = None => SIZE,
        /// The last size; 4 by default.
        min_population: Option<usize> = None => SIZE,
        /// gL, the generations in a piece.
        piece: usize = 20 => COUNT,
        /// How fast the centres of F and CR move.
        c: f64 = 0.1 => UNIT,
        /// The mutation.
        mutation: Guidance = Guidance::Leader,
        /// `false` is the paper's ablation with JADE's control.
        piecewise_control: bool = true,
        /// Archive the mutant of a rejected trial, as the paper's text says, and not the trial
        /// itself, as its pseudocode does.
        archive_mutants: bool = false,
    }
}

#[derive(Debug, Clone)]
pub(crate) struct State {
    pub guidance: Guidance,
    pub piece: u64,
    pub archive_mutants: bool,
    /// The run's, from which a trial's random stream follows.
    pub seed: u64,
    pub centre: Option<Row>,
    /// The slots of the members with the longest runs of successes.
    pub leaders: Vec<u32>,
    /// Each member's run, by its number.
    pub successes: Vec<u32>,
}

impl Recipe for Mide {
    type Search = Method<State>;

    fn build(&self, setup: &Setup) -> Result<Self::Search> {
        let sizes = Sizes::new((self.population, self.min_population), (100, 4))?;
        let control = match self.piecewise_control {
            true => Control::Piecewise(Piecewise::new(self.c, self.piece)),
            false => Control::Jade(Centres::new(self.c)),
        };
        let parts = Parts {
            pool: vec![Mutation::CurrentToRand1.plain()],
            archive: Keeps::Rejected,
            ties_replace: false,
            ..Parts::new(sizes, control, 0.0, 0.0)
        };
        let state = State {
            guidance: self.mutation,
            piece: self.piece as u64,
            archive_mutants: self.archive_mutants,
            seed: setup.seed,
            centre: None,
            leaders: Vec::new(),
            successes: Vec::new(),
        };
        setup.method(parts, state)
    }
}

impl State {
    /// No mutant is stored, but the trial's random stream gives it again. That fails for a trial
    /// from an earlier generation, or one that was proposed more than once.
    fn mutant_of(&self, trial: &Trial, de: &Evolution, cx: &Context) -> Option<Vec<f64>> {
        let bred = trial.origin.breeding()?;
        let slot = de.population.find(bred.parent, bred.slot as usize)?;
        let plan = self.plan(de, slot, &mut Proposal::new(self.seed, trial.id, 0, 0).rng);
        if (plan.breeding.f, plan.breeding.cr) != (bred.f, bred.cr) {
            return None;
        }
        let blend = blend(cx, plan.parent, &plan.donors, true);
        let mut mutant: Vec<f64> = (0..cx.space.dimension()).map(|j| blend.mutant(j)).collect();
        cx.space.unordered.iter().for_each(|&j| mutant[j] = cx.rows[trial.entry.row][j]);
        Some(mutant)
    }
}

impl Variant for State {
    /// Equation 7.
    #[inline(always)]
    fn plan(&self, de: &Evolution, slot: usize, rng: &mut Rng) -> Plan {
        let (breeding, population) = (de.draw(slot, rng), &de.population);
        let (x, others) = (population.row(slot), Others { population, archive: &[], slot });
        let centre = self.centre.unwrap_or(x);
        let donors = match self.guidance {
            Guidance::Rand => de.donors(&breeding, de.top, rng),
            Guidance::Centre => {
                let [r1, r2] = others.draw(rng);
                Donors::towards(x, centre, r1, r2, breeding.f)
            }
            Guidance::Leader => {
                let leader = population.row(rng.pick(&self.leaders) as usize);
                let archive = &de.archive.rows;
                let archived =
                    if archive.is_empty() { others.draw::<1>(rng)[0] } else { rng.pick(archive) };
                Donors::towards(x, centre, leader, archived, breeding.f)
            }
        };
        de.plan(breeding, donors)
    }

    fn begin(&mut self, de: &mut Evolution, _: &mut Context) {
        self.successes = vec![0; de.population.numbers()];
    }

    fn select(&mut self, de: &mut Evolution, cx: &mut Context, trials: &mut [Trial]) {
        let mutants: Vec<_> = match self.archive_mutants {
            true => trials.iter().map(|trial| self.mutant_of(trial, de, cx)).collect(),
            false => Vec::new(),
        };
        for (index, trial) in trials.iter_mut().enumerate() {
            let opponent = de.compete(cx, trial);
            let run = &mut self.successes[de.population.number(opponent.slot)];
            if trial.gain != Gain::None {
                *run = run.saturating_add(1);
                continue;
            }
            if opponent.is_parent {
                *run = 0;
            }
            if let Some(Some(mutant)) = mutants.get(index) {
                cx.rows[trial.entry.row].copy_from_slice(mutant);
            }
            de.settle(cx, trial.entry, opponent);
        }
        de.adapt(trials);
        de.shrink(cx);
        if de.generation.is_multiple_of(self.piece) {
            self.successes.fill(0);
            de.archive.keep_best(&mut cx.rows);
        }
    }

    fn displaced(&mut self, number: usize) {
        self.successes[number] = 0;
    }

    fn prepare(&mut self, de: &mut Evolution, cx: &mut Context) {
        let half = de.population.len() as f64 / 2.0;
        let m = (half - (half - 1.0) * de.schedule.t) as usize; // (9)
        de.population.rank(m.max(de.top));
        let centre = weighted_centre(de, cx, m);
        let row = *self.centre.get_or_insert_with(|| cx.rows.claim());
        cx.rows[row].copy_from_slice(&centre);

        // Equation 10. Between equal runs of successes, chance decides.
        let key = |slot: usize| {
            let run = self.successes[de.population.number(slot)];
            (u64::from(255 - run.min(255)) << 56) | ((de.rng.word() >> 40) << 32) | slot as u64
        };
        let mut keys: Vec<u64> = (0..de.population.len()).map(key).collect();
        let all = keys.clone();
        let cut = *keys.select_nth_unstable(m).1;
        self.leaders = all.into_iter().filter(|&key| key < cut).map(|key| key as u32).collect();
    }

    fn name(&self) -> Option<String> {
        Some(format!("current-to-{:?}/1", self.guidance).to_lowercase())
    }

    fn held_rows(&self) -> Vec<Row> {
        self.centre.into_iter().collect()
    }

    fn is_consistent(&self, de: &Evolution, _: &Context) -> bool {
        self.successes.len() == de.population.numbers()
            && !self.leaders.is_empty()
            && self.leaders.iter().all(|&slot| (slot as usize) < de.population.len())
    }
}

/// Equation 8, with f(k) for its misprinted f(best). Failed members carry no weight. While some
/// members are infeasible, the weights come from the violations.
fn weighted_centre(de: &Evolution, cx: &Context, m: usize) -> Vec<f64> {
    let population = &de.population;
    let all = (0..population.len()).map(|slot| population.fitness(slot)).filter(|f| !f.failed());
    let (violation, value) =
        all.fold((0.0_f64, f64::MIN), |w, f| (w.0.max(f.violation), w.1.max(f.value)));
    let margin = |rank: usize| match population.fitness(population.nth(rank)) {
        fitness if violation > 0.0 => (violation - fitness.violation).max(0.0),
        fitness => (0.5 * value - 0.5 * fitness.value).max(0.0),
    };
    let point = |rank: usize| &cx.rows[population.row(population.nth(rank))];
    let largest = margin(0);
    if largest == 0.0 {
        return point(0).to_vec();
    }
    let total: f64 = (0..m).map(|rank| margin(rank) / largest).sum();
    let mut centre = vec![0.0; point(0).len()];
    for rank in 0..m {
        let weight = margin(rank) / largest / total;
        centre.iter_mut().zip(point(rank)).for_each(|(sum, x)| *sum += weight * x);
    }
    cx.space.unordered.iter().for_each(|&j| centre[j] = point(0)[j]);
    centre
}
