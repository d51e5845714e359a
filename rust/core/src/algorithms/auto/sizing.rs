//! The parts and the size of each of `auto`'s populations, from the evaluations that are left.

use super::Auto;
use crate::Result;
use crate::algorithms::{Lsrtde, Setup};
use crate::de::control::{Control, Flavour, Memory};
use crate::de::{Parts, Share, Sizes};

/// The members from which the principal axes are learnt.
const BETTER_HALF: Share = (0.5, 0.5);
/// No default population has more coordinates than this.
const MAX_COORDINATES: usize = 5_000_000;

pub(super) fn is_long(setup: &Setup) -> bool {
    setup.budget > 2000 * setup.dimension as u64
}

/// A short run must be greedy. A longer one does better to lean less on a model that may be wrong.
pub(super) fn candidates(setup: &Setup) -> u64 {
    (5000 * setup.dimension as u64 / setup.budget).clamp(8, 24)
}

fn sizes(settings: &Auto, setup: &Setup, first: usize, last: usize) -> Result<Sizes> {
    let first = first.min(MAX_COORDINATES / setup.space.dimension());
    Sizes::new((settings.population, settings.min_population), (first, last))
}

/// The first population of a long run without a model: L-SRTDE.
pub(super) fn broad(settings: &Auto, setup: &Setup) -> Result<Parts> {
    let sizes = sizes(settings, setup, 20 * setup.dimension, 4)?;
    Ok(Parts { elite: BETTER_HALF, ..Lsrtde::default().parts(sizes) })
}

/// Every other population: L-SHADE's shape, with a success history for each crossover. Screening
/// makes a search greedier, so with a model it has fewer members, longer steps and a wider pbest.
pub(super) fn narrow(settings: &Auto, setup: &Setup, modelled: bool) -> Result<Parts> {
    let (scale, f, p, archive) =
        if modelled { (0.4, 0.8, 0.3, 1.0) } else { (0.7, 0.5, 0.15, 2.0) };
    let (d, left) = (setup.dimension as f64, setup.budget as f64);
    let first = (scale * left.sqrt()).clamp(d.clamp(8.0, 20.0), 18.0 * d).min(left / 5.0);
    let sizes = sizes(settings, setup, first as usize, 6)?;
    let control = Control::Memory(Memory::starting_at(Flavour::Shade, 6, f, 0.85));
    let controls = vec![control.clone(); 2];
    Ok(Parts { controls, elite: BETTER_HALF, ..Parts::new(sizes, control, p, archive) })
}
