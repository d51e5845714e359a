//! The search for several objectives. A population is kept by non-dominated sorting, and either
//! GDE3 or `auto` breeds from it. `docs/objectives.md` explains both.

mod candidates;
mod goal;
mod guided;
mod step;
mod survival;
mod view;

use std::borrow::Cow;

use super::Algorithm;
use super::gde3::{self, Gde3};
use crate::de::Member;
use crate::kernels::Row;
use crate::problem::Gain;
use crate::search::{Context, Entry, Origin, Outstanding, Proposal, Search, Trial};
use crate::{Options, Space};
pub(crate) use guided::Guided;

/// Added points join the population this many at a time, since sorting takes quadratic time.
const ADDED_AT_ONCE: usize = 200;

#[derive(Debug, Clone)]
pub(crate) enum Breeder {
    Gde3(Gde3),
    Auto(Box<Guided>),
}

#[derive(Debug, Clone)]
pub(crate) struct Several {
    pub breeder: Breeder,
    /// The best front first.
    pub members: Vec<Member>,
    /// Points that were evaluated elsewhere, and have yet to compete.
    pub added: Vec<Entry>,
    /// The size of the first generation, which is sampled.
    pub first_size: usize,
    /// The results taken, of trials and of added points. The count also numbers the members.
    pub known: u64,
    /// The trials committed. GDE3's members take turns as parents by it.
    pub committed: u64,
}

impl Several {
    /// `None` if the run or its algorithm has only one objective.
    pub fn new(space: &Space, options: &Options) -> Option<Self> {
        let (dimension, batch_size) = (space.free.len().max(1), options.batch_size.unwrap_or(1));
        let (breeder, size) = match &options.algorithm {
            _ if options.objectives.is_empty() => return None,
            Algorithm::Gde3(gde3) => (Breeder::Gde3(gde3.clone()), gde3.size(dimension)),
            Algorithm::Auto(auto) => {
                let (guided, size) = Guided::new(auto, dimension, options.budget);
                (Breeder::Auto(Box::new(guided)), size)
            }
            _ => return None,
        };
        let (members, added, first_size) = (Vec::new(), Vec::new(), size.max(batch_size));
        Some(Self { breeder, members, added, first_size, known: 0, committed: 0 })
    }

    /// The results that the first generation still lacks.
    fn lacking(&self) -> usize {
        (self.first_size as u64).saturating_sub(self.known + self.added.len() as u64) as usize
    }

    fn join(&mut self, entry: Entry) {
        self.members.push(Member { entry, id: self.known });
        self.known += 1;
    }

    /// Gives the members and these entries violations that don't depend on the constraints' units.
    fn rescale<'a>(&mut self, cx: &mut Context, entries: impl Iterator<Item = &'a mut Entry>) {
        if cx.constraints.count() > 0 {
            let mut all: Vec<&mut Entry> = self.members.iter_mut().map(|m| &mut m.entry).collect();
            for entry in entries {
                all.push(entry);
            }
            cx.constraints.calibrate(all.iter().map(|entry| **entry));
            all.into_iter().for_each(|entry| cx.constraints.rescale(entry));
        }
    }

    fn select(&mut self, cx: &mut Context) {
        match &mut self.breeder {
            Breeder::Gde3(_) => {
                let dropped = survival::by_crowding(cx, &mut self.members, self.first_size);
                dropped.into_iter().for_each(|entry| cx.rows.release(entry.row));
            }
            Breeder::Auto(guided) => guided.select(cx, &mut self.members),
        }
    }

    /// GDE3's selection: a trial and its parent both stay only if neither is as good as the other.
    fn compete(&mut self, cx: &mut Context, trial: &mut Trial) {
        let slot = trial.origin.breeding().and_then(|breeding| {
            let mut slots = std::iter::once(breeding.slot as usize).chain(0..self.members.len());
            slots.find(|&slot| self.members.get(slot).is_some_and(|m| m.id == breeding.parent))
        });
        let Some(slot) = slot else { return self.join(trial.entry) };
        let parent = &mut self.members[slot].entry;
        if gde3::is_as_good(cx, trial.entry, *parent) {
            trial.gain = Gain::Unmeasured;
            cx.rows.release(std::mem::replace(parent, trial.entry).row);
        } else if gde3::is_as_good(cx, *parent, trial.entry) {
            cx.rows.release(trial.entry.row);
        } else {
            return self.join(trial.entry);
        }
        self.known += 1;
    }
}

