//! Asking again for the trials that a journal recorded.

use super::Optimizer;
use crate::{Result, problem::Rules};

impl Optimizer {
    /// Takes the journal's points where this version would propose others, or where the rules
    /// that screened them are not at hand. For the Python package's study store.
    #[doc(hidden)]
    pub fn replay(&mut self, first_id: u64, points: &[f64], rules: Option<Rules>) -> Result<()> {
        let (next, dimension) = (self.ledger.next_id, self.space().dimension());
        ensure!(
            first_id == next,
            "the journal goes on at trial {first_id}, but the run is at {next}"
        );
        let recorded = self.accept(points, "recorded point")?;
        self.absorb();
        if let Some(rules) = rules {
            self.create_under(recorded.len(), rules)?;
        }
        let missing = recorded.len() - (self.ledger.next_id - first_id) as usize;
        self.create(&mut vec![0.0; missing * dimension]);

        let fresh: Vec<_> = self.ledger.pending().filter(|t| t.id >= first_id).copied().collect();
        let pairs = fresh.iter().zip(recorded);
        let others: Vec<_> = pairs.filter(|(trial, point)| self.point(trial) != *point).collect();
        if others.is_empty() {
            return Ok(());
        }
        let (space, rows) = (&self.cx.space, &mut self.cx.rows);
        for (trial, point) in others {
            if let Some(seen) = &mut self.seen {
                seen.remove(space, &rows[trial.entry.row]);
            }
            rows[trial.entry.row].copy_from_slice(&space.encode(&point));
            self.cx.rules.forget(trial.entry.row);
            self.ledger.exact.insert(trial.id, point);
            self.search.get_mut().follow(space, trial.id, &rows[trial.entry.row]);
        }
        if let Some(seen) = &mut self.seen {
            for trial in &fresh {
                seen.insert(space, &rows[trial.entry.row]);
            }
        }
        Ok(())
    }
}
