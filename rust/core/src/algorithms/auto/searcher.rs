//! What the portfolio asks of a searcher, and the macro that lists them.

use super::record::Record;
use crate::search::{Context, Proposal, Trial};

/// What a searcher has to offer at present.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Offer {
    /// The trials that it could hand out now. With none, and none under way, it has nothing to gain.
    pub trials: usize,
    /// Whether it has trials under way.
    pub is_waiting: bool,
    /// Whether it is too soon to judge its latest work.
    pub is_mid_turn: bool,
}

/// The evaluations that a searcher gets for each of the populations'.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Claim {
    /// While it gains fastest.
    pub leading: f64,
    /// Otherwise. This falls with each turn that gains nothing.
    pub trailing: f64,
}

pub(crate) trait Searcher {
    /// Decides what to try next. It is called after every generation.
    fn plan(&mut self, cx: &mut Context, record: &mut Record);

    fn offer(&self, cx: &Context) -> Offer;

    /// Writes one of the trials on offer, and its origin. This changes nothing.
    fn propose(&self, cx: &Context, record: &Record, proposal: &mut Proposal, out: &mut [f64]);

    /// The first trial on offer has been handed out.
    fn commit(&mut self, id: u64);

    /// Shows it every result of a generation, whoever asked for it. Their rows are only lent.
    fn observe(&mut self, cx: &mut Context, record: &Record, trials: &mut [Trial]);

    /// A trial, which may be another searcher's, will have no result.
    fn cancel(&mut self, trial: &Trial);

    fn claim(&self, record: &Record) -> Claim;

    /// Whether a state that was read from bytes can run.
    fn is_consistent(&self, cx: &Context) -> bool;
}

/// Each line names a searcher and its module, which has a type of the same name as the `Kind`.
/// That type implements [`Searcher`], `Default` and serde's traits. Earlier ones go first.
macro_rules! searchers {
    ($($name:literal => $kind:ident($module:ident),)*) => {
        $(mod $module;)*

        /// One of the searchers that work beside `auto`'s populations.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[non_exhaustive]
        #[allow(missing_docs)]
        pub enum Kind {
            $(#[serde(rename = $name)] $kind,)*
        }

        impl Kind {
            pub(crate) const ALL: &[Self] = &[$(Self::$kind,)*];

            pub(crate) fn name(self) -> &'static str {
                match self { $(Self::$kind => $name,)* }
            }
        }

        #[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
        struct Searchers {
            $($module: $module::$kind,)*
        }

        impl Searchers {
            fn get(&self, kind: Kind) -> &dyn searcher::Searcher {
                match kind { $(Kind::$kind => &self.$module,)* }
            }

            fn get_mut(&mut self, kind: Kind) -> &mut dyn searcher::Searcher {
                match kind { $(Kind::$kind => &mut self.$module,)* }
            }
        }
    };
}
