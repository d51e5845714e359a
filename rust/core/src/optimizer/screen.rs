//! Asking under rules. Proposals are checked, and replaced or repaired, before any is committed.

use super::repair::{Checked, Repair};
use super::{Batch, Optimizer, Request, Seen, Stop};
use crate::problem::{Rules, hold};
use crate::search::{Origin, Proposal};
use crate::{Result, rng::Rng};

/// A proposal is replaced this many times before it is repaired, and again between repairs.
const REPLACEMENTS: u32 = 3;
/// After this many repairs have failed, samples of the whole box are tried, in batches.
const REPAIRS: u32 = 10;
const SAMPLES: usize = 20_000;
const BATCH: usize = 100;
/// The points that are tried around a repaired one that was asked before.
const NEIGHBOURS: usize = 30;

/// A point that keeps the rules.
struct Passed {
    x: Vec<f64>,
    values: Vec<f64>,
    /// `None` for one of the user's starts.
    proposal: Option<Proposal>,
    /// That start as it was given, unless it had to be repaired.
    exact: Option<Vec<f64>>,
}

struct Screen<'a> {
    run: &'a Optimizer,
    repair: Repair<'a>,
    /// Under `unique`, the points asked before, and those that this call has looked at.
    seen: Option<Seen>,
}

impl Screen<'_> {
    fn is_new(&mut self, x: &[f64]) -> bool {
        self.seen.as_mut().is_none_or(|seen| seen.insert(&self.run.cx.space, x))
    }

    fn is_exhausted(&self) -> bool {
        self.seen.as_ref().is_some_and(|seen| seen.unvisited() == 0)
    }

    fn start(&mut self, point: &[f64]) -> Result<Option<Passed>> {
        let x = self.run.space().encode(point);
        let values = (self.repair.rules)(point)?;
        let exact = hold(&values).then(|| point.to_vec());
        let found =
            if exact.is_some() { Some((x, values)) } else { self.repair.project((x, values))? };
        Ok(found.filter(|(x, _)| self.is_new(x)).map(|(x, values)| Passed {
            x,
            values,
            proposal: None,
            exact,
        }))
    }

    fn trial(&mut self, id: u64, position: usize) -> Result<Option<Passed>> {
        let (run, mut rng) = (self.run, Rng::keyed(!self.run.options.seed, id));
        let passed = |(x, values): Checked, proposal| {
            Ok(Some(Passed { x, values, proposal: Some(proposal), exact: None }))
        };
        let mut proposal = Proposal::new(run.options.seed, id, position, 0);
        for attempt in 0..REPAIRS * (1 + REPLACEMENTS) {
            if self.is_exhausted() {
                return Ok(None);
            }
            let mut x = vec![0.0; run.space().dimension()];
            proposal = Proposal::new(run.options.seed, id, position, attempt);
            run.search.get().propose(&run.cx, std::slice::from_mut(&mut proposal), &mut x);
            if let Some(seen) = &mut self.seen {
                seen.claim(run.space(), &mut x, &mut rng);
            }
            if attempt == 0 && run.repeats_added(&proposal, &x) && self.seen.is_none() {
                continue;
            }
            let values = self.repair.check(&x)?.remove(0);
            if hold(&values) {
                return passed((x, values), proposal);
            }
            if attempt % (1 + REPLACEMENTS) == REPLACEMENTS
                && let Some(repaired) = self.repaired((x, values), &proposal)?
                && let Some(new) = self.new_near(repaired, &mut rng)?
            {
                return passed(new, proposal);
            }
        }
        self.sampled(&mut rng)?.map_or(Ok(None), |found| passed(found, proposal))
    }

    fn repaired(&mut self, broken: Checked, proposal: &Proposal) -> Result<Option<Checked>> {
        let outside = broken.0.clone();
        let projected = self.repair.project(broken)?;
        // Samples are to be independent of the best point, so they retreat to it only at last.
        let may_retreat = !matches!(proposal.origin, Origin::Sampled)
            || proposal.attempt / (1 + REPLACEMENTS) == REPAIRS - 1;
        match &self.run.best {
            Some(best) if projected.is_none() && may_retreat => {
                self.repair.retreat(&self.run.space().encode(&best.x), &outside)
            }
            _ => Ok(projected),
        }
    }

    /// On a grid, repairs keep ending at the same few points, whose neighbours cost less to try.
    fn new_near(&mut self, repaired: Checked, rng: &mut Rng) -> Result<Option<Checked>> {
        if self.is_new(&repaired.0) {
            return Ok(Some(repaired));
        }
        for _ in 0..NEIGHBOURS {
            if self.is_exhausted() {
                break;
            }
            let mut x = repaired.0.clone();
            self.seen.iter_mut().for_each(|seen| seen.claim(self.run.space(), &mut x, rng));
            let values = self.repair.check(&x)?.remove(0);
            if hold(&values) {
                return Ok(Some((x, values)));
            }
        }
        Ok(None)
    }

    /// The last resort. In a small space under `unique`, it visits every point that is left.
    fn sampled(&mut self, rng: &mut Rng) -> Result<Option<Checked>> {
        let space = self.run.space();
        for _ in 0..SAMPLES / BATCH {
            let mut points = Vec::new();
            while points.len() < BATCH && !self.is_exhausted() {
                let mut x = vec![0.0; space.dimension()];
                space.sample(rng, &mut x);
                self.seen.iter_mut().for_each(|seen| seen.claim(space, &mut x, rng));
                points.push(x);
            }
            if points.is_empty() {
                break;
            }
            let all = self.repair.check(&points.concat())?;
            let mut kept = points.into_iter().zip(all).filter(|(_, values)| hold(values));
            if let Some(found) = kept.next() {
                if let Some(seen) = &mut self.seen {
                    kept.for_each(|(x, _)| seen.remove(space, &x));
                }
                return Ok(Some(found));
            }
        }
        Ok(None)
    }
}

