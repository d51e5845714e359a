//! Format version 2, which is the one written.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use super::auto::{Auto, Noisy, Surroundings};
use super::common::*;
use super::mirror::Mirror;
use super::several::{Front, Objective, ObjectiveValues, Several};
use crate::algorithms::{self as live, Algorithm, Crossover, Guidance, Kind, Strategy};
use crate::search::{self, Context};
use crate::selectors::Selection;
use crate::{Optimizer, Space, Variable, de, optimizer, problem};

#[derive(Serialize, Deserialize)]
pub(super) struct Run {
    options: Options,
    variables: Vec<Variable>,
    budget: u64,
    points: Rows,
    constraints: Constraints,
    has_rules: bool,
    rules: RuleValues,
    residuals: Residuals,
    objectives: ObjectiveValues,
    search: Search,
    next_id: u64,
    pending: Vec<Trial>,
    buffered: Vec<Trial>,
    cancelled: BTreeMap<u64, Vec<f64>>,
    exact: BTreeMap<u64, Vec<f64>>,
    starts: VecDeque<Vec<f64>>,
    seen: Option<Seen>,
    added: BTreeSet<u64>,
    convergence: Convergence,
    history: History,
    best: Option<Best>,
    best_residuals: Vec<f64>,
    estimate: Option<Estimate>,
    front: Front,
    told: u64,
    failures: u64,
    improved_at: Option<u64>,
    stopped: Option<Stop>,
}

mirror! {
    struct Options = crate::Options {
        "budget" => budget: u64,
        "algorithm" => algorithm: Algorithm,
        "seed" => seed: u64,
        "x0" => x0: Vec<Vec<f64>>,
        "maximize" => maximize: bool,
        "target" => target: Option<f64>,
        "patience" => patience: Option<u64>,
        "batch_size" => batch_size: Option<usize>,
        "unique" => unique: Option<bool>,
        "threads" => threads: Option<usize>,
        "equality_tolerance" => equality_tolerance: Option<f64>,
        "tol" => tol: Option<f64>,
        "noisy" => noisy: bool,
        "objectives" => objectives: Vec<Objective>,
    }
    struct Estimate = optimizer::Estimate {
        "stderr" => stderr: f64,
        "trusted" => is_trusted: bool,
        "record" => record: (f64, f64),
    }
    enum Stop = crate::Stop {
        "budget" => Budget,
        "target" => Target,
        "patience" => Patience,
        "exhausted" => Exhausted,
        "converged" => Converged,
        "rules" => Rules,
        "failures" => Failures,
        "caller" => Caller(reason: String),
    }
    struct Constraints = problem::Constraints {
        "shape" => shape: Option<(usize, usize)>,
        "tolerance" => tolerance: f64,
        "values" => values: Vec<f64>,
        "scales" => scales: Vec<f64>,
    }
    struct RuleValues = problem::RuleValues {
        "count" => count: usize,
        "values" => values: Vec<f64>,
    }
    struct Residuals = problem::Residuals {
        "count" => count: usize,
        "unseen" => unseen: BTreeMap<u64, Vec<f64>>,
    }
    struct Convergence = optimizer::Convergence {
        "first_value" => first_value: Option<f64>,
        "reference" => reference: Option<Fitness>,
        "fruitless" => fruitless: u32,
    }
    enum Origin = search::Origin {
        "outside" => Outside,
        "sampled" => Sampled,
        "bred" => Bred(breeding: Breeding),
        "step" => Step(searcher: Kind),
        "probe" => Probe(searcher: Kind),
        "scattered" => Scattered,
        "centre" => Centre,
        "repeat" => Repeat,
    }
    struct Breeding = de::Breeding {
        "parent" => parent: u64,
        "slot" => slot: u32,
        "operator" => operator: Operator,
        "f" => f: f64,
        "cr" => cr: f64,
    }
    enum Operator = de::Operator {
        "pool" => Pool(place: u16),
        "axes" => Axes,
        "eigenbasis" => Eigenbasis,
        "model" => ModelMinimum,
    }
    struct Evolution = de::Evolution {
        "parts" => parts: Parts,
        "selector" => selector: Selector,
        "population" => population: Population,
        "archive" => archive: Archive,
        "parents" => parents: Parents,
        "schedule" => schedule: Schedule,
        "rng" => rng: Rng,
        "first_trial" => first_trial: u64,
        "formed" => formed: bool,
        "centre" => centre: Option<Vec<f64>>,
        "first_epsilon" => first_epsilon: f64,
        "generation" => generation: u64,
        "stall" => stall: Stall,
        "top" => top: usize,
        "elite" => elite: usize,
    }
    struct Parts = de::Parts {
        "sizes" => sizes: Sizes,
        "controls" => controls: Vec<Control>,
        "pool" => pool: Vec<Strategy>,
        "selection" => selection: Selection,
        "p" => p: (f64, f64),
        "elite" => elite: (f64, f64),
        "archive" => archive: Keeps,
        "crossover" => crossover: Crossover,
        "redraw" => redraw: bool,
        "measured_cr" => measured_cr: bool,
        "ties_replace" => ties_replace: bool,
    }
    struct Population = de::Population {
        "members" => members: Vec<Member>,
        "ranked" => ranked: Vec<u32>,
        "epsilon" => epsilon: f64,
        "first_id" => first_id: u64,
        "next_id" => next_id: u64,
    }
    struct Member = de::Member {
        "entry" => entry: Entry,
        "id" => id: u64,
    }
    struct Parents = de::Parents {
        "freed" => freed: VecDeque<u64>,
        "cursor" => cursor: usize,
        "bred" => bred: usize,
    }
    struct Schedule = de::Schedule {
        "used" => used: u64,
        "t" => t: f64,
        "whole" => whole: Clock,
        "since_restart" => since_restart: Clock,
    }
    struct Stall = de::Stall {
        "generations" => generations: u64,
        "best" => best: Fitness,
    }
    struct Dpde = live::dpde::State {
        "f_cap" => f_cap: (f64, f64),
        "hierarchy" => hierarchy: Hierarchy,
    }
    struct Hierarchy = live::dpde::Hierarchy {
        "thresholds" => thresholds: Option<Thresholds>,
        "stagnation" => stagnation: Vec<Stagnation>,
        "is_elite" => is_elite: Vec<bool>,
    }
    struct Stagnation = live::dpde::Stagnation {
        "failures" => failures: u32,
        "flag" => flag: u32,
        "discarded" => discarded: Option<Entry>,
    }
    struct AdapssJade = live::adapss_jade::State {
        "learn_from_ties" => learn_from_ties: bool,
        "redraw_cr" => redraw_cr: bool,
    }
    struct Mide = live::mide::State {
        "guidance" => guidance: Guidance,
        "piece" => piece: u64,
        "archive_mutants" => archive_mutants: bool,
        "seed" => seed: u64,
        "centre" => centre: Option<Row>,
        "leaders" => leaders: Vec<u32>,
        "successes" => successes: Vec<u32>,
    }
    struct Emde = live::emde::State {
        "anchor" => anchor: Vec<f64>,
        "row" => row: Option<Row>,
        "pull" => pull: f64,
    }
}

