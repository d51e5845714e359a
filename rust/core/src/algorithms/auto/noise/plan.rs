//! Shares out a noisy run's evaluations between the portfolio, the smoother, the race and the rounds
//! of confirmation.

use serde::{Deserialize, Serialize};

use super::agenda::{Agenda, Order, Samples};
use super::cloud::Cloud;
use super::confirmation::Confirmation;
use super::race::{Leader, Race};
use super::rounds::{Rounds, decisive_size};
use super::sites::{Site, Sites};
use super::smoother::Smoother;
use crate::search::{Context, Origin, Outstanding};
use crate::sum_of_squares;
use crate::{
    Options, Space,
    de::Member,
    local::{Point, Survey},
    problem::quantile,
    rng::Rng,
};

/// The sites that are remembered, and their coordinates.
const MAX_SITES: usize = 2000;
const MAX_COORDINATES: usize = 1_000_000;
/// The trials in a generation, so that memory does not grow with the budget.
const MAX_ROUND: u64 = 10_000;
/// A round of samples adds this share to those that the smoother has had.
const ROUND_SHARE: f64 = 0.05;
/// The smoother begins once the best sites lie within this many standard deviations of the noise.
const DROWNED: f64 = 15.0;
/// This many will do once the search has stalled, or has used that share of the budget.
const NEARLY_DROWNED: f64 = 100.0;
const LATE: f64 = 0.4;
/// A population is dismissed after this many generations at least, when its middle members lie
/// within that many standard deviations of the noise.
const LEAST_GENERATIONS: u64 = 5;
const POPULATION_SPREAD: f64 = 2.0;
/// The portfolio's trials for each of the smoother's.
const PORTFOLIO_SHARE: f64 = 0.2;
/// The race's trials for each of those two's, and the same where no variable is continuous.
const RACE_SHARE: f64 = 0.06;
const DISCRETE_RACE_SHARE: f64 = 0.7;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub(super) sites: Sites,
    pub(super) smoother: Option<Smoother>,
    pub(super) rounds: Rounds,
    pub(super) agenda: Agenda,
    /// The point believed best as of the last generation, and the variance of the values near it.
    pub(super) choice: Option<Vec<f64>>,
    pub(super) noise: f64,
    /// The trials that the budget still has room for.
    pub(super) open: u64,
    /// The trials that the portfolio and the race are owed.
    pub(super) portfolio_credit: f64,
    pub(super) race_credit: f64,
    /// The results that close the present generation; 0 for the first.
    pub(super) size: usize,
    /// Whether points were added since it was last renewed.
    pub(super) changed: bool,
    /// Whether the current round has an answer that the optimizer has not taken.
    pub(super) has_news: bool,
    /// In a fit, what the slopes say of the latest answer, and its mean residuals' sum of squares.
    pub(super) survey: Option<(Survey, f64)>,
    /// The value to minimise that is good enough.
    target: Option<f64>,
    seed: u64,
    /// The portfolio's trials since a population was dismissed.
    bred: u64,
    is_discrete: bool,
    /// The leader's value when it last fell by more than the noise, and the evaluations by then.
    last_gain: Option<(f64, u64)>,
}

impl Plan {
    /// For a run that may still ask `open` trials.
    pub fn new(space: &Space, options: &Options, open: u64) -> Self {
        let (seed, target) = (options.seed, options.target.map(|target| options.sign() * target));
        let is_discrete = space.continuous.is_empty();
        let mut plan = Self { open, seed, target, is_discrete, ..Self::default() };
        plan.rounds.set_budget(options.budget.max(open), open);
        plan
    }

    /// One that knows only the point that an earlier plan confirmed.
    pub fn resumed_from(mut self, best: Option<Point>) -> Self {
        self.sites.all.extend(best.as_ref().map(Site::confirmed));
        self.choice = best.map(|best| best.x);
        self
    }

    pub(super) fn capacity(&self, cx: &Context) -> usize {
        let needs_many = self.smoother.is_some() || cx.space.continuous.is_empty();
        let most = if needs_many && self.sites.is_noisy { MAX_SITES } else { MAX_SITES / 8 };
        most.min(MAX_COORDINATES / (cx.space.dimension() + 4 * cx.limit_count())).max(20)
    }

