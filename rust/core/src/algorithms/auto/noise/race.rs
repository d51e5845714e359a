//! Which site is believed best, and which others are worth repeating because they may be better.

use super::sites::{Site, Sites, noise_near_best};
use super::smoother::Smoother;
use super::tally::Tally;
use crate::problem::Fitness;
use crate::search::Context;

/// The standard errors by which a site must beat the smoother's centre, and by which it must seem to
/// before it is repeated.
const LEAD: f64 = 2.5;
const PROMISE: f64 = 1.5;
/// The lead that will do among discrete points that no surface fits.
const RUGGED_LEAD: f64 = 0.5;

pub(super) struct Race<'a> {
    /// By their means, best first.
    pub ranked: Vec<&'a Site>,
    /// The variance of each output near the best of them.
    pub noise: Vec<f64>,
    /// How far below 0 each limit must be, so that a confirmation is likely to find that it holds.
    pub margins: Vec<f64>,
    is_discrete: bool,
}

pub(super) struct Leader<'a> {
    pub site: &'a Site,
    /// The values that tell its level.
    pub value: Tally,
    pub violation: f64,
    pub is_centre: bool,
}

impl<'a> Race<'a> {
    /// The confirmation will have this many repeats.
    pub fn new(cx: &Context, sites: &'a Sites, repeats: u64) -> Self {
        let mut ranked = sites.ranked();
        ranked.retain(|site| !site.mostly_fails());
        let mut noise = noise_near_best(&ranked);
        noise.resize(1 + cx.limit_count(), 0.0);
        let margin = |(index, variance): (usize, &f64)| {
            (2.0 * (variance / repeats as f64).sqrt()).min(cx.depth_of_limit(index))
        };
        let margins = noise[1..].iter().enumerate().map(margin).collect();
        Self { ranked, noise, margins, is_discrete: cx.space.continuous.is_empty() }
    }

    /// A site's fitness if each of its means were worse by this many standard errors. Its lowest
    /// value is left out, since that may be why it is looked at.
    fn bound(&self, site: &Site, errors: f64) -> Fitness {
        let worse = |k: usize| {
            let tally = site.outputs[k].without_luckiest();
            tally.mean + errors * tally.error_given(self.noise[k])
        };
        let known = (1..site.outputs.len()).filter(|&k| site.outputs[k].count > 0.0);
        let violation = known.map(|k| (worse(k) + self.margins[k - 1]).max(0.0)).sum();
        Fitness { violation, value: worse(0) }
    }

    /// The smoother's latest centre that is not seen to break a limit. Its surface rests on far more
    /// values than any one site has, so it has the benefit of the doubt.
    fn favourite(&self, smoother: &Smoother) -> Option<Leader<'a>> {
        let find = |x: &Vec<f64>| self.ranked.iter().copied().find(|site| site.x == *x);
        let holds = |site: &&Site| {
            let limits = site.outputs.iter().zip(&self.noise).skip(1);
            limits.filter(|(limit, _)| limit.count > 0.0).all(|(limit, &variance)| {
                limit.mean <= if variance > 0.0 { 1.5 * limit.error_given(variance) } else { 0.0 }
            })
        };
        let centres: Vec<&Site> =
            smoother.visited.iter().rev().filter_map(find).filter(holds).collect();
        let site = *centres.first()?;
        let mut all = Tally::default();
        centres.iter().for_each(|centre| all.merge(centre.value()));
        let error = (self.noise[0] / site.value().count).sqrt();
        let is_typical = !self.is_discrete && (site.value().mean - all.mean).abs() < 2.5 * error;
        let mut value = if is_typical { all } else { *site.value() };
        // Unlucky centres are not to hand the lead to a worse site.
        if let Some(level) = smoother.level {
            let least = value.mean - 3.0 * value.error_given(self.noise[0]);
            value.mean = value.mean.min(level.max(least));
        }
        Some(Leader { site, value, violation: 0.0, is_centre: true })
    }

    pub fn has_favourite(&self, smoother: &Smoother) -> bool {
        self.favourite(smoother).is_some()
    }

    pub fn leader(&self, smoother: Option<&Smoother>) -> Option<Leader<'a>> {
        let favourite = smoother.and_then(|smoother| self.favourite(smoother));
        // One value alone may be an outlier.
        let is_eligible = |site: &&Site| favourite.is_none() || site.value().count >= 3.0;
        let eligible = self.ranked.iter().copied().filter(is_eligible);
        let Some(site) = eligible.min_by_key(|site| self.bound(site, 1.5).key(0)) else {
            return favourite;
        };
        let (value, violation) = (site.value().without_luckiest(), self.bound(site, 1.5).violation);
        let is_beaten = |favourite: &Leader| {
            let errors = [value, favourite.value].map(|tally| tally.error_given(self.noise[0]));
            let has_level = smoother.is_some_and(|smoother| smoother.level.is_some());
            let lead = if self.is_discrete && !has_level { RUGGED_LEAD } else { LEAD };
            violation == 0.0
                && value.mean + lead * libm::hypot(errors[0], errors[1]) < favourite.value.mean
        };
        let challenger = Leader { site, value, violation, is_centre: false };
        Some(favourite.filter(|favourite| !is_beaten(favourite)).unwrap_or(challenger))
    }

    /// The sites that may beat the leader, most hopeful first, and the leader among them. Among
    /// continuous variables there are always lucky ones, so there it takes more to be one.
    pub fn contenders(&self, leader: &Leader<'a>, most: usize) -> Vec<&'a Site> {
        let errors = match (self.is_discrete, leader.is_centre) {
            (true, _) => -2.0,
            (false, true) => PROMISE,
            (false, false) => 0.0,
        };
        let to_beat = Fitness { violation: leader.violation, value: leader.value.mean };
        let others = self.ranked.iter().filter(|site| site.x != leader.site.x);
        let mut hopeful: Vec<_> = others.map(|&site| (self.bound(site, errors), site)).collect();
        hopeful.retain(|(bound, _)| *bound < to_beat);
        hopeful.sort_by_key(|(bound, _)| bound.key(0));
        let mut sites: Vec<&Site> = hopeful.iter().take(most).map(|&(_, site)| site).collect();
        let repeats: f64 = sites.iter().map(|site| site.value().count).sum();
        if leader.value.count <= 2.0 * repeats {
            sites.insert(1, leader.site);
        }
        sites
    }
}
