//! `auto` for several objectives. The population is the whole front, as far as it fits. Each trial
//! comes from a known point by one of four moves, which share the trials by what they gain.

use std::collections::VecDeque;
use std::sync::OnceLock;

use super::candidates::Nursery;
use super::goal::{Goal, lead_over};
use super::survival;
use super::view::View;
use crate::algorithms::Auto;
use crate::de::{Breeding, Member, Operator};
use crate::pareto::{self, Extent};
use crate::problem::Gain;
use crate::rng::Rng;
use crate::search::{Context, Entry, Trial};

/// The most leaders, for each objective up to the third.
const LEADERS: usize = 100;
/// The points that have left the population, and are remembered for the models.
const OTHERS: usize = 300;
/// A gain in one objective makes up for at most the inverse of this in another, in scaled units.
/// Otherwise a point that is best by a hair in one, and terrible in the rest, would set the scales.
const TRADE: f64 = 0.005;
/// The share of trials that start at an end of the front, and of those, that only push it further.
const FROM_ENDS: f64 = 0.15;
const OUTWARDS: f64 = 0.5;
/// The share that start at any member, dominated or not.
const FROM_ANY: f64 = 0.1;
/// The share that start at an infeasible point that is ahead of the front, if there is one. They
/// reach feasible regions that lie beyond a barrier.
const FROM_HOPEFULS: f64 = 0.3;
/// A parent is the best of this many that are drawn.
const TOURNAMENT: usize = 3;
/// Each move's least probability.
const LEAST_SHARE: f64 = 0.15;
/// The weight that a move's record keeps at each trial.
const MEMORY: f64 = 0.99;
/// By default there is no model past this many evaluations, which suggest a cheap objective.
const MODELLED: u64 = 20_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Move {
    /// Adds a difference of two points nearby, which mostly runs along the front.
    Along,
    /// Takes a few coordinates from a mutant of any three members.
    Cross,
    /// Changes one coordinate by any amount.
    Jump,
    /// Goes downhill on the models, within the modelled constraints.
    Step,
}

impl Move {
    pub const ALL: [Self; 4] = [Self::Along, Self::Cross, Self::Jump, Self::Step];

    pub fn name(self) -> &'static str {
        ["along", "cross", "jump", "step"][self as usize]
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Guided {
    pub model: Option<bool>,
    /// Dominated and infeasible members fill the population up to this size.
    pub least_size: usize,
    /// For each leader, the squared distance to the nearest other. The leaders are the members on
    /// the first front, and come first.
    pub isolation: Vec<f64>,
    /// The latest points to have left the population, oldest first.
    pub others: VecDeque<Entry>,
    /// What the objectives are scaled to. `None` until there is a success.
    pub extent: Option<Extent>,
    /// For each move, fading sums of its trials and of their gains.
    pub records: Vec<(f64, f64)>,
    pub view: OnceLock<View>,
}

impl Guided {
    /// With the size of its first generation.
    pub fn new(settings: &Auto, dimension: usize, budget: u64) -> (Self, usize) {
        let share = |parts: u64| (budget / parts).min(100) as usize;
        let first = share(10).clamp(6, (6 * dimension).clamp(20, 100));
        let guided = Self {
            model: settings.model,
            least_size: settings.min_population.unwrap_or(share(30).clamp(8, 40)),
            isolation: Vec::new(),
            others: VecDeque::new(),
            extent: None,
            records: vec![(0.0, 0.0); Move::ALL.len()],
            view: OnceLock::new(),
        };
        (guided, settings.population.unwrap_or(first))
    }

    /// Small while each result changes much.
    pub fn generation_size(cx: &Context) -> usize {
        (cx.used / 50).clamp(4, 40) as usize
    }

    /// Probability matching, on each move's mean gain.
    pub fn probabilities(&self) -> Vec<f64> {
        let means: Vec<f64> = self.records.iter().map(|(uses, gain)| gain / (uses + 1.0)).collect();
        let (total, count) = (means.iter().sum::<f64>(), means.len() as f64);
        let share = |mean: &f64| if total > 0.0 { mean / total } else { 1.0 / count };
        means.iter().map(|mean| LEAST_SHARE + (1.0 - count * LEAST_SHARE) * share(mean)).collect()
    }

    fn view(&self, cx: &Context, members: &[Member]) -> &View {
        self.view.get_or_init(|| View::new(cx, self, members))
    }

    /// A trial gains by its lead over the front, or without one by its share off the least violation.
    pub fn credit(&mut self, cx: &Context, members: &[Member], trials: &mut [Trial]) {
        for trial in trials {
            let Some(arm) = trial.origin.breeding().and_then(|b| b.operator.arm()) else {
                continue;
            };
            let (fitness, Some(best)) = (trial.entry.fitness, members.first()) else { continue };
            let gain = match &self.extent {
                Some(extent) if !self.isolation.is_empty() && fitness.violation == 0.0 => {
                    let values = extent.scaled(cx.objectives.of(trial.entry.row));
                    lead_over(&self.view(cx, members).front, &values, 0.0)
                }
                _ => 1.0 - fitness.violation / best.entry.fitness.violation,
            };
            let gain = if gain > 0.0 { gain.min(1.0) } else { 0.0 };
            trial.gain = if gain > 0.0 { Gain::Value(gain) } else { Gain::None };
            for (index, (uses, gains)) in self.records.iter_mut().enumerate() {
                let own = f64::from(index == arm);
                (*uses, *gains) = (MEMORY * *uses + own, MEMORY * *gains + own * gain);
            }
        }
    }

