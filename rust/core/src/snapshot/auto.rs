//! `auto` changes from release to release, so only its members are frozen. A run that another
//! revision stored goes on from those and from its best point.

use serde::{Deserialize, Serialize};

use super::{common::Entry, mirror::Mirror};
use crate::algorithms::auto::{self, Plan, Populations, Portfolio};
use crate::algorithms::{Algorithm, Setup};
use crate::local::Point;
use crate::optimizer::Ledger;
use crate::problem::{Evaluation, Fitness};
use crate::search::{Context, Search};
use crate::{Best, Options};

/// Raise this with any change to the fields of `auto`'s live types, or to what they mean.
const REVISION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(super) struct Auto {
    members: Vec<Entry>,
    revision: u32,
    /// The live types of that revision.
    #[serde(with = "serde_bytes")]
    working: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Noisy {
    auto: Auto,
    /// The live types of that one's revision.
    #[serde(with = "serde_bytes")]
    plan: Vec<u8>,
}

/// The parts of a stored run that `auto` is built on.
pub(super) struct Surroundings<'a> {
    pub cx: &'a mut Context,
    pub options: &'a Options,
    pub ledger: &'a Ledger,
    pub best: Option<&'a Best>,
    pub best_residuals: &'a [f64],
}

impl Auto {
    pub fn of(auto: &Portfolio) -> Self {
        let mut working = Vec::new();
        super::encode(auto, &mut working);
        let members = auto.members().iter().map(|member| Entry::store(&member.entry));
        Self { members: members.collect(), revision: REVISION, working }
    }

    pub fn load(self, run: Surroundings) -> Option<Portfolio> {
        if self.revision == REVISION {
            return super::decode(&self.working).ok();
        }
        let (Algorithm::Auto(settings), cx) = (&run.options.algorithm, &mut *run.cx) else {
            return None;
        };
        let members = self.members.load();
        let trials = run.ledger.pending().chain(&run.ledger.buffer).map(|trial| trial.entry);
        let held: Vec<_> = members.iter().copied().chain(trials).map(|entry| entry.row).collect();
        cx.rows.keep_only(held.clone());
        let is_whole = cx.rows.is_shared_out(cx.space.dimension(), held)
            && cx.constraints.is_consistent(members.iter().copied())
            && members.iter().all(|member| member.fitness.is_valid())
            && settings.check_ranges().is_ok();
        let left = cx.budget.checked_sub(cx.used).filter(|_| is_whole)?.max(1);
        let setup = Setup::new(&cx.space, left, run.options.seed);
        let mut populations = Populations::new(settings, &setup).ok()?;
        populations.resume_from(cx, &members);
        run.adopt(populations)
    }
}

impl Noisy {
    pub fn of(noisy: &auto::Noisy) -> Self {
        let mut plan = Vec::new();
        super::encode(&noisy.plan, &mut plan);
        Self { auto: Auto::of(&noisy.portfolio), plan }
    }

    pub fn load(self, run: Surroundings) -> Option<auto::Noisy> {
        let plan = if self.auto.revision == REVISION {
            super::decode(&self.plan).ok()?
        } else {
            let asked = run.ledger.pending_count() + run.ledger.buffer.len();
            let open = run.cx.budget.checked_sub(run.cx.used)?.checked_sub(asked as u64)?;
            let best = run.best.and_then(|best| run.point(best));
            Plan::new(&run.cx.space, run.options, open).resumed_from(best)
        };
        Some(auto::Noisy { portfolio: self.auto.load(run)?, plan })
    }
}

impl Surroundings<'_> {
    /// A portfolio around these populations.
    pub fn adopt(self, populations: Populations) -> Option<Portfolio> {
        let best = match self.best {
            Some(best) => Some(self.point(best)?),
            None => None,
        };
        Some(Portfolio::adopt(self.cx, populations, best, self.options.seed))
    }

    fn point(&self, best: &Best) -> Option<Point> {
        let (space, Best { inequalities, equalities, .. }) = (&self.cx.space, best);
        let value = self.options.sign() * best.value;
        Some(Point {
            x: space.encode(&space.accept(&best.x).ok()?),
            fitness: Fitness { violation: best.violation, value },
            limits: self.cx.constraints.limits_of(&Evaluation { value, inequalities, equalities }),
            residuals: self.best_residuals.to_vec(),
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::{Optimizer, Options, Space};

    fn step(run: &mut Optimizer) {
        let batch = run.ask().unwrap();
        let values: Vec<f64> = batch.points().map(|x| x[0].abs() + x[1].abs()).collect();
        run.tell(&batch.ids, &values).unwrap();
    }

    #[test]
    fn another_revision_goes_on_from_the_members() {
        let space = Space::from_bounds(&[(-1.0, 2.0); 2]).unwrap();
        let mut run = Optimizer::new(space, Options::new(400)).unwrap();
        for _ in 0..30 {
            let (pending, mut bytes) = (run.ask().unwrap(), run.to_bytes());
            let at = bytes.windows(8).position(|name| name == b"revision").unwrap() + 8;
            bytes[at] = 0;
            let end = bytes.len() - 4;
            let checksum = crc32fast::hash(&bytes[..end]).to_le_bytes();
            bytes[end..].copy_from_slice(&checksum);

            let mut other = Optimizer::from_bytes(&bytes).unwrap();
            assert_eq!((other.best(), other.pending()), (run.best(), pending));
            assert_eq!((other.population(), other.history()), (run.population(), run.history()));
            while !other.done() {
                step(&mut other);
            }
            assert!(other.evaluations() == 400 && other.best().unwrap().value < 1e-3);
            step(&mut run);
        }
    }
}