    /// The trials before the last round.
    pub(super) fn room(&self) -> u64 {
        match (&self.choice, self.rounds.is_final) {
            (None, _) => self.open,
            (_, true) => 0,
            _ => self.open.saturating_sub(self.rounds.reserve(self.sites.is_noisy)),
        }
    }

    /// The trials before the smoother's last centres. It takes a few to settle on a limit.
    pub(super) fn room_to_search(&self, cx: &Context) -> u64 {
        let closing = if cx.limit_count() > 0 { 6 } else { 2 };
        let has_end = self.smoother.is_some() && self.rounds.reserve(true) > 0;
        self.room().saturating_sub(if has_end { closing } else { 0 })
    }

    /// Decides what the next generation is to be.
    pub(super) fn renew(&mut self, cx: &Context, outstanding: Outstanding) {
        self.open = (cx.budget - cx.used).saturating_sub(outstanding.count as u64);
        self.sites.fit_limits(cx);
        self.sites.trim(self.capacity(cx));
        let sites = std::mem::take(&mut self.sites);
        self.sites.is_noisy = sites.is_noisy;
        let race = Race::new(cx, &sites, decisive_size(cx));
        if let Some(leader) = race.leader(self.smoother.as_ref()).filter(|_| !self.rounds.is_final)
        {
            (self.choice, self.noise) = (Some(leader.site.x.clone()), race.noise[0]);
            self.plan_round(cx, outstanding, &leader);
            if sites.is_noisy {
                self.plan_smoother(cx, outstanding, &sites, &race, &leader);
                self.plan_race(cx, &race, &leader);
            }
        }
        self.sites = sites;
    }

    fn plan_round(&mut self, cx: &Context, outstanding: Outstanding, leader: &Leader) {
        let asked = cx.budget - self.open;
        let noise = if self.sites.is_noisy { self.noise.max(f64::MIN_POSITIVE) } else { 0.0 };
        if let Some(size) = self.rounds.due(asked, leader, noise, self.target)
            && (self.room() > 3 * size || self.rounds.reserve(true) == 0)
        {
            let x = leader.site.x.clone();
            self.rounds.begin(Confirmation::new(x, outstanding.next_id, size), asked);
        }
    }

    fn plan_race(&mut self, cx: &Context, race: &Race, leader: &Leader) {
        self.race_credit = self.race_credit.min(10.0 + 0.05 * cx.used as f64).min(MAX_ROUND as f64);
        if self.agenda.orders.iter().any(|order| matches!(order.origin, Origin::Repeat)) {
            return;
        }
        for site in race.contenders(leader, 8) {
            if self.race_credit < 1.0 {
                break;
            }
            let times = (1.5 + 0.25 * site.value().count).min(self.race_credit) as u64;
            self.race_credit -= times as f64;
            self.agenda.orders.push_back(Order {
                x: site.x.clone(),
                origin: Origin::Repeat,
                times,
            });
        }
    }

    fn plan_smoother(
        &mut self,
        cx: &Context,
        outstanding: Outstanding,
        sites: &Sites,
        race: &Race,
        leader: &Leader,
    ) {
        let (space, d) = (&cx.space, cx.space.free.len() as u64);
        let is_overtaken = |smoother: &mut Smoother| {
            leader.value.count > 1.0
                && !leader.is_centre
                && !smoother.covers(space, leader.site)
                && (smoother.results > 40 * d || race.has_favourite(smoother))
        };
        let former = self.smoother.take_if(is_overtaken);
        if self.smoother.is_none() && Cloud::suits(space) {
            let is_elsewhere =
                |site: &&Site| former.as_ref().is_none_or(|s| !s.covers(space, site));
            let best = race.ranked.iter().copied().filter(is_elsewhere);
            let best: Vec<&Site> = best.take((4 * d).clamp(8, 20 + d) as usize).collect();
            if former.is_some() || self.is_drowned(cx, race, leader, &best) {
                self.smoother = Some(Smoother::new(space, &leader.site.x, &best));
                self.portfolio_credit = 0.0;
            }
        }
        let is_closing = self.room_to_search(cx) == 0;
        let Some(smoother) = &mut self.smoother else { return };
        let size = ((ROUND_SHARE * smoother.results as f64) as u64)
            .max(2 * d + 4)
            .max(outstanding.count as u64 / 2)
            .min(MAX_ROUND);
        if smoother.results - smoother.fitted >= size / 2 || is_closing {
            smoother.update(cx, sites, &race.margins, &leader.site.x);
            self.agenda.orders.retain(|order| !matches!(order.origin, Origin::Centre));
            let centre = Order { x: smoother.centre.clone(), origin: Origin::Centre, times: 2 };
            self.agenda.orders.push_front(centre);
        }
        let key = Rng::keyed(self.seed, !outstanding.next_id).word();
        self.agenda.samples = (self.portfolio_credit <= 0.0 || is_closing).then_some(Samples {
            key,
            size: size.next_multiple_of(2),
            handed: 0,
        });
    }

