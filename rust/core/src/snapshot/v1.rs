//! Format version 1, which is only read.

use std::collections::{BTreeMap, VecDeque};

use serde::Deserialize;

use super::auto::Surroundings;
use super::common::*;
use super::mirror::Mirror;
use crate::algorithms::{self as live, Algorithm, Crossover, Guidance, Strategy};
use crate::de::{self, Method, Operator};
use crate::search::{self, Context, Origin};
use crate::selectors::Selection;
use crate::{Optimizer, Space, Variable, model, optimizer, problem};

#[derive(Deserialize)]
pub(super) struct Run {
    options: Options,
    search: Search,
    state: State,
    ledger: Ledger,
    starts: VecDeque<Vec<f64>>,
    seen: Option<Seen>,
    history: History,
    best: Option<Best>,
    told: u64,
    failures: u64,
    improved_at: Option<u64>,
    stopped: Option<Stop>,
}

#[derive(Deserialize)]
struct Options {
    budget: u64,
    algorithm: Algorithm,
    seed: u64,
    x0: Vec<Vec<f64>>,
    maximize: bool,
    target: Option<f64>,
    patience: Option<u64>,
    batch_size: Option<usize>,
    unique: Option<bool>,
    threads: Option<usize>,
    equality_tolerance: Option<f64>,
}

/// The other reasons were worked out from the state, and never stored.
#[derive(Deserialize)]
enum Stop {
    Patience,
    Caller(String),
}

#[derive(Deserialize)]
struct Search {
    space: Vec<Variable>,
    parts: Parts,
    selector: Selector,
    rows: Rows,
    population: Population,
    archive: Archive,
    constraints: Constraints,
    rng: Rng,
    budget: u64,
    used: u64,
    t: f64,
    clock: Clock,
    life: Clock,
    floor: usize,
    first_id: u64,
    formed: bool,
    centre: Option<Vec<f64>>,
    generation: u64,
    stalled: u64,
    record: Fitness,
    top: usize,
    elite: usize,
    elite_flags: Vec<bool>,
}

#[derive(Deserialize)]
struct Parts {
    sizes: Sizes,
    controls: Vec<Control>,
    pool: Vec<Strategy>,
    selection: Selection,
    p: (f64, f64),
    elite: (f64, f64),
    archive: Keeps,
    crossover: Crossover,
    redraw: bool,
    measured_cr: bool,
    survival: Survival,
}

#[derive(Deserialize)]
enum Survival {
    Greedy,
    Ties,
    Hierarchical(Thresholds),
}

#[derive(Deserialize)]
struct Population {
    members: Vec<Member>,
    ranked: Vec<u32>,
    level: f64,
    first_seat: u64,
    next_seat: u64,
}

#[derive(Deserialize)]
struct Member {
    entry: Entry,
    seat: u64,
    successes: u32,
    failures: u32,
    waited: u32,
    discarded: Option<Entry>,
}

#[derive(Deserialize)]
struct Constraints {
    shape: Option<(usize, usize)>,
    tolerance: f64,
    values: Vec<f64>,
    scales: Vec<f64>,
    first_level: f64,
}

#[derive(Deserialize)]
struct Ledger {
    next_id: u64,
    /// With whether each is still pending.
    asked: Vec<(Trial, bool)>,
    buffer: Vec<Trial>,
    cancelled: BTreeMap<u64, Vec<f64>>,
    exact: BTreeMap<u64, Vec<f64>>,
    freed: VecDeque<u64>,
    cursor: usize,
    bred: usize,
}

#[derive(Deserialize)]
struct Trial {
    id: u64,
    entry: Entry,
    birth: Option<Birth>,
}