#[derive(Serialize, Deserialize)]
struct Trial {
    id: u64,
    entry: Entry,
    origin: Origin,
}

impl Mirror for Trial {
    type Live = search::Trial;

    fn store(live: &search::Trial) -> Self {
        Self { id: live.id, entry: Entry::store(&live.entry), origin: Origin::store(&live.origin) }
    }

    fn load(self) -> search::Trial {
        let (entry, origin) = (self.entry.load(), self.origin.load());
        search::Trial { id: self.id, entry, origin, gain: Default::default() }
    }
}

#[derive(Serialize, Deserialize)]
struct Method<V> {
    de: Evolution,
    variant: V,
    begun: bool,
    changed: bool,
    extended: bool,
}

impl<V> Method<V> {
    fn of<L>(live: &de::Method<L>, variant: V) -> Self {
        let de::Method { begun, changed, extended, .. } = *live;
        Self { de: Evolution::store(&live.de), variant, begun, changed, extended }
    }

    fn with<L>(self, load: impl FnOnce(V) -> L) -> Box<de::Method<L>> {
        let Self { de, variant, begun, changed, extended } = self;
        Box::new(de::Method { de: de.load(), variant: load(variant), begun, changed, extended })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Search {
    Auto(Auto),
    Noisy(Noisy),
    Several(Several),
    Dpde(Method<Dpde>),
    DmssDePap(Method<()>),
    AdapssJade(Method<AdapssJade>),
    Mide(Method<Mide>),
    Emde(Method<Emde>),
    De(Method<()>),
    Jade(Method<()>),
    Shade(Method<()>),
    Lshade(Method<()>),
    Jso(Method<()>),
    Lsrtde(Method<Lsrtde>),
    Gde3(Method<()>),
    Custom(Method<Hierarchy>),
}

impl Search {
    fn of(state: &live::State) -> Self {
        use live::State as Live;
        match state {
            Live::Auto(auto) => Self::Auto(Auto::of(auto)),
            Live::Noisy(noisy) => Self::Noisy(Noisy::of(noisy)),
            Live::Several(own) => Self::Several(Several::store(own)),
            Live::Dpde(own) => Self::Dpde(Method::of(own, Mirror::store(&own.variant))),
            Live::DmssDePap(own) => Self::DmssDePap(Method::of(own, ())),
            Live::AdapssJade(own) => Self::AdapssJade(Method::of(own, Mirror::store(&own.variant))),
            Live::Mide(own) => Self::Mide(Method::of(own, Mirror::store(&own.variant))),
            Live::Emde(own) => Self::Emde(Method::of(own, Mirror::store(&own.variant))),
            Live::De(own) => Self::De(Method::of(own, ())),
            Live::Jade(own) => Self::Jade(Method::of(own, ())),
            Live::Shade(own) => Self::Shade(Method::of(own, ())),
            Live::Lshade(own) => Self::Lshade(Method::of(own, ())),
            Live::Jso(own) => Self::Jso(Method::of(own, ())),
            Live::Lsrtde(own) => Self::Lsrtde(Method::of(own, Mirror::store(&own.variant))),
            Live::Gde3(own) => Self::Gde3(Method::of(own, ())),
            Live::Custom(own) => Self::Custom(Method::of(own, Mirror::store(&own.variant))),
        }
    }

    fn load(self, run: Surroundings) -> Option<live::State> {
        use live::State as Live;
        Some(match self {
            Self::Auto(auto) => Live::Auto(Box::new(auto.load(run)?)),
            Self::Noisy(noisy) => Live::Noisy(Box::new(noisy.load(run)?)),
            Self::Several(own) => Live::Several(Box::new(own.load())),
            Self::Dpde(own) => Live::Dpde(own.with(Mirror::load)),
            Self::DmssDePap(own) => Live::DmssDePap(own.with(|()| de::Plain)),
            Self::AdapssJade(own) => Live::AdapssJade(own.with(Mirror::load)),
            Self::Mide(own) => Live::Mide(own.with(Mirror::load)),
            Self::Emde(own) => Live::Emde(own.with(Mirror::load)),
            Self::De(own) => Live::De(own.with(|()| de::Plain)),
            Self::Jade(own) => Live::Jade(own.with(|()| de::Plain)),
            Self::Shade(own) => Live::Shade(own.with(|()| live::shade::State)),
            Self::Lshade(own) => Live::Lshade(own.with(|()| de::Plain)),
            Self::Jso(own) => Live::Jso(own.with(|()| live::jso::State)),
            Self::Lsrtde(own) => Live::Lsrtde(own.with(Mirror::load)),
            Self::Gde3(own) => Live::Gde3(own.with(|()| de::Plain)),
            Self::Custom(own) => Live::Custom(own.with(Mirror::load)),
        })
    }
}

impl Run {
    pub fn of(run: &Optimizer) -> Self {
        let Optimizer { cx, ledger, .. } = run;
        Self {
            options: Mirror::store(&run.options),
            variables: cx.space.variables().to_vec(),
            budget: cx.budget,
            points: Mirror::store(&cx.rows),
            constraints: Mirror::store(&cx.constraints),
            has_rules: run.has_rules,
            rules: Mirror::store(&cx.rules),
            residuals: Mirror::store(&cx.residuals),
            objectives: Mirror::store(&cx.objectives),
            search: Search::of(&run.search),
            next_id: ledger.next_id,
            pending: ledger.pending().map(Trial::store).collect(),
            buffered: Mirror::store(&ledger.buffer),
            cancelled: ledger.cancelled.clone(),
            exact: ledger.exact.clone(),
            starts: run.starts.clone(),
            seen: Mirror::store(&run.seen),
            added: run.added.clone(),
            convergence: Mirror::store(&run.convergence),
            history: Mirror::store(&run.history),
            best: Mirror::store(&run.best),
            best_residuals: run.best_residuals.clone(),
            estimate: Mirror::store(&run.estimate),
            front: Mirror::store(&run.front),
            told: run.told,
            failures: run.failures,
            improved_at: run.improved_at,
            stopped: Mirror::store(&run.stopped),
        }
    }

    pub fn into_optimizer(self) -> Option<Optimizer> {
        let options = self.options.load();
        let mut ledger = optimizer::Ledger::with_pending(self.pending.load(), self.next_id);
        (ledger.buffer, ledger.cancelled, ledger.exact) =
            (self.buffered.load(), self.cancelled, self.exact);
        let mut cx = Context {
            space: Space::new(self.variables).ok()?,
            rows: self.points.load(),
            constraints: self.constraints.load(),
            rules: self.rules.load(),
            residuals: self.residuals.load(),
            objectives: self.objectives.load(),
            tol: options.tol,
            threads: options.threads,
            budget: self.budget,
            used: self.told.checked_sub(ledger.buffer.len() as u64)?,
            batch_size: options.batch_size.unwrap_or(1),
        };
        let best = self.best.load();
        let run = Surroundings {
            cx: &mut cx,
            options: &options,
            ledger: &ledger,
            best: best.as_ref(),
            best_residuals: &self.best_residuals,
        };
        Some(Optimizer {
            search: self.search.load(run)?,
            has_rules: self.has_rules,
            added: self.added,
            convergence: self.convergence.load(),
            options,
            cx,
            ledger,
            starts: self.starts,
            seen: self.seen.load(),
            history: self.history.load(),
            best,
            best_residuals: self.best_residuals,
            estimate: self.estimate.load(),
            front: self.front.load(),
            told: self.told,
            failures: self.failures,
            improved_at: self.improved_at,
            stopped: self.stopped.load(),
        })
    }
}
