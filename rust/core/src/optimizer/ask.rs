//! Handing out trials, and taking them back.

use rayon::ThreadPool;

use super::ledger::Place;
use super::{Optimizer, Stop, check_size};
use crate::kernels::{self, Row};
use crate::search::{Origin, Proposal};
use crate::{Result, rng::Rng, threads};

/// On one thread, this many coordinates are bred and then stored, while they are still in cache.
const BLOCK: usize = 8192;
/// The trials that a thread takes at a time.
const SHARE: usize = 8;

/// Trials to evaluate.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Batch {
    /// What `tell` knows them by.
    pub ids: Vec<u64>,
    /// Their points, row-major, in the user's units. A category is its index.
    pub x: Vec<f64>,
}

impl Batch {
    /// The points, in the order of `ids`.
    pub fn points(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.x.chunks_exact(self.x.len().checked_div(self.ids.len()).unwrap_or(1))
    }
}

/// Which trials a call wants.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Request {
    /// Those of [`Optimizer::ask`].
    Generation,
    /// Those of [`Optimizer::ask_new`].
    New(usize),
    /// Those of [`Optimizer::pending`].
    Pending,
}

impl Optimizer {
    /// Every trial that the current generation still waits for: the pending ones, then new ones.
    /// Asking again before telling gives the same batch.
    pub fn ask(&mut self) -> Result<Batch> {
        self.batch(Request::Generation)
    }

    /// `count` new trials, however many are pending. Fewer only when the run has no more to give.
    pub fn ask_new(&mut self, count: usize) -> Result<Batch> {
        self.batch(Request::New(count))
    }

    /// The trials asked and not yet told.
    pub fn pending(&self) -> Batch {
        let ids: Vec<u64> = self.ledger.pending().map(|trial| trial.id).collect();
        let x = self.ledger.pending().flat_map(|trial| self.point(trial)).collect();
        Batch { ids, x }
    }

    fn batch(&mut self, request: Request) -> Result<Batch> {
        let count = self.count(request)?;
        let mut batch =
            Batch { ids: vec![0; count], x: vec![0.0; count * self.space().dimension()] };
        self.fill(request, &mut batch.ids, &mut batch.x)?;
        Ok(batch)
    }

    /// How many trials [`fill`](Self::fill) would write.
    #[doc(hidden)]
    pub fn count(&mut self, request: Request) -> Result<usize> {
        if request != Request::Pending {
            self.absorb();
        }
        let pending = self.ledger.pending_count();
        let (old, wanted) = match request {
            Request::Generation => {
                let size = self.search.get().generation_size(&self.cx);
                (pending, size.saturating_sub(pending + self.ledger.buffer.len()))
            }
            Request::New(count) => (0, count),
            Request::Pending => (pending, 0),
        };
        let new = self.remaining().min(wanted as u64) as usize;
        check_size("a pending batch", pending.saturating_add(new), self.space().dimension())?;
        Ok(old + new)
    }

    /// Asks into the binding's own buffers, which hold exactly [`count`](Self::count) trials.
    #[doc(hidden)]
    pub fn fill(&mut self, request: Request, ids: &mut [u64], x: &mut [f64]) -> Result<()> {
        let (count, dimension) = (self.count(request)?, self.space().dimension());
        ensure!(
            (ids.len(), x.len()) == (count, count * dimension),
            "the buffers must hold {count} trials of {dimension} variables"
        );
        let old = if matches!(request, Request::New(_)) { 0 } else { self.ledger.pending_count() };
        if old > 0 {
            let pending = self.pending();
            ids[..old].copy_from_slice(&pending.ids);
            x[..old * dimension].copy_from_slice(&pending.x);
        }
        ids[old..].iter_mut().zip(self.ledger.next_id..).for_each(|(slot, id)| *slot = id);
        self.create(&mut x[old * dimension..]);
        Ok(())
    }

    /// Gives pending trials up, which frees their budget. A cancelled trial that
    /// is told after all counts as an added point.
    pub fn cancel(&mut self, ids: &[u64]) -> Result<()> {
        let places = self.ledger.locate(ids)?;
        if let Some(index) = places.iter().position(|place| matches!(place, Place::Cancelled)) {
            return Err(invalid!("trial id {} was already cancelled", ids[index]));
        }
        for place in places {
            let Place::Pending(index) = place else { continue };
            let trial = self.ledger.take(index);
            self.ledger.cancelled.insert(trial.id, self.point(&trial));
            self.ledger.exact.remove(&trial.id);
            self.search.get_mut().cancel(&trial);
            if let Some(seen) = &mut self.seen {
                seen.remove(&self.cx.space, &self.cx.rows[trial.entry.row]);
            }
            self.cx.rows.release(trial.entry.row);
        }
        self.ledger.tidy();
        Ok(())
    }