impl Optimizer {
    /// Asks for trials that keep the rules. There are fewer if no more can be found, and if none
    /// is pending either, the run ends. An error from the rules changes nothing.
    #[doc(hidden)]
    pub fn ask_under(&mut self, request: Request, rules: Rules) -> Result<Batch> {
        let mut batch = match request {
            Request::New(_) => Batch { ids: Vec::new(), x: Vec::new() },
            Request::Generation | Request::Pending => self.pending(),
        };
        let wanted = self.count(request)? - batch.ids.len();
        let first_id = self.ledger.next_id;
        self.create_under(wanted, rules)?;
        for trial in self.ledger.pending().filter(|trial| trial.id >= first_id) {
            batch.ids.push(trial.id);
            batch.x.extend(self.point(trial));
        }
        if wanted > 0 && self.ledger.pending_count() == 0 {
            self.stopped.get_or_insert(Stop::Rules);
        }
        Ok(batch)
    }

    /// Makes up to `count` new trials.
    pub(super) fn create_under(&mut self, count: usize, rules: Rules) -> Result<()> {
        let repair = Repair { space: self.space(), rules };
        let mut screen = Screen { run: self, repair, seen: self.seen.clone() };
        let (mut passed, mut starts) = (Vec::new(), 0);
        while passed.len() < count
            && let Some(point) = self.starts.get(starts)
        {
            passed.extend(screen.start(point)?);
            starts += 1;
        }
        for position in 0..count - passed.len() {
            let Some(trial) = screen.trial(self.ledger.next_id + passed.len() as u64, position)?
            else {
                break;
            };
            passed.push(trial);
        }

        self.starts.drain(..starts);
        for Passed { x, values, proposal, exact } in passed {
            let (id, row) = (self.ledger.next_id, self.cx.rows.insert(&x));
            self.cx.rules.store(row, &values);
            self.seen.iter_mut().for_each(|seen| _ = seen.insert(&self.cx.space, &x));
            self.ledger.exact.extend(exact.map(|point| (id, point)));
            match proposal {
                Some(proposal) => self.search.get_mut().commit(id, &[proposal]),
                None => self.search.get_mut().count_start(),
            }
            let origin = proposal.map_or(Origin::Outside, |proposal| proposal.origin);
            self.ledger.open([(row, &origin)].into_iter());
        }
        Ok(())
    }
}
