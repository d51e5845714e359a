//! What `auto` learns about the landscape: its principal axes, and a quadratic model of it.

mod basis;
mod quadratic;
mod radial;
mod surrogate;
mod trust_region;

pub(crate) use basis::Basis;
pub(crate) use quadratic::{LANES, Quadratic, Scratch};
pub(crate) use radial::Radial;
pub(crate) use surrogate::{Sample, Surrogate};

#[cfg(test)]
mod tests;
