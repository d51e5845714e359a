//! The algorithms. Each is a settings struct that names its parts, and holds what only it has.
//!
//! Start from `default()` and set its fields, because later versions may add some.
//! Every default is the paper's. A `None` stands for a default that depends on the problem.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::de::{Evolution, Method, Parts, Variant};
use crate::optimizer::check_size;
use crate::search::Search;
use crate::{Error, Options, Result, Space, rng::Rng};

pub use crate::de::mutation::{Mutation, Strategy};
pub use crate::de::parts::Crossover;
pub use auto::Kind;
pub use custom::{ControlRule, SurvivalRule};
pub use dpde::Jump;
pub use mide::Guidance;

/// What an algorithm may know of the problem before it starts.
pub(crate) struct Setup<'a> {
    pub space: &'a Space,
    /// The variables that are not fixed; at least 1.
    pub dimension: usize,
    pub budget: u64,
    pub seed: u64,
    /// The number of points in `x0`.
    pub starts: usize,
    /// Whether the run may stop before its budget is spent, because it has converged.
    pub may_converge: bool,
}

impl<'a> Setup<'a> {
    pub fn new(space: &'a Space, budget: u64, seed: u64) -> Self {
        Self {
            space,
            dimension: space.free.len().max(1),
            budget,
            seed,
            starts: 0,
            may_converge: false,
        }
    }

    /// One population for the whole budget. Refuses parts that cannot work.
    fn method<V: Variant>(&self, parts: Parts, variant: V) -> Result<Method<V>> {
        parts.check()?;
        check_size("a population", parts.sizes.first, self.space.dimension())?;
        let de = Evolution::new(parts, self.budget, Rng::keyed(self.seed, u64::MAX));
        Ok(Method::new(de, variant))
    }
}

/// Implemented by settings.
pub(crate) trait Recipe {
    type Search: Search;

    fn build(&self, setup: &Setup) -> Result<Self::Search>;
}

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

        /// An algorithm under way.
        #[derive(Debug, Clone)]
        pub(crate) enum State {
            $($settings(Box<<$settings as Recipe>::Search>),)*
            Noisy(Box<auto::Noisy>),
            Several(Box<several::Several>),
        }

        impl State {
            #[inline]
            pub fn get(&self) -> &dyn Search {
                match self {
                    $(Self::$settings(state) => &**state,)*
                    Self::Noisy(state) => &**state,
                    Self::Several(state) => &**state,
                }
            }

            pub fn get_mut(&mut self) -> &mut dyn Search {
                match self {
                    $(Self::$settings(state) => &mut **state,)*
                    Self::Noisy(state) => &mut **state,
                    Self::Several(state) => &mut **state,
                }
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

            pub(crate) fn build(&self, setup: &Setup) -> Result<State> {
                match self {
                    $(Self::$settings(settings) => {
                        settings.check_ranges()?;
                        Ok(State::$settings(Box::new(settings.build(setup)?)))
                    })*
                }
            }
        }
    };
}

pub(crate) mod adapss_jade;
pub(crate) mod auto;
mod custom;
mod de;
mod dmss_de_pap;
pub(crate) mod dpde;
pub(crate) mod emde;
mod gde3;
mod jade;
pub(crate) mod jso;
mod lshade;
pub(crate) mod lsrtde;
pub(crate) mod mide;
pub(crate) mod several;
pub(crate) mod shade;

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
    "gde3" => gde3::Gde3,
    "custom" => custom::Custom,
}

impl State {
    /// In a noisy run, `auto` gets the searchers for noise. Several objectives have a search of
    /// their own.
    pub fn for_run(self, space: &Space, options: &Options) -> Self {
        if let Some(several) = several::Several::new(space, options) {
            return Self::Several(Box::new(several));
        }
        match self {
            Self::Auto(portfolio) if options.noisy => {
                let plan = auto::Plan::new(space, options, options.budget);
                Self::Noisy(Box::new(auto::Noisy { portfolio: *portfolio, plan }))
            }
            other => other,
        }
    }
}

impl Algorithm {
    /// Those that have a name to go by: all but [`Custom`], which is nothing without its settings.
    pub fn named() -> Vec<Self> {
        Self::all().into_iter().filter(|algorithm| !matches!(algorithm, Self::Custom(_))).collect()
    }

    /// Whether its schedules run over the budget, so that it cannot do without one.
    pub(crate) fn needs_budget(&self) -> bool {
        !matches!(
            self,
            Self::Auto(_)
                | Self::AdapssJade(_)
                | Self::Gde3(_)
                | Self::De(_)
                | Self::Jade(_)
                | Self::Shade(_)
        )
    }

    /// Refuses settings that no problem could make work.
    pub fn check(&self) -> Result<()> {
        let dimension = match self {
            Self::Emde(Emde { anchor: Some(anchor), .. }) => anchor.len(),
            _ => 10,
        };
        let space = Space::from_bounds(&vec![(f64::MIN, f64::MAX); dimension])?;
        self.build(&Setup::new(&space, 1, 0)).map(drop)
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