    /// Whether noise decides which of the best sites seems best, so that comparing them is of no use.
    fn is_drowned(&mut self, cx: &Context, race: &Race, leader: &Leader, best: &[&Site]) -> bool {
        let (deviation, value) = (race.noise[0].sqrt(), leader.value.mean);
        if self.last_gain.is_none_or(|(former, _)| (former - value).abs() > 2.0 * deviation) {
            self.last_gain = Some((value, cx.used));
        }
        let d = cx.space.free.len() as u64;
        let has_stalled = self.last_gain.is_some_and(|(_, used)| cx.used > used + 20 * d);
        let is_late = cx.used as f64 > LATE * cx.budget as f64;
        let allowed = if has_stalled || is_late { NEARLY_DROWNED } else { DROWNED };
        let is_close = |k: usize| {
            let deviation = race.noise[k].sqrt();
            let near = |site: &&&Site| match k {
                0 => (site.value().mean - value).abs() < allowed * deviation,
                _ => site.outputs[k].mean.abs() < 0.2 * allowed * deviation,
            };
            10 * best.iter().filter(near).count() >= 8 * best.len()
        };
        let is_known = cx.used >= 8 * d || race.ranked.len() as u64 >= 8 * d;
        is_known && (0..race.noise.len()).any(is_close)
    }

    /// The current round of a fit has an answer.
    pub(super) fn survey_answer(&mut self, cx: &Context) {
        let both = self.smoother.as_ref().zip(self.rounds.current.as_ref());
        self.survey = both.and_then(|(smoother, Confirmation { x, residuals, .. })| {
            Some((smoother.slopes.survey(cx, x, residuals)?, sum_of_squares(residuals)))
        });
    }

    /// Whether the portfolio's population is to end. Once luck decides between its members, it is of
    /// more use looking for another basin, and the smoother can finish its work.
    pub(super) fn dismisses(&mut self, members: &[Member]) -> bool {
        if self.smoother.is_none() || self.bred < LEAST_GENERATIONS * members.len().max(1) as u64 {
            return false;
        }
        let values = || members.iter().map(|member| member.entry.fitness.value).collect();
        let spread = quantile(values(), 0.7) - quantile(values(), 0.2);
        let is_drowned = spread < POPULATION_SPREAD * self.noise.sqrt();
        if is_drowned {
            self.bred = 0;
        }
        is_drowned
    }

    /// A trial of the portfolio's or of the smoother's has been handed out.
    pub(super) fn charge(&mut self, is_sample: bool) {
        self.race_credit += if self.is_discrete { DISCRETE_RACE_SHARE } else { RACE_SHARE };
        self.bred += u64::from(!is_sample);
        self.portfolio_credit += match (is_sample, &self.smoother) {
            (true, _) => PORTFOLIO_SHARE,
            (false, Some(_)) => -1.0,
            (false, None) => 0.0,
        };
    }

    pub(super) fn is_consistent(&self, cx: &Context) -> bool {
        let points = self.agenda.orders.iter().map(|order| &order.x).chain(&self.choice);
        points.into_iter().all(|x| cx.space.contains(x))
            && self.sites.is_consistent(&cx.space)
            && self.smoother.as_ref().is_none_or(|smoother| smoother.is_consistent(&cx.space))
            && self.rounds.current.as_ref().is_none_or(|current| current.is_consistent(cx))
            && self.agenda.orders.iter().all(|order| order.origin.is_for_noise())
            && self.survey.as_ref().is_none_or(|(survey, _)| survey.is_consistent(&cx.space))
            && self.open <= cx.budget
    }
}