    /// Keeps the leaders, thinned if need be, and fills up with the next best.
    pub fn select(&mut self, cx: &mut Context, members: &mut Vec<Member>) {
        let (k, values) = (cx.objectives.count, survival::feasible_first(cx, members));
        let mut kept = Vec::new();
        if !values.is_empty() {
            let former = self.extent.take().filter(|_| !self.isolation.is_empty());
            let extent = former.unwrap_or_else(|| Extent::of(values.chunks_exact(k), k));
            let mut traded = extent.scaled(&values);
            for point in traded.chunks_exact_mut(k) {
                let sum: f64 = point.iter().sum();
                point.iter_mut().for_each(|value| *value += TRADE * sum);
            }
            let fronts = pareto::fronts(&traded, k);
            let capacity = (LEADERS * k.min(3)).max(self.least_size);
            let leaders = pareto::thin(&pareto::gather(&traded, k, &fronts[0]), k, capacity);
            kept = leaders.iter().map(|&index| fronts[0][index]).collect();
            self.isolation = pareto::isolation(&pareto::gather(&traded, k, &kept), k);
            survival::fill(&mut kept, &traded, k, &fronts[1..], self.least_size);
        }
        self.others.extend(survival::keep(members, kept, values.len() / k, self.least_size));
        for entry in self.others.drain(..self.others.len().saturating_sub(OTHERS)) {
            cx.rows.release(entry.row);
        }
        self.extent = self.extent_of(cx, members);
        self.view = OnceLock::new();
    }

    /// That of the leaders. While they are too few to span a front, or agree in an objective, that
    /// of all the members.
    fn extent_of(&self, cx: &Context, members: &[Member]) -> Option<Extent> {
        let k = cx.objectives.count;
        let of = |members: &[Member]| {
            let successes = members.iter().filter(|member| !member.entry.fitness.failed());
            Extent::of(successes.map(|member| cx.objectives.of(member.entry.row)), k)
        };
        let (mut extent, all) = (of(&members[..self.isolation.len()]), of(members));
        for j in 0..k {
            if self.isolation.len() <= k || extent.low[j] >= extent.high[j] {
                (extent.low[j], extent.high[j]) = (all.low[j], all.high[j]);
            }
        }
        (all.low[0] <= all.high[0]).then_some(extent)
    }

    /// A parent's index in the view, and the objective that its trial is to improve, if it is only one.
    fn choose_parent(&self, view: &View, size: usize, rng: &mut Rng) -> (usize, Option<usize>) {
        let (leaders, draw) = (self.isolation.len(), rng.uniform());
        if leaders == 0 || draw < FROM_ANY {
            (rng.below(size).min(rng.below(size)), None)
        } else if draw > 1.0 - FROM_HOPEFULS && !view.hopefuls.is_empty() {
            let drawn = (0..TOURNAMENT).map(|_| rng.pick(&view.hopefuls));
            (drawn.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0), None)
        } else if draw < FROM_ANY + FROM_ENDS {
            let objective = rng.below(view.ends.len());
            (view.ends[objective], (rng.uniform() < OUTWARDS).then_some(objective))
        } else {
            let drawn = (0..TOURNAMENT).map(|_| rng.below(leaders));
            (
                drawn.max_by(|&a, &b| self.isolation[a].total_cmp(&self.isolation[b])).unwrap_or(0),
                None,
            )
        }
    }

    pub fn breed(
        &self,
        cx: &Context,
        members: &[Member],
        rng: &mut Rng,
        out: &mut [f64],
    ) -> Breeding {
        let view = self.view(cx, members);
        let kind = Move::ALL[rng.weighted(&self.probabilities())];
        let (slot, objective) = self.choose_parent(view, members.len(), rng);
        let neighbours = view.neighbours(slot);
        let nursery =
            Nursery { cx, view, members: members.len(), parent: slot, neighbours: &neighbours };
        let is_modelled = self.model.unwrap_or(cx.used < MODELLED) && kind.candidates() > 1;
        let extent = self.extent.as_ref().filter(|_| is_modelled);
        let goal = extent.and_then(|extent| Goal::new(cx, view, extent, &neighbours, objective));
        let (f, cr) = match goal {
            None => nursery.draw(kind, rng, out),
            Some(mut goal) => nursery.choose(kind, &mut goal, rng, out),
        };
        let operator = Operator::Pool(kind as u16);
        Breeding {
            parent: members.get(slot).map_or(u64::MAX, |member| member.id),
            slot: slot as u32,
            operator,
            f,
            cr,
        }
    }

    pub fn is_consistent(&self, cx: &Context, members: &[Member]) -> bool {
        let k = cx.objectives.count;
        let leaders = members.get(..self.isolation.len());
        leaders.is_some_and(|leaders| leaders.iter().all(|member| !member.entry.fitness.failed()))
            && (self.isolation.is_empty() || self.extent.is_some())
            && self.extent.as_ref().is_none_or(|extent| extent.is_consistent(k))
            && self.least_size >= 4
            && self.records.len() == Move::ALL.len()
            && self.records.iter().all(|&(uses, gains)| (0.0..=uses).contains(&gains) && uses < 1e9)
    }
}