impl Search for Several {
    fn generation_size(&self, cx: &Context) -> usize {
        let size = match (self.lacking(), &self.breeder) {
            (0, Breeder::Gde3(_)) => self.first_size,
            (0, Breeder::Auto(_)) => Guided::generation_size(cx),
            (lacking, _) => lacking,
        };
        size.max(cx.batch_size)
    }

    fn propose(&self, cx: &Context, proposals: &mut [Proposal], points: &mut [f64]) {
        let has_lead = self.members.first().is_some_and(|m| m.entry.fitness.violation.is_finite());
        let breeds = has_lead && self.lacking() == 0 && !cx.space.free.is_empty();
        for (proposal, out) in proposals.iter_mut().zip(points.chunks_mut(cx.space.dimension())) {
            let rng = &mut proposal.rng;
            proposal.origin = match &self.breeder {
                Breeder::Gde3(gde3) if breeds => {
                    let turn = self.committed + proposal.position as u64;
                    let slot = (turn % self.members.len() as u64) as usize;
                    Origin::Bred(gde3.breed(cx, &self.members, slot, rng, out))
                }
                Breeder::Auto(guided) if breeds => {
                    Origin::Bred(guided.breed(cx, &self.members, rng, out))
                }
                _ => {
                    cx.space.sample(rng, out);
                    Origin::Sampled
                }
            };
        }
    }

    fn commit(&mut self, _first_id: u64, proposals: &[Proposal]) {
        self.committed += proposals.len() as u64;
    }

    fn cancel(&mut self, _trial: &Trial) {}

    fn observe(&mut self, cx: &mut Context, trials: &mut [Trial]) {
        self.rescale(cx, trials.iter_mut().map(|trial| &mut trial.entry));
        if let Breeder::Auto(guided) = &mut self.breeder {
            guided.credit(cx, &self.members, trials);
            trials.iter().for_each(|trial| self.join(trial.entry));
        } else {
            trials.iter_mut().for_each(|trial| self.compete(cx, trial));
        }
        self.select(cx);
    }

    fn add(&mut self, _cx: &mut Context, entry: Entry) {
        self.added.push(entry);
    }

    fn absorb(&mut self, cx: &mut Context, _outstanding: Outstanding) {
        for entries in std::mem::take(&mut self.added).chunks_mut(ADDED_AT_ONCE) {
            self.rescale(cx, entries.iter_mut());
            entries.iter().for_each(|&entry| self.join(entry));
            self.select(cx);
        }
    }

    fn extend(&mut self, _cx: &Context, _evaluations: u64) {}

    fn advance(&mut self, _cx: &mut Context, _outstanding: Outstanding) -> bool {
        false
    }

    fn learns_from_failures(&self) -> bool {
        true
    }

    fn members(&self) -> &[Member] {
        &self.members
    }

    fn strategies(&self) -> Vec<String> {
        match &self.breeder {
            Breeder::Gde3(_) => vec!["rand/1".into()],
            Breeder::Auto(_) => guided::Move::ALL.map(|kind| kind.name().into()).into(),
        }
    }

    fn strategy_of(&self, origin: &Origin) -> Option<usize> {
        origin.breeding()?.operator.arm()
    }

    fn probabilities(&self) -> Cow<'_, [f64]> {
        match &self.breeder {
            Breeder::Gde3(_) => Cow::Borrowed(&[1.0]),
            Breeder::Auto(guided) => guided.probabilities().into(),
        }
    }

    fn held_rows(&self) -> Vec<Row> {
        self.entries().map(|entry| entry.row).collect()
    }

    fn is_consistent(&self, cx: &Context) -> bool {
        let is_whole = |entry: Entry| {
            entry.fitness.is_valid()
                && cx.space.contains(&cx.rows[entry.row])
                && (entry.fitness.failed() || cx.objectives.has(entry.row))
        };
        let can_breed = match &self.breeder {
            Breeder::Gde3(gde3) => gde3.check_ranges().is_ok(),
            Breeder::Auto(guided) => guided.is_consistent(cx, &self.members),
        };
        can_breed
            && (4..=10_000_000).contains(&self.first_size)
            && self.known.max(self.committed) < 1 << 63
            && self.members.len() as u64 >= self.known.min(4)
            && self.entries().all(is_whole)
            && cx.constraints.is_consistent(self.entries())
    }
}

impl Several {
    fn entries(&self) -> impl Iterator<Item = Entry> {
        let others = match &self.breeder {
            Breeder::Gde3(_) => None,
            Breeder::Auto(guided) => Some(&guided.others),
        };
        let members = self.members.iter().map(|member| member.entry);
        members.chain(others.into_iter().flatten().chain(&self.added).copied())
    }
}