    /// How many more trials may be asked.
    pub fn remaining(&self) -> u64 {
        if !matches!(self.stop_reason(), None | Some(Stop::Budget | Stop::Exhausted)) {
            return 0;
        }
        let open = self.cx.budget.saturating_sub(self.told + self.ledger.pending_count() as u64);
        self.seen.as_ref().map_or(open, |seen| open.min(seen.unvisited()))
    }

    /// Whether a proposal is a point that was added, as when an earlier run had the same seed.
    /// Bred trials depend on the population, so they are not worth the check.
    pub(super) fn repeats_added(&self, proposal: &Proposal, x: &[f64]) -> bool {
        if self.added.is_empty() || proposal.origin.breeding().is_some() {
            return false;
        }
        let mut point = x.to_vec();
        self.space().decode(&mut point);
        self.added.contains(&super::seen::hash(&point))
    }

    /// Makes as many new trials as `out` has room for.
    pub(super) fn create(&mut self, mut out: &mut [f64]) {
        let dimension = self.space().dimension();
        while !out.is_empty() && !self.starts.is_empty() {
            let Some(point) = self.starts.pop_front() else { break };
            let coordinates = self.space().encode(&point);
            if self.seen.as_mut().is_none_or(|seen| seen.insert(&self.cx.space, &coordinates)) {
                let (head, rest) = out.split_at_mut(dimension);
                head.copy_from_slice(&point);
                out = rest;
                self.ledger.exact.insert(self.ledger.next_id, point);
                let row = self.cx.rows.insert(&coordinates);
                self.cx.rules.forget(row);
                self.search.get_mut().count_start();
                self.ledger.open([(row, &Origin::Outside)].into_iter());
            }
        }
        if let Some(pool) = threads::pool(self.options.threads, out.len()) {
            self.create_block(out, Some(&pool));
        } else {
            out.chunks_mut(BLOCK.next_multiple_of(dimension))
                .for_each(|out| self.create_block(out, None));
        }
    }

    fn create_block(&mut self, out: &mut [f64], pool: Option<&ThreadPool>) {
        let (dimension, seed) = (self.space().dimension(), self.options.seed);
        let (cx, count) = (&mut self.cx, out.len() / dimension);
        let ids = self.ledger.next_id..self.ledger.next_id + count as u64;

        let rows: Vec<Row> = (0..count).map(|_| cx.rows.claim()).collect();
        if pool.is_none() {
            kernels::prefetch(&cx.rows, &rows);
        }
        let proposal = |(position, id)| Proposal::new(seed, id, position, 0);
        let mut proposals: Vec<Proposal> = ids.clone().enumerate().map(proposal).collect();

        let search = self.search.get();
        if let Some(pool) = pool {
            let shares = proposals.chunks_mut(SHARE).zip(out.chunks_mut(SHARE * dimension));
            threads::for_each(Some(pool), shares, |(proposals, out)| {
                search.propose(cx, proposals, out)
            });
        } else {
            search.propose(cx, &mut proposals, out);
        }

        if !self.added.is_empty() && self.seen.is_none() {
            let points = ids.clone().zip(out.chunks_exact_mut(dimension));
            for (proposal, (id, point)) in proposals.iter_mut().zip(points) {
                if self.repeats_added(proposal, point) {
                    *proposal = Proposal::new(seed, id, proposal.position, 1);
                    search.propose(&self.cx, std::slice::from_mut(proposal), point);
                }
            }
        }
        let cx = &mut self.cx;
        if let Some(seen) = &mut self.seen {
            for (id, point) in ids.zip(out.chunks_exact_mut(dimension)) {
                seen.claim(&cx.space, point, &mut Rng::keyed(!seed, id));
            }
        }

        if let Some(pool) = pool {
            cx.rows.fill_in_parallel(pool, &rows, out);
        } else {
            let points = rows.iter().zip(out.chunks_exact(dimension));
            points.for_each(|(&row, point)| cx.rows[row].copy_from_slice(point));
        }
        if cx.rules.count > 0 {
            rows.iter().for_each(|&row| cx.rules.forget(row));
        }
        cx.space.decode(out);
        self.search.get_mut().commit(self.ledger.next_id, &proposals);
        self.ledger.open(rows.into_iter().zip(proposals.iter().map(|proposal| &proposal.origin)));
    }
}
