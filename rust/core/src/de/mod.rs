//! Differential evolution: a population, the parts that algorithms choose from, and a generation.

mod adapt;
mod archive;
mod breed;
pub(crate) mod control;
mod epsilon;
mod evolution;
mod method;
pub(crate) mod mutation;
mod parents;
pub(crate) mod parts;
mod population;
mod schedule;
pub mod selectors;
mod survival;

pub(crate) use archive::{Archive, Keeps};
pub(crate) use breed::{Breeding, Operator, Plan, blend, cross_categories};
pub(crate) use evolution::{Evolution, Stall};
pub(crate) use method::{Method, Plain, Variant};
pub(crate) use mutation::{Donors, Others};
pub(crate) use parents::Parents;
pub(crate) use parts::{Parts, Share, Sizes};
pub(crate) use population::{Member, Population};
pub(crate) use schedule::{Clock, Schedule};
