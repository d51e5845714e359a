//! Declares a stored type together with its conversions to and from a live one.
//!
//! The stored names stand in quotes, and never change. The live names beside them follow the code,
//! and the compiler refuses a declaration that no longer covers its live type.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use crate::algorithms::{Algorithm, Crossover, Gde3, Guidance, Jump, Kind, Strategy};
use crate::{Variable, selectors::Selection};

pub(super) trait Mirror {
    type Live;

    fn store(live: &Self::Live) -> Self;

    fn load(self) -> Self::Live;
}

macro_rules! mirror {
    () => {};
    (
        $(#[$about:meta])*
        struct $name:ident = $live:ty { $($stored:literal => $field:ident: $type:ty,)* }
        $($rest:tt)*
    ) => {
        $(#[$about])*
        #[derive(serde::Serialize, serde::Deserialize)]
        pub(super) struct $name {
            $(#[serde(rename = $stored)] pub $field: $type,)*
        }

        impl Mirror for $name {
            type Live = $live;

            fn store(live: &$live) -> Self {
                Self { $($field: Mirror::store(&live.$field),)* }
            }

            fn load(self) -> $live {
                type Live = $live;
                Live { $($field: self.$field.load(),)* }
            }
        }

        mirror! { $($rest)* }
    };
    (
        $(#[$about:meta])*
        enum $name:ident = $live:ty {
            $(
                $stored:literal => $variant:ident
                $(($inner:ident: $inner_type:ty))?
                $({ $($key:literal => $field:ident: $type:ty),* })?,
            )*
        }
        $($rest:tt)*
    ) => {
        $(#[$about])*
        #[derive(serde::Serialize, serde::Deserialize)]
        pub(super) enum $name {
            $(
                #[serde(rename = $stored)]
                $variant $(($inner_type))? $({ $(#[serde(rename = $key)] $field: $type),* })?,
            )*
        }

        impl Mirror for $name {
            type Live = $live;

            fn store(live: &$live) -> Self {
                type Live = $live;
                match live {
                    $(Live::$variant $(($inner))? $({ $($field),* })? => Self::$variant
                        $((Mirror::store($inner)))? $({ $($field: Mirror::store($field)),* })?,)*
                }
            }

            fn load(self) -> $live {
                type Live = $live;
                match self {
                    $(Self::$variant $(($inner))? $({ $($field),* })? => Live::$variant
                        $(($inner.load()))? $({ $($field: $field.load()),* })?,)*
                }
            }
        }

        mirror! { $($rest)* }
    };
}

macro_rules! stored_as_they_are {
    ($($type:ty),*) => {
        $(impl Mirror for $type {
            type Live = Self;

            fn store(live: &Self) -> Self {
                live.clone()
            }

            fn load(self) -> Self {
                self
            }
        })*
    };
}

stored_as_they_are!(bool, u16, u32, u64, usize, f64, String, BTreeSet<u64>, BTreeMap<u64, Vec<f64>>);
// Their stored names are those that users write in their programs, so they are frozen already.
stored_as_they_are!(
    Algorithm, Crossover, Gde3, Guidance, Jump, Kind, Selection, Strategy, Variable
);

impl<T: Mirror> Mirror for Option<T> {
    type Live = Option<T::Live>;

    fn store(live: &Self::Live) -> Self {
        live.as_ref().map(T::store)
    }

    fn load(self) -> Self::Live {
        self.map(T::load)
    }
}

impl<T: Mirror> Mirror for Box<T> {
    type Live = Box<T::Live>;

    fn store(live: &Self::Live) -> Self {
        Box::new(T::store(live))
    }

    fn load(self) -> Self::Live {
        Box::new(T::load(*self))
    }
}

impl<T: Mirror> Mirror for Vec<T> {
    type Live = Vec<T::Live>;

    fn store(live: &Self::Live) -> Self {
        live.iter().map(T::store).collect()
    }

    fn load(self) -> Self::Live {
        self.into_iter().map(T::load).collect()
    }
}

impl<T: Mirror> Mirror for VecDeque<T> {
    type Live = VecDeque<T::Live>;

    fn store(live: &Self::Live) -> Self {
        live.iter().map(T::store).collect()
    }

    fn load(self) -> Self::Live {
        self.into_iter().map(T::load).collect()
    }
}

impl<A: Mirror, B: Mirror> Mirror for (A, B) {
    type Live = (A::Live, B::Live);

    fn store((a, b): &Self::Live) -> Self {
        (A::store(a), B::store(b))
    }

    fn load(self) -> Self::Live {
        (self.0.load(), self.1.load())
    }
}
