//! The algorithms. Each is a settings struct that names its parts, and holds what only it has.
//!
//! Start from `default()` and set its fields, because later versions may add some.
//! Every default is the paper's. A `None` stands for a default that depends on the problem.

use std::borrow::Cow;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::kernels::Row;
use crate::search::{Birth, Parts, Plan, Search, Sizes, Trial};
use crate::{Error, Result, Space, rng::Rng};

pub use crate::search::{Crossover, Jump};
pub use crate::strategy::{Mutation, Strategy};
pub use custom::{ControlRule, SurvivalRule};
pub use mide::Guidance;

/// What an algorithm may know of the problem before it starts.
pub(crate) struct Setup<'a> {
    pub space: &'a Space,
    /// The variables that are not fixed; at least 1.
    pub dimension: usize,
    pub budget: u64,
}

impl<'a> Setup<'a> {
    pub fn new(space: &'a Space, budget: u64) -> Self {
        Self { space, dimension: space.free.len().max(1), budget }
    }
}

/// Implemented by settings.
pub(crate) trait Recipe {
    type State: Variant;

    fn build(&self, setup: &Setup) -> Result<(Parts, Self::State)>;
}

/// A trial that is about to be bred.
pub(crate) struct Turn {
    pub slot: usize,
    /// How many trials were bred before it since the last close.
    pub nth: usize,
    pub rng: Rng,
    /// Filled in by breeding.
    pub birth: Option<Birth>,
}

/// The steps in which an algorithm may depart from plain composition of its parts.
pub(crate) trait Variant: Sync {
    /// Draws the strategy, F, CR and donors for the target in `slot`.
    #[inline(always)]
    fn plan(&self, search: &Search, slot: usize, rng: &mut Rng) -> Plan {
        let birth = search.conceive(slot, rng);
        search.plan(birth, search.donors(&birth, search.top, rng))
    }

    /// Writes a trial for each turn, in the search's coordinates. Planning them all first lets the
    /// processor overlap their draws, and load one trial's donors while it crosses another.
    fn breed(&self, search: &Search, turns: &mut [Turn], out: &mut [f64]) {
        let plans: Vec<Plan> =
            turns.iter_mut().map(|turn| self.plan(search, turn.slot, &mut turn.rng)).collect();
        let points = out.chunks_exact_mut(search.space.dimension());
        for (index, (turn, out)) in turns.iter_mut().zip(points).enumerate() {
            plans.get(index + 1).into_iter().for_each(|next| search.prefetch(next));
            turn.birth = Some(search.cross(&plans[index], &mut turn.rng, out));
        }
    }

    /// Sees every result, and every added point, before survival.
    fn observe(&mut self, _search: &Search, _trials: &[Trial]) {}

    /// A new population is complete.
    fn begin(&mut self, _search: &mut Search) {}

    /// Survival and adaptation, with trials in id order. Takes over their rows.
    fn close(&mut self, search: &mut Search, trials: &mut [Trial]) {
        search.compete(trials);
        search.adapt(trials);
        search.shrink();
    }

    /// The population changed and was ranked.
    fn prepare(&mut self, _search: &mut Search) {}

    /// Restarts a population that has nothing more to give. A paper's algorithm does so only once
    /// its budget was `extended`.
    fn renew(&mut self, search: &mut Search, extended: bool) {
        if extended
            && (search.stalled >= 200
                || search.is_level(search.population.len())
                || search.is_within(1e-12))
        {
            let Sizes { first, last } = search.parts.sizes;
            let affordable = usize::try_from((search.budget - search.used) / 20).unwrap_or(first);
            let best = search.take_best();
            search.parts.sizes.first = affordable.clamp(last, first);
            search.restart(Some(best));
        }
    }

    /// What the history calls the strategies, and their probabilities.
    fn strategies(&self, search: &Search) -> Vec<String> {
        search.parts.pool.iter().map(ToString::to_string).collect()
    }

