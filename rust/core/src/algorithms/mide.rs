//! Gupta, Singh, Su, Gao and Bansal: Multiple Elite Individual Guided Piecewise Search-Based DE.

use serde::{Deserialize, Serialize};

use super::{Recipe, Setup, Variant};
use crate::control::{Centres, Control, Piecewise};
use crate::search::{Parts, Plan, Search, Sizes, Survival, Trial};
use crate::strategy::{Donors, Mutation, Others};
use crate::{Result, archive::Keeps, kernels::Row, rng::Rng};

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
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct State {
    guidance: Guidance,
    piece: u64,
    centre: Option<Row>,
    leaders: Vec<u32>,
}

impl Recipe for Mide {
    type State = State;

    fn build(&self, _: &Setup) -> Result<(Parts, State)> {
        let sizes = Sizes::new((self.population, self.min_population), (100, 4))?;
        let control = match self.piecewise_control {
            true => Control::Piecewise(Piecewise::new(self.c, self.piece)),
            false => Control::Jade(Centres::new(self.c)),
        };
        let parts = Parts {
            pool: vec![Mutation::CurrentToRand1.plain()],
            archive: Keeps::Rejected,
            survival: Survival::Greedy,
            ..Parts::new(sizes, control, 0.0, 0.0)
        };
        let (guidance, piece) = (self.mutation, self.piece as u64);
        Ok((parts, State { guidance, piece, centre: None, leaders: Vec::new() }))
    }
}

impl Variant for State {
    /// Equation 7.
    #[inline(always)]
    fn plan(&self, search: &Search, slot: usize, rng: &mut Rng) -> Plan {
        let (birth, population) = (search.conceive(slot, rng), &search.population);
        let (x, others) = (population.row(slot), Others { population, archive: &[], slot });
        let centre = self.centre.unwrap_or(x);
        let donors = match self.guidance {
            Guidance::Rand => search.donors(&birth, search.top, rng),
            Guidance::Centre => {
                let [r1, r2] = others.draw(rng);
                Donors::towards(x, centre, r1, r2, birth.f)
            }
            Guidance::Leader => {
                let leader = population.row(rng.pick(&self.leaders) as usize);
                let archive = &search.archive.rows;
                let archived =
                    if archive.is_empty() { others.draw::<1>(rng)[0] } else { rng.pick(archive) };
                Donors::towards(x, centre, leader, archived, birth.f)
            }
        };
        search.plan(birth, donors)
    }

    fn close(&mut self, search: &mut Search, trials: &mut [Trial]) {
        search.compete(trials);
        search.adapt(trials);
        search.shrink();
        if search.generation.is_multiple_of(self.piece) {
            search.population.members.iter_mut().for_each(|member| member.successes = 0);
            search.archive.keep_best(&mut search.rows);
        }
    }

    fn prepare(&mut self, search: &mut Search) {
        let half = search.population.len() as f64 / 2.0;
        let m = (half - (half - 1.0) * search.t) as usize; // (9)
        search.population.rank(m.max(search.top));
        let centre = weighted_centre(search, m);
        let row = *self.centre.get_or_insert_with(|| search.rows.claim());
        search.rows[row].copy_from_slice(&centre);

        // Equation 10. Between equal runs of successes, chance decides.
        let members = search.population.members.iter().enumerate();
        let key = |(slot, run): (usize, u32)| {
            (u64::from(255 - run.min(255)) << 56) | ((search.rng.word() >> 40) << 32) | slot as u64
        };
        let mut keys: Vec<u64> =
            members.map(|(slot, member)| (slot, member.successes)).map(key).collect();
        let all = keys.clone();
        let cut = *keys.select_nth_unstable(m).1;
        self.leaders = all.into_iter().filter(|&key| key < cut).map(|key| key as u32).collect();
    }

    fn strategies(&self, _: &Search) -> Vec<String> {
        vec![format!("current-to-{:?}/1", self.guidance).to_lowercase()]
    }

    fn held_rows(&self) -> Vec<Row> {
        self.centre.into_iter().collect()
    }
}

/// Equation 8, with f(k) for its misprinted f(best). Failed members carry no weight. While some
/// members are infeasible, the weights come from the violations.
fn weighted_centre(search: &Search, m: usize) -> Vec<f64> {
    let population = &search.population;
    let all = (0..population.len()).map(|slot| population.fitness(slot)).filter(|f| !f.failed());
    let (violation, value) =
        all.fold((0.0_f64, f64::MIN), |w, f| (w.0.max(f.violation), w.1.max(f.value)));
    let margin = |rank: usize| match population.fitness(population.nth(rank)) {
        fitness if violation > 0.0 => (violation - fitness.violation).max(0.0),
        fitness => (0.5 * value - 0.5 * fitness.value).max(0.0),
    };
    let point = |rank: usize| &search.rows[population.row(population.nth(rank))];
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
    search.space.unordered.iter().for_each(|&j| centre[j] = point(0)[j]);
    centre
}
