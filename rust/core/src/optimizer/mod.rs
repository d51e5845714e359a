//! Ask and tell: ids, pending trials, the budget, the best so far and the reasons to stop.
//!
//! One mechanism serves lock-step and asynchronous callers. Each trial has an id and
//! a random stream keyed by the seed and the id. Results are buffered. While the buffer holds as
//! many as the population has members, a generation closes on the lowest ids. Breeding reads only
//! the state as of the last close, so a lock-step loop is the published algorithm exactly.

mod ask;
mod convergence;
mod estimate;
mod front;
mod history;
mod ledger;
mod options;
mod repair;
mod replay;
mod screen;
mod seen;
mod tell;

use std::collections::{BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use crate::algorithms::{Setup, State};
use crate::problem::{Constraints, ObjectiveValues};
use crate::search::{Context, Outstanding, Trial};
use crate::{Result, Space, Uncertainty, kernels::Rows};
pub use ask::{Batch, Request};
pub(crate) use estimate::Estimate;
pub(crate) use front::Front;
pub(crate) use options::check_size;
pub use options::{Options, Stop};
pub(crate) use {convergence::Convergence, history::History, ledger::Ledger, seen::Seen};

/// The best feasible point that was evaluated, or else the least violating one. In a noisy run it
/// is the point believed best on average, and its values are the means of repeats. With several
/// objectives it is a point of the front, and its value is the first objective's.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Best {
    /// In the user's units.
    pub x: Vec<f64>,
    /// As it was told.
    pub value: f64,
    /// Its constraint values, as they were told.
    pub inequalities: Vec<f64>,
    /// Likewise.
    pub equalities: Vec<f64>,
    /// The sum of the amounts by which it breaks constraints: 0 if it is feasible.
    pub violation: f64,
    /// Its trial, or `None` for an added point.
    pub id: Option<u64>,
}

/// One run of one algorithm. The crate's front page shows the loop.
#[derive(Debug, Clone)]
pub struct Optimizer {
    pub(crate) options: Options,
    pub(crate) cx: Context,
    pub(crate) search: State,
    pub(crate) ledger: Ledger,
    /// The points of `x0` that have not been asked.
    pub(crate) starts: VecDeque<Vec<f64>>,
    pub(crate) seen: Option<Seen>,
    /// The hashes of added points.
    pub(crate) added: BTreeSet<u64>,
    /// Whether it was given rules. A snapshot holds no code, so it holds only this.
    pub(crate) has_rules: bool,
    pub(crate) convergence: Convergence,
    pub(crate) history: History,
    pub(crate) best: Option<Best>,
    pub(crate) best_residuals: Vec<f64>,
    pub(crate) estimate: Option<Estimate>,
    pub(crate) front: Front,
    pub(crate) told: u64,
    pub(crate) failures: u64,
    /// The evaluation that found the best, once that is known.
    pub(crate) improved_at: Option<u64>,
    pub(crate) stopped: Option<Stop>,
}

impl Optimizer {
    /// Refuses options that are out of range, or that don't fit the space.
    pub fn new(space: Space, options: Options) -> Result<Self> {
        options.check()?;
        let batch_size = options.batch_size.unwrap_or(1);
        let setup = Setup {
            starts: options.x0.len(),
            may_converge: options.tol.is_some(),
            ..Setup::new(&space, options.budget, options.seed)
        };
        let search = options.algorithm.build(&setup)?.for_run(&space, &options);
        check_size("a population", batch_size, space.dimension())?;
        let start = |point: &Vec<f64>| space.accept(point).map_err(|error| error.about("x0"));
        let starts = options.x0.iter().map(start).collect::<Result<_>>()?;
        let discrete = space.size().is_some() && space.axes.iter().any(|axis| axis.is_stepped());
        let seen = options.unique.unwrap_or(discrete && !options.noisy).then(|| Seen::new(&space));
        let cx = Context {
            rows: Rows::new(space.dimension()),
            space,
            constraints: Constraints::new(options.tolerance()),
            rules: Default::default(),
            residuals: Default::default(),
            objectives: ObjectiveValues { count: options.objectives.len(), values: Vec::new() },
            budget: options.budget,
            used: 0,
            batch_size,
            tol: options.tol,
            threads: options.threads,
        };
        Ok(Self {
            history: History::new(&search.get().strategies(), cx.objectives.count > 0),
            options,
            cx,
            search,
            ledger: Ledger::default(),
            starts,
            seen,
            added: BTreeSet::new(),
            has_rules: false,
            convergence: Convergence::default(),
            best: None,
            best_residuals: Vec::new(),
            estimate: None,
            front: Front::default(),
            told: 0,
            failures: 0,
            improved_at: Some(0),
            stopped: None,
        })
    }