#[derive(Deserialize)]
struct Birth {
    seat: u64,
    slot: u32,
    strategy: u16,
    f: f64,
    cr: f64,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum State {
    Auto(Box<Auto>),
    Dpde { f_cap: (f64, f64) },
    DmssDePap(Nothing),
    AdapssJade(Nothing),
    Mide { guidance: Guidance, piece: u64, centre: Option<Row>, leaders: Vec<u32> },
    Emde { anchor: Vec<f64>, row: Option<Row>, pull: f64 },
    De(Nothing),
    Jade(Nothing),
    Shade(Nothing),
    Lshade(Nothing),
    Jso(Nothing),
    Lsrtde(Lsrtde),
    Custom(Nothing),
}

#[derive(Deserialize)]
struct Nothing;

#[derive(Deserialize)]
struct Auto {
    settings: live::Auto,
    newest: Option<Lsrtde>,
    basis: Option<Basis>,
    surrogate: Option<Surrogate>,
    candidates: u64,
    champion: Option<Entry>,
    budget: u64,
}

mirror! {
    struct Basis = model::Basis {
        "covariance" => covariance: Vec<f64>,
        "axes" => axes: Vec<f64>,
        "unseen" => unseen: usize,
        "thrifty" => thrifty: bool,
    }
    struct Surrogate = model::Surrogate {
        "samples" => samples: Vec<Sample>,
        "failed" => failed: Vec<Vec<f64>>,
        "unseen" => unseen: usize,
        "model" => model: Option<Quadratic>,
        "minimum" => minimum: Option<Vec<f64>>,
    }
    struct Sample = model::Sample {
        "x" => x: Vec<f64>,
        "fitness" => fitness: Fitness,
        "constraints" => constraints: Vec<f64>,
    }
    struct Quadratic = model::Quadratic {
        "centre" => centre: Vec<f64>,
        "spread" => spread: Vec<f64>,
        "whitening" => whitening: Option<Vec<f64>>,
        "coefficients" => coefficients: Vec<Vec<f64>>,
    }
}

/// What every member carried in this version, and what now only DPDE and MIDE keep.
struct Counters {
    hierarchy: live::dpde::Hierarchy,
    successes: Vec<u32>,
}

impl Run {
    pub fn into_optimizer(self) -> Option<Optimizer> {
        let Self { options, search, mut ledger, .. } = self;
        let parents = de::Parents {
            freed: std::mem::take(&mut ledger.freed),
            cursor: ledger.cursor,
            bred: ledger.bred,
        };
        let (mut cx, de, counters) = search.split(parents, options.threads)?;
        let ledger = ledger.load(matches!(self.state, State::Auto(_)));
        let (options, best) = (options.load(), self.best.load());
        let run = Surroundings {
            cx: &mut cx,
            options: &options,
            ledger: &ledger,
            best: best.as_ref(),
            best_residuals: &[],
        };
        Some(Optimizer {
            search: self.state.load(de, counters, run)?,
            ledger,
            options,
            cx,
            has_rules: false,
            best_residuals: Vec::new(),
            front: Default::default(),
            added: Default::default(),
            convergence: Default::default(),
            starts: self.starts,
            seen: self.seen.load(),
            history: self.history.load(),
            best,
            estimate: None,
            told: self.told,
            failures: self.failures,
            improved_at: self.improved_at,
            stopped: self.stopped.map(|stop| match stop {
                Stop::Patience => crate::Stop::Patience,
                Stop::Caller(reason) => crate::Stop::Caller(reason),
            }),
        })
    }
}

impl Options {
    fn load(mut self) -> crate::Options {
        // This version had no such settings, and a run keeps the readings that it began with.
        match &mut self.algorithm {
            Algorithm::AdapssJade(own) => {
                (own.learn_from_ties, own.redraw_cr, own.redraw_coordinates) =
                    (false, false, false);
            }
            Algorithm::Mide(own) => own.archive_mutants = false,
            _ => {}
        }
        crate::Options {
            budget: self.budget,
            algorithm: self.algorithm,
            seed: self.seed,
            x0: self.x0,
            maximize: self.maximize,
            target: self.target,
            patience: self.patience,
            batch_size: self.batch_size,
            unique: self.unique,
            threads: self.threads,
            equality_tolerance: self.equality_tolerance,
            tol: None,
            noisy: false,
            objectives: Vec::new(),
        }
    }
}

impl Search {
    fn split(
        self,
        mut parents: de::Parents,
        threads: Option<usize>,
    ) -> Option<(Context, de::Evolution, Counters)> {
        let Constraints { shape, tolerance, values, scales, first_level } = self.constraints;
        let cx = Context {
            space: Space::new(self.space).ok()?,
            rows: self.rows.load(),
            constraints: problem::Constraints { shape, tolerance, values, scales },
            budget: self.budget,
            used: self.used,
            batch_size: self.floor,
            rules: Default::default(),
            residuals: Default::default(),
            objectives: Default::default(),
            tol: None,
            threads,
        };
        let (parts, thresholds) = self.parts.load();
        let (population, mut counters) = self.population.load(&cx);
        (counters.hierarchy.thresholds, counters.hierarchy.is_elite) =
            (thresholds, self.elite_flags);
        parents.prune(&population);
        let (whole, since_restart) = (self.clock.load(), self.life.load());
        let de = de::Evolution {
            parts,
            selector: self.selector.load(),
            population,
            archive: self.archive.load(),
            parents,
            schedule: de::Schedule { used: self.used, t: self.t, whole, since_restart },
            rng: self.rng.load(),
            first_trial: self.first_id,
            formed: self.formed,
            centre: self.centre,
            first_epsilon: first_level,
            generation: self.generation,
            stall: de::Stall { generations: self.stalled, best: self.record.load() },
            top: self.top,
            elite: self.elite,
        };
        Some((cx, de, counters))
    }
}

impl Parts {
    fn load(self) -> (de::Parts, Option<live::dpde::Thresholds>) {
        let parts = de::Parts {
            sizes: self.sizes.load(),
            controls: self.controls.load(),
            pool: self.pool,
            selection: self.selection,
            p: self.p,
            elite: self.elite,
            archive: self.archive.load(),
            crossover: self.crossover,
            redraw: self.redraw,
            measured_cr: self.measured_cr,
            ties_replace: matches!(self.survival, Survival::Ties),
        };
        match self.survival {
            Survival::Hierarchical(thresholds) => (parts, Some(thresholds.load())),
            Survival::Greedy | Survival::Ties => (parts, None),
        }
    }
}

impl Population {
    fn load(self, cx: &Context) -> (de::Population, Counters) {
        let mut population = de::Population {
            members: Vec::new(),
            ranked: self.ranked,
            epsilon: self.level,
            first_id: self.first_seat,
            next_id: self.next_seat,
        };
        // DPDE and MIDE never had more members than the table has rows. L-SRTDE has no counters.
        let numbers = self.next_seat.saturating_sub(self.first_seat) as usize;
        let numbers = numbers.min(cx.rows.data.len());
        let (mut hierarchy, mut successes) = (live::dpde::Hierarchy::new(None), vec![0; numbers]);
        hierarchy.stagnation.resize(numbers, Default::default());
        for Member { entry, seat, successes: run, failures, waited, discarded } in self.members {
            population.members.push(de::Member { entry: entry.load(), id: seat });
            let number = seat.wrapping_sub(self.first_seat) as usize;
            if number < numbers {
                hierarchy.stagnation[number] =
                    live::dpde::Stagnation { failures, flag: waited, discarded: discarded.load() };
                successes[number] = run;
            }
        }
        (population, Counters { hierarchy, successes })
    }
}

impl Ledger {
    fn load(self, is_auto: bool) -> optimizer::Ledger {
        let pending = self.asked.into_iter().filter(|(_, is_pending)| *is_pending);
        let pending = pending.map(|(trial, _)| trial.load(is_auto)).collect();
        let mut ledger = optimizer::Ledger::with_pending(pending, self.next_id);
        ledger.buffer = self.buffer.into_iter().map(|trial| trial.load(is_auto)).collect();
        (ledger.cancelled, ledger.exact) = (self.cancelled, self.exact);
        ledger
    }
}

impl Trial {
    fn load(self, is_auto: bool) -> search::Trial {
        let origin = self.birth.map_or(Origin::Sampled, |Birth { seat, slot, strategy, f, cr }| {
            let operator = match (is_auto, strategy) {
                (false, place) => Operator::Pool(place),
                (true, 0) => Operator::Axes,
                (true, 1) => Operator::Eigenbasis,
                (true, _) => Operator::ModelMinimum,
            };
            Origin::Bred(de::Breeding { parent: seat, slot, operator, f, cr })
        });
        search::Trial { id: self.id, entry: self.entry.load(), origin, gain: Default::default() }
    }
}

fn method<V>(de: de::Evolution, variant: V, extended: bool) -> Box<Method<V>> {
    Box::new(Method { begun: de.formed, de, variant, changed: false, extended })
}

impl State {
    fn load(self, de: de::Evolution, counters: Counters, run: Surroundings) -> Option<live::State> {
        use live::State as Live;
        let Counters { hierarchy, successes } = counters;
        let extended = run.cx.budget > run.options.budget;
        Some(match self {
            Self::Auto(auto) => Live::Auto(Box::new(auto.load(de, run)?)),
            Self::Dpde { f_cap } => {
                Live::Dpde(method(de, live::dpde::State { f_cap, hierarchy }, extended))
            }
            Self::Mide { guidance, piece, centre, leaders } => {
                let state = live::mide::State {
                    guidance,
                    piece,
                    archive_mutants: false,
                    seed: run.options.seed,
                    centre: centre.load(),
                    leaders,
                    successes,
                };
                Live::Mide(method(de, state, extended))
            }
            Self::Emde { anchor, row, pull } => Live::Emde(method(
                de,
                live::emde::State { anchor, row: row.load(), pull },
                extended,
            )),
            Self::DmssDePap(_) => Live::DmssDePap(method(de, de::Plain, extended)),
            Self::AdapssJade(_) => {
                let state = live::adapss_jade::State { learn_from_ties: false, redraw_cr: false };
                Live::AdapssJade(method(de, state, extended))
            }
            Self::De(_) => Live::De(method(de, de::Plain, extended)),
            Self::Jade(_) => Live::Jade(method(de, de::Plain, extended)),
            Self::Lshade(_) => Live::Lshade(method(de, de::Plain, extended)),
            Self::Shade(_) => Live::Shade(method(de, live::shade::State, extended)),
            Self::Jso(_) => Live::Jso(method(de, live::jso::State, extended)),
            Self::Lsrtde(state) => Live::Lsrtde(method(de, state.load(), extended)),
            Self::Custom(_) => Live::Custom(method(de, hierarchy, extended)),
        })
    }
}

impl Auto {
    fn load(self, mut de: de::Evolution, run: Surroundings) -> Option<live::auto::Portfolio> {
        let (newest, surrogate) = (self.newest.load(), self.surrogate.load());
        let mut guided = live::auto::guided::Guided::new(newest, surrogate, self.candidates);
        guided.basis = self.basis.load();
        // The population's own selector stood in for the one that chooses between the crossovers.
        let own = de::selectors::Selector::new(1, Selection::default(), &mut de.rng.clone());
        let crossovers = std::mem::replace(&mut de.selector, own);
        if crossovers.probabilities.len() == 2 {
            guided.selector = crossovers;
        }
        // The best point, which is kept, is at least as good as the champion of earlier populations.
        if let Some(champion) = self.champion.load() {
            run.cx.rows.release(champion.row);
        }
        let method = *method(de, guided, false);
        run.adopt(live::auto::Populations::around(self.settings, method, self.budget))
    }
}
