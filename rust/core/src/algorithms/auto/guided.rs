//! How `auto`'s populations breed: each mutant is crossed along the user's axes or along the
//! population's principal axes, as a selector decides, and a model may screen the trials.

use serde::{Deserialize, Serialize};

use crate::algorithms::lsrtde;
use crate::de::{self, Breeding, Evolution, Operator, Plain, Plan, Variant};
use crate::model::{Basis, LANES, Scratch, Surrogate};
use crate::problem::{Fitness, Gain};
use crate::search::{Context, Origin, Proposal, Trial};
use crate::selectors::{Credit, Pull, Rule, Selection, Selector};
use crate::{kernels::Row, rng::Rng};

const CROSSOVERS: [Operator; 2] = [Operator::Axes, Operator::Eigenbasis];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Guided {
    /// L-SRTDE's second population, where that is the method.
    pub newest: Option<lsrtde::State>,
    /// It chooses between the crossovers.
    pub selector: Selector,
    pub basis: Option<Basis>,
    pub surrogate: Option<Surrogate>,
    /// The candidates from which the model picks each trial, in whole groups of [`LANES`].
    pub candidates: u64,
    /// The samples that the model should be fitted to. With 0, it takes the fewest that it needs.
    pub samples: u64,
}

/// Where candidates are bred and screened.
#[derive(Default)]
struct Bench {
    candidates: Vec<f64>,
    scratch: Scratch,
}

impl Guided {
    pub fn new(
        newest: Option<lsrtde::State>,
        surrogate: Option<Surrogate>,
        candidates: u64,
    ) -> Self {
        let selection = Selection {
            selector: Rule::Matching,
            credit: Credit::Mean,
            p_min: 0.1,
            alpha: 0.1,
            ..Selection::default()
        };
        let selector = Selector::new(CROSSOVERS.len(), selection, &mut Rng::keyed(0, 0));
        Self { newest, selector, basis: None, surrogate, candidates, samples: 0 }
    }

    /// The probabilities of the two crossovers.
    pub fn odds(&self) -> &[f64] {
        match &self.basis {
            Some(basis) if basis.is_ready() => &self.selector.probabilities,
            _ => &[1.0, 0.0],
        }
    }

    fn candidate(
        &self,
        de: &Evolution,
        cx: &Context,
        breeding: Breeding,
        rng: &mut Rng,
        out: &mut [f64],
    ) -> Breeding {
        let donors = match &self.newest {
            Some(newest) => newest.donors(de, &breeding, rng),
            None => de.donors(&breeding, de.top, rng),
        };
        let (Some(basis), Operator::Eigenbasis) = (&self.basis, breeding.operator) else {
            return de.cross(cx, &Plan { breeding, parent: donors.base, donors }, rng, out);
        };
        let blend = de::blend(cx, donors.base, &donors, false);
        let share = basis.cross(&cx.space, &blend, breeding.cr, rng, out);
        de::cross_categories(&cx.space, &blend, breeding.cr, None, rng, out);
        if de.parts.measured_cr { Breeding { cr: share, ..breeding } } else { breeding }
    }

    /// A candidate; with a model, the best of several, or the model's own minimum.
    fn trial(
        &self,
        de: &Evolution,
        cx: &Context,
        parent: usize,
        proposal: &mut Proposal,
        bench: &mut Bench,
        out: &mut [f64],
    ) -> Breeding {
        let rng = &mut proposal.rng;
        let slot = if self.newest.is_some() { rng.below(de.population.len()) } else { parent };
        let drawn = de.draw_for(slot, CROSSOVERS[rng.weighted(self.odds())], rng);
        let Some(model) = self.surrogate.as_ref().filter(|model| model.is_ready()) else {
            return self.candidate(de, cx, drawn, rng, out);
        };
        if let Some(minimum) = &model.minimum
            && de.parents.bred + proposal.position == 0
        {
            out.copy_from_slice(minimum);
            return Breeding { operator: Operator::ModelMinimum, ..drawn };
        }
        let Bench { candidates, scratch } = bench;
        candidates.resize(LANES * out.len(), 0.0);
        let mut best: Option<(Fitness, Breeding)> = None;
        for _ in 0..(self.candidates / LANES as u64).max(1) {
            let mut breedings = [drawn; LANES];
            for (breeding, x) in breedings.iter_mut().zip(candidates.chunks_exact_mut(out.len())) {
                *breeding = self.candidate(de, cx, drawn, rng, x);
            }
            let points: [&[f64]; LANES] =
                std::array::from_fn(|lane| &candidates[lane * out.len()..][..out.len()]);
            for (lane, predicted) in model.predict(cx, &points, scratch).into_iter().enumerate() {
                let mut predicted = predicted.relaxed(de.population.epsilon);
                let beats = |fitness| best.is_none_or(|(least, _)| fitness < least);
                if beats(predicted) && model.expects_failure(&cx.space, points[lane]) {
                    predicted = Fitness::FAILED;
                }
                if beats(predicted) {
                    best = Some((predicted, breedings[lane]));
                    out.copy_from_slice(points[lane]);
                }
            }
        }
        best.map_or(drawn, |(_, breeding)| breeding)
    }
}

impl Variant for Guided {
    fn breed(&self, de: &Evolution, cx: &Context, proposals: &mut [Proposal], points: &mut [f64]) {
        let mut parent = de.parents.upcoming(&de.population, proposals[0].position);
        let (points, mut bench) = (points.chunks_exact_mut(cx.space.dimension()), Bench::default());
        for (proposal, out) in proposals.iter_mut().zip(points) {
            proposal.origin = Origin::Bred(self.trial(de, cx, parent(), proposal, &mut bench, out));
        }
    }

    fn begin(&mut self, de: &mut Evolution, cx: &mut Context) {
        self.basis = Basis::new(&cx.space, self.surrogate.is_none());
        if let Some(newest) = &mut self.newest {
            newest.begin(de, cx);
        }
    }

    fn select(&mut self, de: &mut Evolution, cx: &mut Context, trials: &mut [Trial]) {
        match &mut self.newest {
            Some(newest) => newest.select(de, cx, trials),
            None => Plain.select(de, cx, trials),
        }
        let pull = |trial: &Trial| {
            let credit = if trial.gain == Gain::None { 0.0 } else { 1.0 };
            Some(Pull { arm: trial.origin.breeding()?.operator.arm()?, who: 0, credit })
        };
        let pulls: Vec<Pull> = trials.iter().filter_map(pull).collect();
        self.selector.update(&pulls, &mut de.rng);
    }

    fn prepare(&mut self, de: &mut Evolution, cx: &mut Context) {
        if let Some(newest) = &mut self.newest {
            newest.prepare(de, cx);
        }
        if let Some(basis) = &mut self.basis {
            let fittest = (0..de.elite).map(|rank| de.population.row(de.population.nth(rank)));
            let points: Vec<&[f64]> = fittest.map(|row| &cx.rows[row]).collect();
            basis.update(&cx.space, &points, de.generation);
        }
        if let Some(model) = &mut self.surrogate {
            model.update(cx, de.population.epsilon, self.samples);
        }
    }

    fn held_rows(&self) -> Vec<Row> {
        self.newest.iter().flat_map(Variant::held_rows).collect()
    }

    fn is_consistent(&self, de: &Evolution, cx: &Context) -> bool {
        self.newest.as_ref().is_none_or(|newest| newest.is_consistent(de, cx))
            && self.selector.is_consistent(CROSSOVERS.len())
            && self.basis.as_ref().is_none_or(|basis| basis.is_consistent(&cx.space))
    }
}