    /// Adds to the budget. A run that has ended short of its target goes on from
    /// what it has learnt; a population that has collapsed restarts around its best member.
    pub fn extend(&mut self, evaluations: u64) -> Result<()> {
        let room = options::MAX_BUDGET - self.cx.budget;
        ensure!(
            (1..=room).contains(&evaluations),
            "evaluations must be from 1 to {room}, got {evaluations}"
        );
        self.absorb();
        self.cx.budget += evaluations;
        self.search.get_mut().extend(&self.cx, evaluations);
        if self.stopped.take() == Some(Stop::Patience) {
            self.improved_at = Some(self.cx.used);
        }
        self.convergence.fruitless = 0;
        self.advance(self.ledger.buffer.len());
        // A restart may leave a smaller generation, which the buffer already fills.
        self.close_generations();
        Ok(())
    }

    /// Ends the run, unless it has ended already. Pending trials may still be told.
    pub fn stop(&mut self, reason: &str) {
        if !self.done() {
            self.stopped = Some(Stop::Caller(reason.into()));
        }
    }

    /// Why the run has ended, or `None` while it goes on.
    pub fn stop_reason(&self) -> Option<Stop> {
        if self.has_reached_target() {
            Some(Stop::Target)
        } else if self.stopped.is_some() {
            self.stopped.clone()
        } else if self.is_exhausted() {
            Some(Stop::Exhausted)
        } else {
            (self.told >= self.cx.budget).then_some(Stop::Budget)
        }
    }

    fn is_exhausted(&self) -> bool {
        self.ledger.pending_count() == 0
            && self.seen.as_ref().is_some_and(|seen| seen.unvisited() == 0)
    }

    /// Whether the run has ended.
    pub fn done(&self) -> bool {
        self.stop_reason().is_some()
    }

    /// `None` until an evaluation has succeeded. With several objectives, a compromise on the front.
    pub fn best(&self) -> Option<&Best> {
        self.best.as_ref()
    }

    /// Those of the best point. `None` unless the run is a fit.
    pub fn residuals(&self) -> Option<&[f64]> {
        (self.cx.residuals.count > 0).then_some(&self.best_residuals)
    }

    /// That of the best point. `None` unless the run is a fit.
    pub fn uncertainty(&self) -> Option<Uncertainty> {
        let best = self.best.as_ref().filter(|_| self.cx.residuals.count > 0)?;
        Some(self.search.get().uncertainty(&self.cx, &self.space().encode(&best.x), best.value))
    }

    /// The trials told, failed ones included.
    pub fn evaluations(&self) -> u64 {
        self.told
    }

    /// The trials that failed.
    pub fn failures(&self) -> u64 {
        self.failures
    }

    /// The generations closed, the first population included.
    pub fn generations(&self) -> u64 {
        self.history.generations
    }

    /// The budget, with its extensions.
    pub fn budget(&self) -> u64 {
        self.cx.budget
    }

    /// The options that the run started with.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The variables.
    pub fn space(&self) -> &Space {
        &self.cx.space
    }

    /// The members' points, row-major, and their values. A failed member's value is NaN. With
    /// several objectives, each member has a row of values.
    pub fn population(&self) -> (Vec<f64>, Vec<f64>) {
        let entries = || self.search.get().members().iter().map(|member| member.entry);
        let mut x: Vec<f64> =
            entries().flat_map(|entry| &self.cx.rows[entry.row]).copied().collect();
        self.space().decode(&mut x);
        if let count @ 1.. = self.cx.objectives.count {
            let unknown = vec![f64::NAN; count];
            let values = entries().flat_map(|e| {
                if e.fitness.failed() { &unknown } else { self.cx.objectives.of(e.row) }
            });
            return (x, self.as_told(&values.copied().collect::<Vec<_>>()));
        }
        let sign = self.options.sign();
        let values = entries()
            .map(|e| if e.fitness.has_value() { sign * e.fitness.value } else { f64::NAN });
        (x, values.collect())
    }

    /// Named columns, with a row for each generation; past 1,024 rows, for every second, fourth, ...
    pub fn history(&self) -> Vec<(String, Vec<f64>)> {
        self.history.columns()
    }

