//! The selector that shares out evaluations. Whoever improved the best point fastest in its last
//! turn leads, and gets most of them. The others get a share that falls while they gain nothing.

use serde::{Deserialize, Serialize};

use super::Kind;
use super::searcher::{Claim, Offer};
use crate::problem::Gain;

/// The populations spend whole generations. What they take beyond their due is made up to this much.
const MAX_CREDIT: f64 = 20.0;
/// How fast a share falls with each turn in a row that gains nothing.
const FADE: f64 = 0.5;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Account {
    /// The evaluations and the gain of the turn under way.
    spent: u64,
    gain: f64,
    /// The gain per evaluation of the last turn.
    rate: f64,
    /// The turns in a row without a gain.
    fruitless: u32,
    /// The evaluations that the populations are owed for its turns. It gets no new one until then.
    debt: f64,
}

impl Account {
    fn end_turn(&mut self) {
        self.rate = self.gain / self.spent as f64;
        self.fruitless = if self.gain > 0.0 { 0 } else { self.fruitless.saturating_add(1) };
        (self.spent, self.gain) = (0, 0.0);
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Shares {
    populations: Account,
    others: [Account; Kind::ALL.len()],
    /// The evaluations that each of the others now gets for one of the populations'.
    pub ratios: [f64; Kind::ALL.len()],
}

impl Shares {
    /// Books a result to a searcher, or else to the populations.
    pub fn charge(&mut self, searcher: Option<Kind>, gain: Gain) {
        let gain = match gain {
            Gain::None => 0.0,
            Gain::Value(gain) | Gain::Violation(gain) => gain,
            // The first feasible point: rates in violation no longer compare with those to come.
            Gain::Unmeasured => {
                for account in self.others.iter_mut().chain([&mut self.populations]) {
                    (account.gain, account.rate) = (0.0, 0.0);
                }
                f64::MIN_POSITIVE
            }
        };
        let account = match searcher {
            Some(kind) => &mut self.others[kind as usize],
            None => {
                self.others
                    .iter_mut()
                    .for_each(|other| other.debt = (other.debt - 1.0).max(-MAX_CREDIT));
                &mut self.populations
            }
        };
        (account.spent, account.gain) = (account.spent.saturating_add(1), account.gain + gain);
    }

    /// The searchers whose turn it is, in order. `offers` has each one's offer and share, and
    /// `turn` is the length of the populations' turns.
    pub fn choose(&mut self, offers: &[(Offer, Claim)], turn: u64) -> Vec<Kind> {
        if self.populations.spent >= turn {
            self.populations.end_turn();
        }
        let is_active = |k: usize| offers[k].0.trials > 0 || offers[k].0.is_waiting;
        let mut finished = [0; Kind::ALL.len()];
        for (k, account) in self.others.iter_mut().enumerate() {
            if account.spent > 0 && !(offers[k].0.is_mid_turn && is_active(k)) {
                finished[k] = account.spent;
                account.end_turn();
            }
        }
        let contenders = (0..offers.len()).filter(|&k| is_active(k) || finished[k] > 0);
        let fastest =
            contenders.max_by(|&a, &b| self.others[a].rate.total_cmp(&self.others[b].rate));
        let leader = fastest.filter(|&k| self.others[k].rate > self.populations.rate);
        for (k, account) in self.others.iter_mut().enumerate() {
            let floor = offers[k].1.trailing / (1.0 + FADE * f64::from(account.fruitless));
            let ratio = if leader == Some(k) { offers[k].1.leading } else { floor };
            if finished[k] > 0 {
                account.debt += finished[k] as f64 / ratio;
            }
            self.ratios[k] = if is_active(k) { ratio } else { 0.0 };
        }

        // While the populations gain, only a descent from the best point may interrupt them.
        let challengers =
            if self.populations.rate > 0.0 { Kind::Polish as usize + 1 } else { offers.len() };
        let is_busy = |k: usize| self.others[k].spent > 0 || offers[k].0.is_waiting;
        let mut chosen: Vec<usize> =
            (0..offers.len()).filter(|&k| is_active(k) && is_busy(k)).collect();
        // New turns come one at a time, and only the leader's while that has more to gain.
        let may_start = |k: &usize| is_active(*k) && self.others[*k].debt < 1.0;
        if chosen.is_empty() {
            chosen.extend(match leader.filter(|&k| is_active(k)) {
                Some(leader) => Some(leader).filter(may_start),
                None => (0..challengers).find(may_start),
            });
        }
        chosen.into_iter().map(|k| Kind::ALL[k]).collect()
    }
}