    fn probabilities<'a>(&self, search: &'a Search) -> Cow<'a, [f64]> {
        Cow::Borrowed(&search.selector.probabilities)
    }

    /// The rows that it holds itself.
    fn held_rows(&self) -> Vec<Row> {
        Vec::new()
    }
}

/// The state of an algorithm that is nothing but its parts.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Composed;

impl Variant for Composed {}

macro_rules! registry {
    ($($name:literal => $module:ident::$settings:ident,)*) => {
        $(pub use $module::$settings;)*

        /// An algorithm with its settings. `"dpde".parse()` gives one with its defaults.
        #[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
        #[serde(tag = "name")]
        #[non_exhaustive]
        #[allow(missing_docs)]
        pub enum Algorithm {
            $(#[serde(rename = $name)] $settings($settings),)*
        }

        $(impl From<$settings> for Algorithm {
            fn from(settings: $settings) -> Self {
                Self::$settings(settings)
            }
        })*

        #[derive(Debug, Clone, Serialize, Deserialize)]
        pub(crate) enum State {
            $(#[serde(rename = $name)] $settings(Box<<$settings as Recipe>::State>),)*
        }

        impl State {
            #[inline]
            pub fn get(&self) -> &dyn Variant {
                match self { $(Self::$settings(state) => &**state,)* }
            }

            pub fn get_mut(&mut self) -> &mut dyn Variant {
                match self { $(Self::$settings(state) => &mut **state,)* }
            }
        }

        impl Algorithm {
            /// Every algorithm, with its defaults.
            pub fn all() -> Vec<Self> {
                vec![$($settings::default().into(),)*]
            }

            /// Its name in lower case.
            pub fn name(&self) -> &'static str {
                match self { $(Self::$settings(_) => $name,)* }
            }

            pub(crate) fn build(&self, setup: &Setup) -> Result<(Parts, State)> {
                let (parts, state) = match self {
                    $(Self::$settings(settings) => {
                        settings.check_ranges()?;
                        let (parts, state) = settings.build(setup)?;
                        (parts, State::$settings(Box::new(state)))
                    })*
                };
                parts.check()?;
                Ok((parts, state))
            }
        }
    };
}

mod adapss_jade;
mod auto;
mod custom;
mod de;
mod dmss_de_pap;
mod dpde;
mod emde;
mod jade;
mod jso;
mod lshade;
mod lsrtde;
mod mide;
mod shade;

registry! {
    "auto" => auto::Auto,
    "dpde" => dpde::Dpde,
    "dmss-de-pap" => dmss_de_pap::DmssDePap,
    "adapss-jade" => adapss_jade::AdapssJade,
    "mide" => mide::Mide,
    "emde" => emde::Emde,
    "de" => de::De,
    "jade" => jade::Jade,
    "shade" => shade::Shade,
    "lshade" => lshade::Lshade,
    "jso" => jso::Jso,
    "lsrtde" => lsrtde::Lsrtde,
    "custom" => custom::Custom,
}

impl Algorithm {
    /// Those that have a name to go by: all but [`Custom`], which is nothing without its settings.
    pub fn named() -> Vec<Self> {
        Self::all().into_iter().filter(|algorithm| !matches!(algorithm, Self::Custom(_))).collect()
    }

    /// Refuses settings that no problem could make work.
    pub fn check(&self) -> Result<()> {
        let dimension = match self {
            Self::Emde(Emde { anchor: Some(anchor), .. }) => anchor.len(),
            _ => 10,
        };
        let space = Space::from_bounds(&vec![(f64::MIN, f64::MAX); dimension])?;
        self.build(&Setup::new(&space, 1)).map(drop)
    }
}

impl FromStr for Algorithm {
    type Err = Error;

    /// Letter case, `-` and `_` don't matter.
    fn from_str(text: &str) -> Result<Self> {
        let bare = |name: &str| name.to_lowercase().replace(['-', '_'], "");
        Self::named().into_iter().find(|known| bare(known.name()) == bare(text)).ok_or_else(|| {
            let known: Vec<_> = Self::named().iter().map(Self::name).collect();
            invalid!("unknown algorithm '{text}': the known ones are {}", known.join(", "))
        })
    }
}
