//! Asking again for the trials that a journal recorded.

use super::Optimizer;
use crate::Result;

impl Optimizer {
    /// Takes the journal's points where this version would propose others. For the Python
    /// package's study store.
    #[doc(hidden)]
    pub fn replay(&mut self, first_id: u64, points: &[f64]) -> Result<()> {
        let next = self.ledger.next_id;
        ensure!(
            first_id == next,
            "the journal goes on at trial {first_id}, but the run is at {next}"
        );
        let recorded = self.accept(points, "recorded point")?;
        self.absorb();
        let mut proposed = vec![0.0; points.len()];
        self.create(&mut proposed);
        let (space, rows) = (&self.cx.space, &mut self.cx.rows);
        if recorded.iter().eq(proposed.chunks_exact(space.dimension())) {
            return Ok(());
        }
        let fresh: Vec<_> = self.ledger.pending().filter(|t| t.id >= first_id).copied().collect();
        let pairs = recorded.into_iter().zip(proposed.chunks_exact(space.dimension()));
        for (trial, (point, _)) in fresh.iter().zip(pairs).filter(|(_, (a, b))| a != b) {
            if let Some(seen) = &mut self.seen {
                seen.remove(space, &rows[trial.entry.row]);
            }
            rows[trial.entry.row].copy_from_slice(&space.encode(&point));
            self.ledger.exact.insert(trial.id, point);
        }
        if let Some(seen) = &mut self.seen {
            for trial in &fresh {
                seen.insert(space, &rows[trial.entry.row]);
            }
        }
        Ok(())
    }
}