    /// Lets the search catch up with added points. That waits until it matters, so that adding them
    /// one by one is the same as adding them at once.
    fn absorb(&mut self) {
        let outstanding = self.outstanding(self.ledger.buffer.len());
        self.search.get_mut().absorb(&mut self.cx, outstanding);
    }

    /// `buffered` results still wait for their generation.
    fn outstanding(&self, buffered: usize) -> Outstanding {
        Outstanding { count: self.ledger.pending_count() + buffered, next_id: self.ledger.next_id }
    }

    fn advance(&mut self, buffered: usize) {
        let outstanding = self.outstanding(buffered);
        let has_ended = self.search.get_mut().advance(&mut self.cx, outstanding);
        let (Some(tol), (best, _)) = (self.options.tol, self.best_rank()) else { return };
        if best.failed() {
            // Constraints may yet lead to a success, and whoever extends a run wants it to go on.
            let is_hopeless = self.failures >= (100 * self.cx.space.free.len() as u64).max(1000)
                && self.cx.constraints.count() == 0
                && self.cx.budget == self.options.budget;
            if is_hopeless {
                self.stopped.get_or_insert(Stop::Failures);
            }
            return;
        }
        self.convergence.first_value.get_or_insert(best.value);
        if has_ended && self.convergence.count_search(best, tol, self.doubt()) {
            self.stopped.get_or_insert(Stop::Converged);
        }
    }

    /// Whether the run has rules, which the caller must then give to every call that takes them.
    #[doc(hidden)]
    pub fn has_rules(&self) -> bool {
        self.has_rules
    }

    #[doc(hidden)]
    pub fn require_rules(&mut self) {
        self.has_rules = true;
    }

    /// Whether a state that was read from bytes fits together.
    pub(crate) fn is_consistent(&self) -> bool {
        let (cx, search, ledger) = (&self.cx, self.search.get(), &self.ledger);
        let dimension = cx.space.dimension();
        let trials = || ledger.pending().chain(&ledger.buffer);
        let mut held = search.held_rows();
        held.extend(trials().map(|trial| trial.entry.row));
        let members = search.members().iter().map(|member| member.entry);
        let points =
            self.starts.iter().chain(ledger.exact.values()).chain(ledger.cancelled.values());
        let mut points = points.chain(self.best.as_ref().map(|best| &best.x));
        self.options.check().is_ok()
            && (self.options.budget..=options::MAX_BUDGET).contains(&cx.budget)
            && check_size("", cx.batch_size, dimension).is_ok()
            && cx.rows.is_shared_out(dimension, held)
            && trials().all(|trial| cx.space.contains(&cx.rows[trial.entry.row]))
            && trials().all(|trial| trial.entry.fitness.is_valid() && trial.origin.is_valid())
            && cx.constraints.is_consistent(members.chain(trials().map(|trial| trial.entry)))
            && cx.residuals.is_consistent(dimension)
            && (self.best.is_none() || cx.residuals.accepts(&self.best_residuals))
            && self.is_front_consistent()
            && self.options.objectives.is_empty() != matches!(self.search, State::Several(_))
            && search.is_consistent(cx)
            && self.options.noisy == matches!(self.search, State::Noisy(_))
            && cx.rules.count <= 1 << 24
            && ledger.is_consistent()
            && self.seen.as_ref().is_none_or(|seen| seen.is_consistent(&cx.space))
            && points.all(|point| cx.space.accept(point).is_ok())
            && cx.used.checked_add(ledger.buffer.len() as u64) == Some(self.told)
            && self.told.checked_add(ledger.pending_count() as u64) <= Some(cx.budget)
            && self.improved_at.is_none_or(|at| at <= cx.used)
    }

    /// A trial's point, in the user's units.
    fn point(&self, trial: &Trial) -> Vec<f64> {
        self.ledger.exact.get(&trial.id).cloned().unwrap_or_else(|| {
            let mut point = self.cx.rows[trial.entry.row].to_vec();
            self.space().decode(&mut point);
            point
        })
    }

    /// Checks row-major points of the user's.
    fn accept(&self, points: &[f64], what: &str) -> Result<Vec<Vec<f64>>> {
        let check = |(index, point)| {
            self.space().accept(point).map_err(|e| e.about(format!("{what} {index}")))
        };
        points.chunks(self.space().dimension()).enumerate().map(check).collect()
    }
}
